"""Which columns of a table label its rows, and which hold values."""

import re
from dataclasses import dataclass, field, replace
from itertools import islice

from epicohort.core_models.datasets.areas import Area, area_of
from epicohort.core_models.datasets.files.grid import Cell, Row, text_of
from epicohort.core_models.datasets.files.table import Table
from epicohort.core_models.datasets.labels import age_span, looks_like_date, not_an_age, sex_of
from epicohort.core_models.datasets.numbers import is_number
from epicohort.core_models.datasets.options import ReadOptions
from epicohort.core_models.datasets.text import fold, listed, squeeze
from epicohort.core_models.datasets.vocabulary import Facets, facets_of, names_an_interval, role_of
from epicohort.core_models.errors import InvalidInput, printable, unknown_name

LABELS = ("area", "code", "time", "age", "age_start", "age_end", "sex", "indicator", "unit")
PARTS = ("value", "lower", "upper", "sample_size")
COUPLES = ("female_age", "male_age", "union_year", "age_at_union", "weight", "count", "cluster")
_SEVERAL = ("code", "indicator")
_SAMPLE = 200
_RANGE = re.compile(r"[\[(]?([\d<][\d.,% ]*?) ?(?:-|to|;|, ) ?([\d<][\d.,% ]*)[\])]?")


@dataclass(frozen=True)
class Measure:
    """A column of numbers. A bound or a sample size has the facets of the values it goes with."""

    index: int
    heading: str
    facets: Facets


@dataclass
class Layout:
    labels: dict[str, list[int]] = field(default_factory=dict)
    """The columns that have each role, the best named first."""
    measures: list[Measure] = field(default_factory=list)

    def text(self, role: str, row: Row) -> str:
        return text_of(row.cells[self.labels[role][0]]) if role in self.labels else ""

    def area_cells(self, row: Row) -> tuple[Cell, ...]:
        roles = ("area", "subarea", "code")
        return tuple(row.cells[index] for role in roles for index in self.labels.get(role, ()))

    def area(self, row: Row) -> Area:
        name, part = self.text("area", row), self.text("subarea", row)
        if part and squeeze(part) not in ("all", "total", "national", squeeze(name)):
            return Area(f"{name}, {part}" if name else part)
        codes = [text_of(row.cells[index]) for index in self.labels.get("code", ())]
        return area_of(name or part, codes)

    def roles(self) -> dict[int, str]:
        found = {index: role for role, indices in self.labels.items() for index in indices}
        return found | {measure.index: measure.facets.part for measure in self.measures}


def given_roles(table: Table, options: ReadOptions) -> dict[int, str]:
    known = (*LABELS, *PARTS, *COUPLES, "ignored")
    roles = {}
    for heading, _, role in (pair.rpartition(":") for pair in options.roles):
        if role.strip() not in known:
            raise InvalidInput("roles", unknown_name("role", role, known))
        roles[table.column(heading, "roles")] = role.strip()
    return roles


def label_columns(table: Table, given: dict[int, str]) -> dict[str, list[int]]:
    """The columns whose headings, or the user, give them a role other than holding values."""
    ranked = [(-1, index, role) for index, role in given.items() if role not in PARTS]
    for index, heading in enumerate(table.headings):
        found = role_of(heading)
        if index not in given and found and any(row.cells[index] != "" for row in table.rows):
            ranked.append((found[1], index, found[0]))
    labels: dict[str, list[int]] = {}
    for _, index, role in sorted(ranked):
        if role in _SEVERAL or role not in labels:
            labels.setdefault(role, []).append(index)
    labels.pop("ignored", None)
    if "area" in given.values():
        labels.pop("subarea", None)
    return labels


def keep_rows(table: Table, options: ReadOptions) -> None:
    """Drop the rows that `where` rules out."""
    for pair in options.where:
        heading, _, wanted = pair.partition(":")
        index = table.column(heading, "where")
        texts = dict.fromkeys(row.cells[index] for row in table.rows)
        fitting = {cell for cell in texts if fold(text_of(cell)) == fold(wanted)}
        if not fitting:
            raise InvalidInput(
                "where",
                f"no row has '{printable(wanted)}' under '{printable(heading)}'; "
                f"they have {listed(map(text_of, texts))}",
            )
        table.rows = [row for row in table.rows if row.cells[index] in fitting]


def fill_down(table: Table, labels: dict[str, list[int]]) -> None:
    columns = [index for indices in labels.values() for index in indices]
    codes = labels.get("code", []) if "area" in labels else []
    for above, row in zip(table.rows, table.rows[1:], strict=False):
        new_area = codes and row.cells[labels["area"][0]] != ""
        for index in columns:
            if row.cells[index] == "" and not (new_area and index in codes):
                row.cells[index] = above.cells[index]


