"""Reading the area, time, ages and sex that label each row."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from epicohort.core_models.datasets.areas import Area, matching, named_area
from epicohort.core_models.datasets.files.grid import Cell, Row, text_of
from epicohort.core_models.datasets.files.table import Table
from epicohort.core_models.datasets.labels import (
    LATEST_YEAR,
    AgeSpan,
    Moment,
    age_span,
    date_order,
    has_months,
    moment_of,
    not_an_age,
    sex_of,
)
from epicohort.core_models.datasets.layout import Layout
from epicohort.core_models.datasets.numbers import Numbers, is_number
from epicohort.core_models.datasets.options import ReadOptions
from epicohort.core_models.datasets.text import squeeze
from epicohort.core_models.errors import InvalidInput, printable

_UNKNOWN = ("unknown", "unk", "notstated", "missing", "na", "unspecified", "agestandardized")
_SUMMARIES = ("total", "all", "average", "mean", "sum", "allyears", "grandtotal", "subtotal")


class Labels(NamedTuple):
    moment: Moment | None = None
    ages: AgeSpan | None = None
    sex: str | None = None


@contextmanager
def located(table: Table, row: Row, index: int) -> Iterator[None]:
    """Add the line and column to the message of any `InvalidInput` raised in the block."""
    try:
        yield
    except InvalidInput as error:
        problem = error.problems[0]
        place = f"line {row.line}, column '{printable(table.headings[index])}'"
        raise InvalidInput(problem.field or "file", f"{place}: {problem.message}") from None


def blank_label() -> InvalidInput:
    return InvalidInput(
        "fill_down",
        "the cell is empty; fill it in, or give fill_down=true if it repeats the cell above",
    )


def drop_total(table: Table, labels: dict[str, list[int]]) -> None:
    """Set aside a last row that sums or averages the columns, which is no area's or year's own."""
    if len(table.rows) < 2:
        return
    last = table.rows[-1]
    index = next(i for i, cell in enumerate(last.cells) if cell != "")
    if squeeze(text_of(last.cells[index])) not in _SUMMARIES:
        return
    has_totals = any(index in labels.get(role, ()) for role in ("age", "sex", "subarea"))
    if not has_totals and all(row.cells[index] != last.cells[index] for row in table.rows[:-1]):
        table.skipped.append(table.rows.pop())


def rows_by_area(table: Table, layout: Layout, wanted: str | None) -> list[tuple[Row, Area]]:
    """The rows of the wanted area, or all of them, each with its area."""
    if not layout.labels.keys() & {"area", "subarea", "code"}:
        given = named_area(wanted) if wanted else Area()
        return [(row, given) for row in table.rows]
    areas: dict[tuple[Cell, ...], Area] = {}
    first_spelling: dict[str | None, Area] = {}
    found = []
    for row in table.rows:
        if (cells := layout.area_cells(row)) not in areas:
            area = layout.area(row)
            areas[cells] = first_spelling.setdefault(
                area.name and (squeeze(area.name) or area.name), area
            )
        area = areas[cells]
        if area.name is None and any(is_number(row.cells[m.index]) for m in layout.measures):
            column = next(
                layout.labels[r][0] for r in ("area", "subarea", "code") if r in layout.labels
            )
            if not any(squeeze(text_of(cell)) in _SUMMARIES for cell in row.cells):
                with located(table, row, column):
                    raise blank_label()
        found.append((row, area))
    if wanted is None:
        return found
    chosen = matching(wanted, areas.values())
    return [(row, area) for row, area in found if area in chosen]


class Keys:
    """Reads the labels of one table's rows."""

    def __init__(
        self, table: Table, layout: Layout, numbers: Numbers, options: ReadOptions
    ) -> None:
        self._table, self._layout, self._numbers = table, layout, numbers
        times = {layout.text("time", row) for row in table.rows}
        self._dates, self._monthly = options.dates or date_order(times), has_months(times)
        self._age = next((role for role in ("age", "age_start") if role in layout.labels), None)
        roles = ("time", "age", "age_start", "age_end", "sex")
        self._columns = [layout.labels[role][0] for role in roles if role in layout.labels]
        self._known: dict[tuple[Cell, ...], Labels | None] = {}

    def of(self, row: Row) -> Labels | None:
        """`None` for a row of totals over time, or of people whose age or sex is unknown."""
        cells = tuple(row.cells[index] for index in self._columns)
        if cells not in self._known:
            self._known[cells] = self._read(row)
        return self._known[cells]

    def all_ages(self) -> set[AgeSpan]:
        """Every age group in the table, so that bands are judged on all of them."""
        texts = {self._age_text(row) for row in self._table.rows}
        return {span for text in texts if (span := age_span(text))}

    def _read(self, row: Row) -> Labels | None:
        layout = self._layout
        roles = [role for role in ("time", self._age, "sex") if role and role in layout.labels]
        texts = [squeeze(layout.text(role, row)) for role in roles]
        if (
            any(text in _UNKNOWN for text in texts)
            or squeeze(layout.text("time", row)) in _SUMMARIES
        ):
            return None
        if "" in texts and any(squeeze(text_of(cell)) in _SUMMARIES for cell in row.cells[:1]):
            return None
        labels = Labels()
        for role in roles:
            with located(self._table, row, layout.labels[role][0]):
                if not (text := layout.text(role, row)):
                    raise blank_label()
                if role == "time":
                    labels = labels._replace(moment=self.moment(row.cells[layout.labels[role][0]]))
                elif role == "sex":
                    labels = labels._replace(sex=_sex(text))
                elif ages := age_span(self._age_text(row)):
                    labels = labels._replace(ages=ages)
                else:
                    raise InvalidInput("", not_an_age(text))
        return labels

    def _age_text(self, row: Row) -> str:
        text = self._layout.text(self._age or "", row)
        if self._age == "age_start" and "age_end" in self._layout.labels:
            end = self._layout.text("age_end", row)
            return f"{text}-{end}" if end[:1].isdigit() else f"{text}+"
        return text

    def moment(self, cell: Cell) -> Moment:
        if isinstance(cell, str) and (moment := moment_of(cell, self._dates, months=self._monthly)):
            return moment
        number = self._numbers.read(cell)
        if number.status != "read" or number.unit or not 0 <= number.value <= LATEST_YEAR:
            raise InvalidInput(
                "",
                f"'{printable(text_of(cell))}' is not a time; write a year up to {LATEST_YEAR}, "
                "a period such as 1980-1985 or a date such as 2020-07-01",
            )
        return Moment(number.value)


def _sex(text: str) -> str:
    if sex := sex_of(text):
        return sex
    raise InvalidInput("", f"'{printable(text)}' is not a sex; write female, male or all")
