"""CSV, TSV and their kin."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial

from epicohort.core_models.datasets.files.grid import MAX_COLUMNS, Row, clean
from epicohort.core_models.errors import InvalidInput

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_MAX_LINE_LENGTH = 500 * MAX_COLUMNS


def splittings(text: str, delimiter: str | None) -> dict[str, partial[Iterator[Row]]]:
    """The rows under each delimiter that the text might have."""
    names = [name for name, mark in DELIMITERS.items() if mark in text] or ["comma"]
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text):
        text = text[declared.end() :]
        names = [name for name, mark in DELIMITERS.items() if mark == declared[1]] or names
    return {
        name: partial(_rows, text, DELIMITERS[name])
        for name in ([delimiter] if delimiter else names)
    }


def _lines(text: str) -> Iterator[str]:
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if len(line) > _MAX_LINE_LENGTH:
            raise InvalidInput(
                "file", f"line {number} is over {_MAX_LINE_LENGTH:,} characters long"
            )
        yield line


def _rows(text: str, mark: str) -> Iterator[Row]:
    lines = _lines(text)
    if mark == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=mark, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, mark):
                raise csv.Error
            yield Row(line, [clean(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        raise InvalidInput(
            "file", f"line {line} opens a quotation mark that is not closed"
        ) from None


def _swallows_rows(cells: list[str], mark: str) -> bool:
    """Whether a cell of several lines holds what look like further rows of numbers."""
    number = re.compile(rf"(?:^|{re.escape(mark)})[\d.]+(?:{re.escape(mark)}|$)")
    return any(
        mark in line and number.search(line) for cell in cells for line in cell.split("\n")[1:]
    )
