"""Shared by the commands that work on the service's own database."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from epicohort.services.database import Database
    from epicohort.services.settings import Settings

PANEL = "Run the service"
DataDir = Annotated[
    Path | None,
    typer.Option(help="Where SQLite keeps its file.", show_default="your user data folder"),
]


def open_database(settings: "Settings") -> "Database":
    """A database with this release's schema. An empty one is set up."""
    from epicohort.services.database import Database
    from epicohort.services.migrate import migrate

    database = Database.from_settings(settings)
    migrate(database, upgrade=False)
    return database