def split_intervals(table: Table) -> None:
    """Make two columns, of lower and upper bounds, of each column of ranges such as `17-20`."""
    for index in reversed(range(len(table.headings))):
        heading = table.headings[index]
        if not names_an_interval(heading) or not any(
            _RANGE.fullmatch(fold(text_of(cell))) for cell in _sample(table, index)
        ):
            continue
        table.headings[index : index + 1] = [f"{heading} lower", f"{heading} upper"]
        for row in table.rows:
            match = _RANGE.fullmatch(fold(text_of(row.cells[index])))
            row.cells[index : index + 1] = match.groups() if match else [row.cells[index]] * 2


def layout_of(table: Table, labels: dict[str, list[int]], given: dict[int, str]) -> Layout:
    layout = Layout({role: found for role, found in labels.items() if role not in COUPLES})
    years = [h for h in table.headings if facets_of(h).moment and not facets_of(h).stem]
    if len(years) > 1 and "time" not in given.values():
        layout.labels.pop("time", None)
    taken = layout.roles()
    free = [
        index
        for index, heading in enumerate(table.headings)
        if given.get(index) in PARTS or not (index in taken or index in given or role_of(heading))
    ]
    for index in list(free):
        role = None if index in given else _role_of_cells(table, index, timed=bool(years))
        if role and role not in layout.labels:
            layout.labels[role] = [index]
            free.remove(index)
    for index in free:
        heading = table.headings[index]
        facets = facets_of(heading, timed="time" not in layout.labels)
        if index in given:
            facets = replace(facets, part=given[index])
            facets = facets if facets.part == "value" else replace(facets, name="", stem="")
        elif facets.part == "other" or not heading or not _is_numeric(table, index):
            continue
        layout.measures.append(Measure(index, heading, facets))
    _refuse_mangled_ages(table, layout)
    if "value" in given.values():
        layout.measures = [
            m for m in layout.measures if m.facets.part != "value" or m.index in given
        ]
    layout.measures = _paired(layout.measures)
    return layout


def _sample(table: Table, index: int) -> list[Cell]:
    cells = (row.cells[index] for row in table.rows if row.cells[index] != "")
    return list(islice(cells, _SAMPLE))


def _is_numeric(table: Table, index: int) -> bool:
    """Whether most of the cells that have digits are numbers."""
    cells = (row.cells[index] for row in table.rows)
    digits = (cell for cell in cells if not isinstance(cell, str) or re.search(r"\d", cell))
    sample = list(islice(digits, 40))
    facets = facets_of(table.headings[index])
    on_an_axis = not facets.stem and bool(facets.moment or facets.ages or facets.part != "value")
    return on_an_axis or (bool(sample) and 2 * sum(map(is_number, sample)) >= len(sample))


def _role_of_cells(table: Table, index: int, *, timed: bool) -> str | None:
    """The role that its cells reveal, for a column whose heading is unknown."""
    texts = list(dict.fromkeys(map(text_of, _sample(table, index))))
    facets = facets_of(table.headings[index])
    if not texts or facets.moment or facets.ages or facets.unit or facets.part in PARTS[1:]:
        return None
    periods = [facets_of(text) for text in texts[:20]]
    if not timed and all(
        f.moment and not f.stem and (index == 0 or f.moment.period) for f in periods
    ):
        return "time"
    if all(map(is_number, texts)):
        return None
    if all(map(sex_of, texts)) and any(sex_of(text) != "all" for text in texts):
        return "sex"
    if all(map(age_span, texts)) and (
        index == 0 or "age" in fold(table.headings[index]) or len(texts) > 1
    ):
        return "age"
    countries = sum(len(text) > 2 and area_of(text).code is not None for text in texts)
    return "area" if 2 * countries > len(texts) else None


def _refuse_mangled_ages(table: Table, layout: Layout) -> None:
    if any(measure.facets.ages and not measure.facets.stem for measure in layout.measures):
        for heading in filter(looks_like_date, table.headings):
            raise InvalidInput("file", f"line {table.header_row}: {not_an_age(heading)}")


def _paired(measures: list[Measure]) -> list[Measure]:
    """Give each bound and sample size the facets of its values. One with none is dropped."""
    values = [m for m in measures if m.facets.part == "value"]
    paired = list(values)
    for measure in measures:
        own = measure.facets
        if own.part == "value":
            continue
        fitting = [
            m
            for m in values
            if own.moment in (None, m.facets.moment)
            and own.ages in (None, m.facets.ages)
            and own.sex in (None, m.facets.sex)
            and own.stem in ("", m.facets.stem)
        ]
        fitting = [m for m in fitting if own.stem and m.facets.unit == own.unit] or fitting
        before = [m for m in fitting if m.index < measure.index]
        if fitting:
            target = before[-1] if before else fitting[0]
            paired.append(
                Measure(measure.index, measure.heading, replace(target.facets, part=own.part))
            )
    return paired
