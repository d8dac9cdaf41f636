"""What the things that a project stores have in common: names, look-ups and quotas."""

from typing import Annotated

import sqlalchemy as sa
from pydantic import AfterValidator, Field

from epicohort.core_models.errors import InvalidInput, printable
from epicohort.services.database import Database
from epicohort.services.errors import Conflict, NotFound


def _check_name(name: str) -> str:
    if not name.isprintable() or name != name.strip():
        raise InvalidInput("", "must be one line of text, with no space at either end")
    return name


Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_check_name)]


def get_by_id(database: Database, query: sa.Select, project: str, what: str, id: str) -> sa.Row:
    """The project's row with this id. Otherwise `NotFound`, which calls the thing a `what`."""
    with database.connect() as connection:
        row = connection.execute(query.filter_by(project=project, id=id)).first()
    if row is None:
        raise NotFound(f"there is no {what} '{printable(id)}'")
    return row


def find_by_id_or_name(
    database: Database, query: sa.Select, project: str, reference: str, newest_by: sa.Column
) -> sa.Row | None:
    """The project's row with this id, or else its newest with this name."""
    own = query.filter_by(project=project)
    by_name = own.filter_by(name=reference).order_by(newest_by.desc()).limit(1)
    with database.connect() as connection:
        row = connection.execute(own.filter_by(id=reference)).first()
        return row or connection.execute(by_name).first()


def check_quota(connection: sa.Connection, table: sa.Table, project: str, limit: int) -> None:
    count = sa.select(sa.func.count()).select_from(table).filter_by(project=project)
    if connection.execute(count).scalar_one() >= limit:
        raise Conflict(f"the project has reached its limit of {limit:,} {table.name}")
