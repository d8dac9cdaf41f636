"""What every use case is given: the settings, the database and the broker."""

from dataclasses import dataclass

from epicohort.services.broker import Broker
from epicohort.services.database import Database
from epicohort.services.settings import Settings


@dataclass(frozen=True)
class Backend:
    settings: Settings
    database: Database
    broker: Broker

    @classmethod
    def from_settings(cls, settings: Settings) -> "Backend":
        """Connects to nothing until it is used."""
        database = Database.from_settings(settings)
        return cls(settings, database, Broker.from_settings(settings, database))
