"""Column types that store and return the same values on SQLite and PostgreSQL."""

import json
from datetime import UTC, datetime
from typing import Any
from uuid import uuid4

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)

Serial = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
"""A growing primary key. With `sqlite_autoincrement`, SQLite never reuses one either."""


class Json(sa.TypeDecorator):
    """JSON kept as ASCII text. JSONB would reorder keys, and the order of axes matters."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> str | None:
        return None if value is None else json.dumps(value, separators=(",", ":"))

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> Any:
        return None if value is None else json.loads(value)


class Moment(sa.TypeDecorator):
    """An aware time, stored in UTC since SQLite drops offsets."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class DatabaseClock(FunctionElement):
    """Seconds since 1970 by the database, so that a lease outlives no machine's wrong clock."""

    type = sa.Double()
    inherit_cache = True


@compiles(DatabaseClock, "sqlite")
def _sqlite_clock(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400)"


@compiles(DatabaseClock)
def _postgresql_clock(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


class NoDiskWait(FunctionElement):
    """Among a statement's `returning` columns, lets its commit return before the disk has it.

    A crash of the database may then undo it, unless a later commit has waited.
    """

    inherit_cache = True


@compiles(NoDiskWait, "sqlite")
def _sqlite_never_waits(*_: Any, **__: Any) -> str:
    return "NULL"


@compiles(NoDiskWait)
def _postgresql_asynchronous_commit(*_: Any, **__: Any) -> str:
    return "set_config('synchronous_commit', 'off', true)"


def new_id() -> str:
    return str(uuid4())


def now() -> datetime:
    return datetime.now(UTC)
