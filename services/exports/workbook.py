"""A whole result as an xlsx workbook: warnings and summary, each table, and the provenance."""

import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from epicohort.core_models.errors import join_path
from epicohort.services.errors import Conflict
from epicohort.services.heavy_work import heavy_work
from epicohort.services.jobs.results import StoredResult

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
MAX_CELLS = 1_000_000
_CELL_CHARACTERS = 32_000


@heavy_work()
def workbook(result: StoredResult) -> bytes:
    from openpyxl import Workbook

    cells = sum(table["rows"] * len(table["columns"]) for table in result.tables.values())
    if cells > MAX_CELLS:
        limit = f"{cells:,} cells is past the limit of {MAX_CELLS:,} for a workbook"
        raise Conflict(f"{limit}; download the tables as CSV or Parquet")
    book = Workbook(write_only=True)
    warnings = [(f"warning: {notice.code}", notice.message) for notice in result.warnings]
    _add_sheet(book, "summary", ("name", "value"), [*warnings, *_flattened(result.summary)])
    for name in result.tables:
        table = result.read_table(name)
        rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
        _add_sheet(book, name[:31], table.column_names, rows)
    origin = {"job": result.job.id, "finished_at": str(result.job.finished_at)} | result.provenance
    _add_sheet(book, "provenance", ("name", "value"), _flattened(origin))
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _flattened(values: Mapping[str, Any], at: str = "") -> Iterator[tuple[Any, ...]]:
    """A row a value. A list is JSON, which runs on into further cells if it is long."""
    for name, value in values.items():
        path = join_path(at, name)
        if isinstance(value, dict) and value:
            yield from _flattened(value, path)
        elif isinstance(value, list | dict):
            text = json.dumps(value)
            starts = range(0, len(text), _CELL_CHARACTERS)
            yield path, *(text[start : start + _CELL_CHARACTERS] for start in starts)
        else:
            yield path, value


def _add_sheet(book: Any, title: str, header: Sequence[str], rows: Iterable[Sequence]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(title)

    def text(value: str) -> Any:
        cell = WriteOnlyCell(sheet, "".join(c if c.isprintable() else " " for c in value))
        cell.data_type = "s"  # Left alone, openpyxl takes "=1+1" for a formula.
        return cell

    sheet.freeze_panes = "A2"
    heading = [text(name) for name in header]
    for number, cell in enumerate(heading, 1):
        cell.font = Font(bold=True)
        width = 44 if cell.value in ("name", "indicator") else max(14, len(cell.value) + 2)
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.append(heading)
    for row in rows:
        sheet.append([text(v) if isinstance(v, str) and not v.isidentifier() else v for v in row])
