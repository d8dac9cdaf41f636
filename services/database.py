"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import select
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc

from epicohort.services.errors import SetupError
from epicohort.services.settings import Settings

UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
"""Raised while the database is down, unreachable or overloaded. Trying again may succeed."""

_SQLITE_SETUP = (
    "PRAGMA journal_mode = WAL",
    "PRAGMA synchronous = NORMAL",
    "PRAGMA foreign_keys = ON",
    "PRAGMA journal_size_limit = 67108864",
)
# A process that freezes inside a transaction must not keep its job locked for ever.
_POSTGRESQL_SETUP = ("SET idle_in_transaction_session_timeout = '120s'",)
_POSTGRESQL_OPTIONS = {"connect_timeout": 5, "keepalives_idle": 30, "tcp_user_timeout": 30_000}


class Database:
    def __init__(self, url: sa.URL) -> None:
        self.url = url
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self.engine = sa.create_engine(
            url,
            isolation_level="AUTOCOMMIT",
            hide_parameters=True,
            pool_use_lifo=True,
            pool_size=16,
            max_overflow=0,
            connect_args={"timeout": 30} if self.is_sqlite else _POSTGRESQL_OPTIONS,
        )
        sa.event.listen(self.engine, "connect", self._set_up)
        if not self.is_sqlite:
            sa.event.listen(self.engine, "checkout", _replace_if_closed)

    @classmethod
    def from_settings(cls, settings: Settings) -> "Database":
        if settings.database_url is not None:
            return cls(parse_url(settings.database_url.get_secret_value()))
        try:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise SetupError(f"cannot use {settings.data_dir} for data: {error.strerror}") from None
        return cls(
            sa.URL.create("sqlite", database=str(settings.data_dir.resolve() / "epicohort.db"))
        )

    def _set_up(self, connection: Any, _record: object) -> None:
        for statement in _SQLITE_SETUP if self.is_sqlite else _POSTGRESQL_SETUP:
            connection.execute(statement)

    def connect(self) -> sa.Connection:
        """A connection for a `with` block, on which each statement commits by itself."""
        return self.engine.connect()

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """Commits at the end of the block. On SQLite it excludes every other writer: be brief."""
        with self.engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            yield connection

    def disconnect(self) -> None:
        """Close the idle connections, which must not cross a fork. Later use opens new ones."""
        self.engine.dispose()


def _replace_if_closed(connection: Any, *_: object) -> None:
    """An idle connection has something to read only if it has ended. This saves a ping's trip."""
    poll = select.poll()
    poll.register(connection.fileno(), select.POLLIN)
    if poll.poll(0):
        raise exc.DisconnectionError


def parse_url(text: str) -> sa.URL:
    try:
        url = sa.make_url(text)
    except (exc.ArgumentError, ValueError):
        raise SetupError("EPICOHORT_DATABASE_URL is not a URL") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise SetupError("EPICOHORT_DATABASE_URL must be postgresql://... or sqlite:///<file>")


def cause_of(error: Exception) -> str:
    """The driver's own message on one line, without the statement."""
    return str(getattr(error, "orig", None) or error).partition("\n")[0]
