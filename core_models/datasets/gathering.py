"""Sorting a table's cells into series, by area, sex, ages and time."""

from dataclasses import replace

from epicohort.core_models.datasets.areas import Area
from epicohort.core_models.datasets.files.grid import Row, text_of
from epicohort.core_models.datasets.files.table import Table
from epicohort.core_models.datasets.keys import Keys, located, rows_by_area
from epicohort.core_models.datasets.labels import AgeSpan
from epicohort.core_models.datasets.layout import Layout, Measure
from epicohort.core_models.datasets.numbers import Number
from epicohort.core_models.datasets.options import ReadOptions
from epicohort.core_models.datasets.reading import Omissions
from epicohort.core_models.datasets.rows import MAX_ROWS
from epicohort.core_models.datasets.series import Entry, Key, Series, Titles, choose
from epicohort.core_models.datasets.text import listed
from epicohort.core_models.datasets.units import unit_in_cell
from epicohort.core_models.datasets.vocabulary import Facets, facets_of
from epicohort.core_models.errors import InvalidInput, printable

MAX_SERIES = 5_000
_POWERS = {"0": None, "": None, "3": "thousands", "6": "millions"}
_Plan = list[tuple[Measure, Facets, Series]]


class Gathering:
    """The chosen series of one table, with their cells read."""

    def __init__(self, table: Table, layout: Layout, options: ReadOptions, left: Omissions) -> None:
        self.table, self.layout, self.omissions = table, layout, left
        self.titles = Titles(table.titles)
        columns = [measure.index for measure in layout.measures] + layout.labels.get("time", [])
        self.numbers = table.numbers(columns, options)
        self._keys = Keys(table, layout, self.numbers, options)
        self._found: dict[tuple[str, str | None], Series] = {}
        self._plans: dict[tuple[str, str | None], _Plan] = {}
        self._rows = 0
        rows = [
            (row, area, self._plan(row))
            for row, area in rows_by_area(table, layout, options.area)
            if not self._is_remark(row)
        ]
        if not rows:
            raise InvalidInput("file", "has no values in the rows that were asked for")
        self.every_series = list(self._found.values())
        self.series = choose(self.every_series, self.titles, options)
        chosen = set(self.series)
        for plan in self._plans.values():
            plan[:] = [step for step in plan if step[2] in chosen]
        for row, area, plan in rows:
            self._read(row, area, plan)

    def all_ages(self) -> set[AgeSpan]:
        in_headings = {m.facets.ages for m in self.layout.measures if not m.facets.stem}
        return self._keys.all_ages() | {ages for ages in in_headings if ages}

    def _is_remark(self, row: Row) -> bool:
        """Whether a row is one piece of text alone, such as a footnote."""
        filled = [index for index, cell in enumerate(row.cells) if cell != ""]
        if len(filled) > 1 or any(measure.index in filled for measure in self.layout.measures):
            return False
        self.table.skipped.append(row)
        return True

    def _plan(self, row: Row) -> _Plan:
        """Where each of this row's numbers belongs, given the indicator that the row names."""
        layout = self.layout
        columns = sorted(layout.labels.get("indicator", ()))
        named = " ".join(text_of(row.cells[index]) for index in columns).strip()
        unit = self._unit_of(row) if layout.labels.keys() & {"unit", "unit_power"} else None
        if (named, unit) not in self._plans:
            of_row = facets_of(named, timed=False) if named else Facets()
            self._plans[named, unit] = [
                self._step(measure, named, replace(of_row, unit=unit or of_row.unit))
                for measure in layout.measures
            ]
            if (
                len(self._plans) * len(layout.measures) > 40 * MAX_SERIES
                or len(self._found) > MAX_SERIES
            ):
                raise InvalidInput("where", "the file has too many indicators; pick one with where")
        return self._plans[named, unit]

    def _unit_of(self, row: Row) -> str | None:
        if (power := self.layout.text("unit_power", row)) not in _POWERS:
            with located(self.table, row, self.layout.labels["unit_power"][0]):
                raise InvalidInput("", f"the multiplier must be 0, 3 or 6, not {printable(power)}")
        return _POWERS[power] or unit_in_cell(self.layout.text("unit", row))

    def _step(self, measure: Measure, named: str, of_row: Facets) -> tuple[Measure, Facets, Series]:
        own = measure.facets
        facets = Facets(
            "_".join(filter(None, [of_row.name, own.name])),
            " ".join(filter(None, [of_row.stem, own.stem])),
            of_row.part if own.part == "value" and of_row.part != "other" else own.part,
            own.unit or of_row.unit,
            own.moment,
            own.ages or of_row.ages,
            own.sex or of_row.sex,
        )
        heading = measure.heading if own.stem or not (own.moment or own.ages or named) else ""
        series = Series(f"{named} {heading}".strip(), facets)
        return measure, facets, self._found.setdefault((facets.stem, facets.unit), series)

    def _read(self, row: Row, area: Area, plan: _Plan) -> None:
        numbers = [(step, self._number(row, step[0].index)) for step in plan]
        if not any(number.status == "read" for _, number in numbers):
            return
        if (labels := self._keys.of(row)) is None:
            self.omissions.add("unlabelled", row.line, "", " ".join(map(text_of, row.cells[:6])))
            return
        for (measure, facets, series), number in numbers:
            if number.status != "read":
                continue
            sex, ages = labels.sex or facets.sex, labels.ages or facets.ages
            sex = facets.sex if sex == "all" and facets.sex else sex
            key = Key(area, sex, ages, labels.moment or facets.moment)
            if (parts := series.cells.get(key)) is None:
                parts = series.cells[key] = {}
                self._count_row()
            entry = Entry(number, row, measure.index)
            if (earlier := parts.setdefault(facets.part, entry)) is not entry:
                self._repeated(earlier, entry)

    def _number(self, row: Row, index: int) -> Number:
        cell = row.cells[index]
        try:
            number = self.numbers.read(cell)
            if number.status == "unreadable":
                raise InvalidInput(
                    "",
                    f"'{printable(text_of(cell))}' is not a number; correct it, or list it in the "
                    "option missing",
                )
        except InvalidInput:
            with located(self.table, row, index):
                raise
        if number.status != "read":
            self.omissions.add(number.status, row.line, self.table.headings[index], text_of(cell))
        return number

    def _count_row(self) -> None:
        self._rows += 1
        if self._rows > MAX_ROWS:
            raise InvalidInput(
                "area", f"the file has over {MAX_ROWS:,} values; give area or indicator"
            )

    def _repeated(self, earlier: Entry, later: Entry) -> None:
        """Two cells have the same labels. Unless they are copies, a column tells them apart."""
        headings = self.table.headings
        one, other = earlier.row.cells, later.row.cells
        if earlier.number[:2] == later.number[:2]:
            text = text_of(other[later.column])
            self.omissions.add("repeated", later.row.line, headings[later.column], text)
            return
        if earlier.column != later.column:
            raise InvalidInput(
                "roles",
                f"columns {earlier.column + 1} and {later.column + 1} "
                f"({listed([headings[earlier.column], headings[later.column]])}) hold the same "
                "thing with different values; rename one, or give roles=heading:ignored",
            )
        differing = [i for i in range(len(headings)) if one[i] != other[i] and headings[i]]
        roles = self.layout.roles()
        telling = [
            i for i in differing if i not in roles and facets_of(headings[i]).part != "other"
        ]
        remedy = "remove one, or add a column that tells them apart"
        if telling:
            heading, cell = printable(headings[telling[0]]), printable(text_of(one[telling[0]]))
            remedy = (
                f"they differ in '{heading}', so give where={heading}:{cell} to keep one, "
                f"or roles={heading}:area (or time, age, sex, indicator) to keep both"
            )
        raise InvalidInput(
            "where" if telling else "file",
            f"lines {earlier.row.line} and {later.row.line} give different values for the same "
            f"area, time, ages and sex; {remedy}",
        )
