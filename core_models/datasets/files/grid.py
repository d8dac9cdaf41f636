"""Cells as a file holds them, and the limits on a file's size."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from epicohort.core_models.errors import InvalidInput

MAX_BYTES = 32 * 2**20
MAX_UNPACKED_BYTES = 128 * 2**20
MAX_CELLS = 3_000_000
MAX_COLUMNS = 2_000
MAX_SHEETS = 50
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f\u00ad\u200b-\u200f\u2060\ufeff\ud800-\udfff]")


class Share(float):
    """A workbook's number that is shown as a percentage: 0.187 for 18.7%."""


Cell = str | float


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: under one delimiter, or one sheet of a workbook."""

    format: Literal["text", "xlsx", "json"]
    rows: Callable[[], Iterator[Row]]
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    titles: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def clean(text: str) -> str:
    """Text with single spaces, none at its ends, and no invisible characters."""
    return " ".join((text if text.isprintable() else _INVISIBLE.sub("", text)).split())


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def filled_rows(grid: Grid) -> Iterator[Row]:
    """The rows that hold anything, without their trailing empty cells, within the limits."""
    seen = 0
    for line, cells in grid.rows():
        seen += len(cells) or 1
        require_cells(seen)
        while cells and cells[-1] == "":
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise InvalidInput("file", f"line {line} has more than {MAX_COLUMNS:,} columns")
        if cells:
            yield Row(line, cells)


def require_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InvalidInput(
            "file", f"has more than {MAX_CELLS:,} cells; keep only the rows that you need"
        )
