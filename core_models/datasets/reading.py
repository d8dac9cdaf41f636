"""A dataset, and the account of how its file was read."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import pyarrow as pa
from pydantic import BaseModel, ConfigDict

from epicohort.core_models.errors import printable

if TYPE_CHECKING:
    import pandas

_EXAMPLES = 5


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)


class ColumnReading(_Part):
    heading: str
    role: str
    """What the column was taken to hold, or `ignored`."""


class IndicatorReading(_Part):
    name: str
    heading: str
    """What the file calls it, if anything."""
    file_unit: str
    unit_from: Literal["option", "cells", "heading", "title", "values"]
    """`values` where only one unit is possible for such numbers."""
    unit: str
    """The unit of the stored rows."""
    rows: int


class SkippedCell(_Part):
    line: int
    column: str
    text: str


class Skipped(_Part):
    reason: str
    """`empty`, `missing`, `censored`, `repeated`, `unlabelled`, `no_estimate` or `remark`."""
    count: int
    examples: list[SkippedCell]


class Reading(_Part):
    """How a file was read."""

    format: Literal["text", "xlsx", "json"]
    encoding: str | None
    delimiter: str | None
    sheet: str | None
    decimal: str | None
    header_row: int
    titles: list[str]
    """The lines above the headings."""
    layout: Literal["long", "wide", "couples"]
    columns: list[ColumnReading]
    indicators: list[IndicatorReading]
    areas: list[str]
    sexes: list[str]
    age_groups: list[str]
    first_time: float | None
    last_time: float | None
    skipped: list[Skipped]
    notes: list[str]
    """What was assumed or left out, and the option that changes it."""


class Omissions:
    """Counts the cells that gave no row, and keeps a few of each kind."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, dict[str, SkippedCell]] = {}

    def add(self, reason: str, line: int, column: str, text: str) -> None:
        self._counts[reason] += 1
        examples = self._examples.setdefault(reason, {})
        if len(examples) < _EXAMPLES and text not in examples:
            examples[text] = SkippedCell(line=line, column=printable(column), text=printable(text))

    def account(self) -> list[Skipped]:
        return [
            Skipped(reason=reason, count=count, examples=list(self._examples[reason].values()))
            for reason, count in self._counts.items()
        ]

    def __str__(self) -> str:
        return ", ".join(f"{count:,} {reason}" for reason, count in self._counts.items())


@dataclass(frozen=True)
class Dataset:
    """A file's tidy rows. A job refers to it as `{"dataset": id}`."""

    id: str
    sha256: str
    """The hash of the file's bytes."""
    rows: pa.Table
    reading: Reading

    def frame(self) -> "pandas.DataFrame":
        """The rows as a pandas data frame."""
        return self.rows.to_pandas()
