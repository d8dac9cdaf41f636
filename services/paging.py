"""Lists, newest first, that cost the same however many rows are stored."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import sqlalchemy as sa

from epicohort.core_models.errors import InvalidInput

T = TypeVar("T")


@dataclass(frozen=True)
class Paging:
    limit: int = 50
    cursor: str | None = None


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    next: str | None


def read_page(
    connection: sa.Connection,
    query: sa.Select,
    number: sa.Column,
    paging: Paging,
    convert: Callable[[sa.Row], T],
) -> Page[T]:
    """One page of `query`, which must select `number`, a column that grows with each row."""
    if paging.cursor is not None:
        if not (paging.cursor.isascii() and paging.cursor.isdigit() and len(paging.cursor) < 19):
            raise InvalidInput("cursor", "must be the 'next' of an earlier page")
        query = query.where(number < int(paging.cursor))
    rows = connection.execute(query.order_by(number.desc()).limit(paging.limit + 1)).all()
    shown = rows[: paging.limit]
    last = str(shown[-1]._mapping[number]) if len(rows) > paging.limit else None
    return Page([convert(row) for row in shown], last)
