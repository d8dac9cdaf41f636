"""Finding the table in a file: its delimiter or sheet, its titles and its headings."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice, pairwise

from epicohort.core_models.datasets.files import delimited, records, workbook
from epicohort.core_models.datasets.files.decoding import decode
from epicohort.core_models.datasets.files.grid import (
    MAX_BYTES,
    Grid,
    Row,
    filled_rows,
    require_cells,
    text_of,
)
from epicohort.core_models.datasets.indicators import recognise
from epicohort.core_models.datasets.labels import age_span
from epicohort.core_models.datasets.numbers import Numbers, is_number
from epicohort.core_models.datasets.options import ReadOptions
from epicohort.core_models.datasets.text import fold, listed, squeeze
from epicohort.core_models.datasets.vocabulary import facets_of, role_of
from epicohort.core_models.errors import InvalidInput, printable

MAX_TITLE_ROWS = 100
_NO_HEADER = (
    "found no row of headings with rows of numbers below it; the file needs headings such as "
    "country, year, age, sex and value. If it has them, give header_row, or delimiter"
)


@dataclass
class Table:
    """Every row has a cell for each heading."""

    grid: Grid
    header_row: int
    headings: list[str]
    titles: list[str]
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: list[Row] = field(default_factory=list)
    """Comments, footnotes and repeated headings."""

    def column(self, heading: str, option: str) -> int:
        """Where the column is that an option names."""
        for index, own in enumerate(self.headings):
            if squeeze(own) == squeeze(heading):
                return index
        raise InvalidInput(
            option, f"there is no column '{printable(heading)}', only {listed(self.headings, 30)}"
        )

    def numbers(self, columns: list[int], options: ReadOptions) -> Numbers:
        """A reader of numbers that has seen these columns."""
        usual = "point" if self.grid.delimiter == "comma" or self.grid.format == "json" else None
        cells = (row.cells[index] for row in self.rows for index in columns)
        return Numbers(cells, options.decimal, usual, options.missing)


def open_table(data: bytes, options: ReadOptions) -> Table:
    if len(data) > MAX_BYTES:
        raise InvalidInput("file", f"is larger than {MAX_BYTES >> 20} MiB")
    grid, line = _choose(_grids(data, options), options)
    rows = list(filled_rows(grid))
    at = next(index for index, row in enumerate(rows) if row.line == line)
    above, header, body = rows[:at], _texts(rows[at]), rows[at + 1 :]
    if above and _is_spanned(header, _texts(above[-1])):
        header = _stacked(_texts(above.pop()), header)
    elif body and _is_subheader(body[0], header):
        header = _stacked(header, _texts(body.pop(0)))
    titles = [*grid.titles, *(" | ".join(filter(None, _texts(row))) for row in above)]
    table = Table(grid, line, header, titles, notes=list(grid.notes))
    require_cells(len(header) * len(body))
    _fill(table, body, rows[at])
    return table


def _grids(data: bytes, options: ReadOptions) -> list[Grid]:
    if data.startswith(b"PK\x03\x04"):
        return workbook.sheets(data, options.sheet)
    text, encoding, notes = decode(data, options.encoding)
    if not text.strip():
        raise InvalidInput("file", "is empty")
    text = re.sub(r"\A\s*```.*|```\s*\Z", "", text)
    if records.is_json(text):
        rows, titles = records.json_rows(text)
        return [Grid("json", lambda: iter(rows), encoding, titles=titles, notes=notes)]
    return [
        Grid("text", split, encoding, delimiter=name, notes=notes)
        for name, split in delimited.splittings(text, options.delimiter).items()
    ]


def _choose(grids: list[Grid], options: ReadOptions) -> tuple[Grid, int]:
    """The grid that holds a table, and the line of its headings."""
    found, errors = [], []
    start = options.header_row or 1
    for grid in grids:
        try:
            later = (row for row in filled_rows(grid) if row.line >= start)
            first = list(islice(later, MAX_TITLE_ROWS + 20))
        except InvalidInput as error:
            if grid.delimiter is None:
                raise
            errors.append(error)
            continue
        score, at = _find_header(first, options)
        if score and any(is_number(cell) for row in first[at + 1 :] for cell in row.cells):
            found.append((score, grid, first[at].line))
    # Spaces split any sentence, so they count as the delimiter only when nothing else does.
    found = [entry for entry in found if entry[1].delimiter != "space"] or ([] if errors else found)
    if not found:
        raise errors[0] if errors else InvalidInput("header_row", _NO_HEADER)
    score, grid, line = max(found, key=lambda entry: entry[0])
    rivals = [other.sheet for points, other, _ in found if points >= min(score, 3)]
    if grid.sheet is not None and len(rivals) > 1:
        raise InvalidInput("sheet", f"the sheets {listed(rivals)} each hold a table; give sheet")
    return grid, line


def _find_header(rows: list[Row], options: ReadOptions) -> tuple[int, int]:
    """The score and place of the row, before the first numbers, that reads most like headings."""
    if options.header_row:
        fits = bool(rows) and rows[0].line == options.header_row and _width(rows[0]) > 1
        return (_width(rows[0]) if fits else 0), 0
    widths = Counter(_width(row) for row in rows if any(map(is_number, row.cells)))
    usual = max(widths, key=lambda width: (widths[width] * width, width), default=0)
    named = {squeeze(pair.rpartition(":")[0]) for pair in options.roles}
    best, place = 0, 0
    for index, row in enumerate(rows[:MAX_TITLE_ROWS]):
        if len(row.cells) < 2 or 2 * len(row.cells) <= usual:
            continue
        if _holds_values(row):
            if best >= 3 or 2 * _width(row) > max(usual, 4):
                break
            continue
        score = _score(_texts(row), named)
        if score > best or score == best >= 3:
            best, place = score, index
    return best, place


def _score(texts: list[str], named: set[str]) -> int:
    """Three for each known heading, and up to two for having other text, and years or ages."""
    known, axis, other = 0, 0, 0
    for text in dict.fromkeys(filter(None, texts)):
        if text.endswith(":"):
            return 0
        facets = facets_of(text)
        if role_of(text) or squeeze(text) in named or recognise(facets.stem, None):
            known += 1
        elif not facets.name and (facets.moment or facets.ages):
            axis += 1
        elif facets.part in ("lower", "upper") or squeeze(text) in ("value", "prevalence"):
            known += 1
        else:
            other += 1
    return 3 * known + (axis > 1) + (other > 0) if known + axis + other > 1 or not texts[0] else 0


def _holds_values(row: Row) -> bool:
    """Whether a row has numbers that are neither years nor a rising run of ages."""
    numbers = [text_of(cell) for cell in row.cells if is_number(cell)]
    numbers = [text for text in numbers if not (fold(text)[0] in "<>" and age_span(text))]
    others = [t for t in numbers if not facets_of(t).moment and facets_of(t).part == "value"]
    ages = [span.first for text in others if (span := age_span(text))]
    is_run = len(ages) == len(others) > 3 and len({b - a for a, b in pairwise(ages[2:])}) == 1
    return bool(others) and not (is_run and ages == sorted(set(ages)))


def _is_spanned(header: list[str], above: list[str]) -> bool:
    """Whether headings repeat, or are missing, under the cells of the row above."""
    filled = [text for text in header if text]
    repeats = len(set(filled)) < len(filled) and sum(map(bool, above)) > 1
    return repeats or (not header[0] and bool(role_of(above[0])) and len(above) > 1)


def _is_subheader(row: Row, header: list[str]) -> bool:
    """Whether a row continues the headings: it has no values, and nothing under the labels."""
    texts = [text.strip("-") for text in _texts(row)]
    labels = [index for index, text in enumerate(header) if role_of(text)] or [0]
    if _holds_values(row) or any(
        fold(texts[i]) not in ("", "years") for i in labels if i < len(texts)
    ):
        return False
    return _width(row) > 1 or bool(facets_of(texts[-1]).unit)


def _stacked(top: list[str], bottom: list[str]) -> list[str]:
    headings, spanning = [], ""
    for index in range(max(len(top), len(bottom))):
        upper, lower = (row[index].strip("-") if index < len(row) else "" for row in (top, bottom))
        facets = facets_of(lower)
        if role_of(upper) and not (facets.moment or facets.ages or facets.sex):
            lower = ""
        spanning = upper or (spanning if lower else "")
        if role_of(lower):
            spanning = ""
        headings.append(f"{spanning} {lower}".strip())
        if role_of(spanning) and lower:
            headings[-1] = lower
    return headings


def _fill(table: Table, body: list[Row], header: Row) -> None:
    width = len(table.headings)
    labels = [(i, text) for i, text in enumerate(header.cells) if role_of(text_of(text))]
    for row in body:
        first = text_of(row.cells[0])
        is_comment = first.startswith("#") and not re.match(r"#\d+$|#N/A", first)
        is_remark = re.match(r"(?i)(?:notes?|sources?|footnotes?)\b", first) and not any(
            map(is_number, row.cells[1:])
        )
        if is_comment or is_remark or row.cells == header.cells:
            table.skipped.append(row)
        elif labels and all(row.cells[i : i + 1] == [text] for i, text in labels):
            raise InvalidInput(
                "file", f"line {row.line} starts a second table; upload each table by itself"
            )
        elif len(row.cells) < width and table.grid.delimiter == "space" and _holds_values(row):
            raise InvalidInput(
                "file",
                f"line {row.line} lacks a cell, and spaces do not show which; write NA in it",
            )
        elif len(row.cells) <= width:
            row.cells.extend([""] * (width - len(row.cells)))
            table.rows.append(row)
        elif not any(map(is_number, row.cells)):
            table.skipped.append(row)
        elif table.grid.format == "xlsx" and not any(map(is_number, row.cells[width:])):
            table.rows.append(Row(row.line, row.cells[:width]))
        else:
            raise InvalidInput(
                "file",
                f"line {row.line} has {len(row.cells)} cells under {width} headings; give every "
                "column a heading, and put quotes around any cell that contains the delimiter",
            )


def _texts(row: Row) -> list[str]:
    return [text_of(cell) for cell in row.cells]


def _width(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)
