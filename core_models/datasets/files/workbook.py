"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial
from itertools import count
from typing import Any

from epicohort.core_models.datasets.files.grid import (
    MAX_SHEETS,
    MAX_UNPACKED_BYTES,
    Cell,
    Grid,
    Row,
    Share,
    clean,
)
from epicohort.core_models.datasets.text import fold, listed
from epicohort.core_models.errors import InvalidInput, printable

_MAX_PARTS = 2000
_LITERAL = re.compile(r'"[^"]*"|\\.')


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except InvalidInput:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers meet in a damaged file.
        raise InvalidInput(
            "file", f"is not a readable xlsx workbook ({printable(error)}); save it again"
        ) from None


def sheets(data: bytes, wanted: str | None) -> list[Grid]:
    """The sheet of that name, or else every visible one."""
    import openpyxl

    with _damage_refused(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        _check_archive(data)
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        found = book.worksheets
    if wanted is not None:
        chosen = [sheet for sheet in found if fold(sheet.title) == fold(wanted)]
        if not chosen:
            names = listed(sheet.title for sheet in found)
            raise InvalidInput("sheet", f"there is no sheet '{printable(wanted)}', only {names}")
    else:
        chosen = [sheet for sheet in found if sheet.sheet_state == "visible"]
        if len(chosen) > MAX_SHEETS:
            raise InvalidInput("sheet", f"the workbook has over {MAX_SHEETS} sheets; give sheet")
    return [Grid("xlsx", partial(_rows, sheet), sheet=clean(sheet.title)) for sheet in chosen]


def _check_archive(data: bytes) -> None:
    # zipfile stops at a part's declared size, so a false declaration cannot pass this limit.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
    if len(parts) > _MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise InvalidInput(
            "file",
            f"unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB or {_MAX_PARTS:,} parts; "
            "save the sheet that you need as CSV",
        )
    deflated = all(
        part.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts
    )
    if not deflated or not any(part.filename == "[Content_Types].xml" for part in parts):
        raise InvalidInput(
            "file",
            "is a zip archive but not an xlsx workbook; unpack it, or save it as xlsx or CSV",
        )


def _rows(sheet: Any) -> Iterator[Row]:
    with _damage_refused():
        sheet.reset_dimensions()  # Some writers declare a wrong size, which would cut rows off.
        for line, cells in zip(count(1), sheet.iter_rows()):
            yield Row(line, [_cell(cell) for cell in cells])


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        shown = cell.number_format or ""
        return Share(value) if "%" in shown and "%" in _LITERAL.sub("", shown) else float(value)
    return value.isoformat()[:10] if isinstance(value, date) else clean(str(value))
