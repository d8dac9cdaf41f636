"""Reading a survey of couples: a row a couple, with both partners' ages."""

from typing import Any

import pyarrow as pa

from epicohort.core_models.datasets.files.grid import Row, text_of
from epicohort.core_models.datasets.files.table import Table
from epicohort.core_models.datasets.keys import Keys, located, rows_by_area
from epicohort.core_models.datasets.layout import COUPLES, Layout, Measure
from epicohort.core_models.datasets.numbers import Numbers
from epicohort.core_models.datasets.options import ReadOptions
from epicohort.core_models.datasets.reading import Omissions
from epicohort.core_models.datasets.rows import COUPLE_NUMBERS, COUPLES_SCHEMA, MAX_COUPLES
from epicohort.core_models.datasets.text import squeeze
from epicohort.core_models.datasets.tidy import Tidied
from epicohort.core_models.datasets.vocabulary import Facets
from epicohort.core_models.errors import InvalidInput, printable

YOUNGEST, OLDEST = 5, 120
_MISSING_CODES = (97, 98, 99)
_HEADINGS = {
    "weight": ("weight", "weights", "wt", "sampleweight", "samplingweight", "surveyweight"),
    "count": ("count", "couples", "n", "frequency", "freq", "numberofcouples"),
    "cluster": ("cluster", "clusterid", "psu"),
}
_LIMITS = {
    "female_age": (YOUNGEST, OLDEST),
    "male_age": (YOUNGEST, OLDEST),
    "age_at_union": (0, OLDEST),
    "weight": (0, 1e12),
    "count": (0, 1e9),
    "union_year": (1800, 2300),
}


def read_couples(
    table: Table,
    labels: dict[str, list[int]],
    given: dict[int, str],
    options: ReadOptions,
    omissions: Omissions,
) -> Tidied:
    columns = _columns(table, labels, given)
    places: dict[str, list[int]] = {
        role: labels[role] for role in ("area", "code") if role in labels
    }
    layout = Layout(places, [Measure(columns["female_age"], "", Facets())])
    numeric = {role: columns[role] for role in COUPLE_NUMBERS if role in columns}
    numbers = table.numbers(list(numeric.values()), options)
    dated = {"time": [columns["union_year"]]} if "union_year" in columns else {}
    keys = Keys(table, Layout(dated), numbers, options)
    found: list[dict[str, Any]] = []
    for row, area in rows_by_area(table, layout, options.area):
        couple: dict[str, Any] = {"area": area.name, "area_code": area.code}
        for role, index in numeric.items():
            try:
                couple[role] = _number(row, index, role, numbers, keys)
            except InvalidInput:
                with located(table, row, index):
                    raise
        needed = [role for role in ("female_age", "male_age", "weight", "count") if role in couple]
        if lacking := [columns[role] for role in needed if couple[role] is None]:
            text = text_of(row.cells[lacking[0]])
            omissions.add(
                "missing" if text else "empty", row.line, table.headings[lacking[0]], text
            )
            continue
        if "cluster" in columns:
            couple["cluster"] = text_of(row.cells[columns["cluster"]]) or None
        found.append(couple)
        if len(found) > MAX_COUPLES:
            raise InvalidInput("file", f"has more than {MAX_COUPLES:,} rows of couples")
    if not found:
        raise InvalidInput("file", f"has no couple with both ages; of its rows, {omissions}")
    table.notes.append("Ages of 97, 98 and 99 are taken as survey codes for an unknown age.")
    if "time" in labels and "union_year" not in columns:
        heading = printable(table.headings[labels["time"][0]])
        table.notes.append(
            f"'{heading}' may be the year of the survey, so it was ignored. "
            f"If it is the year of union, give roles={heading}:union_year."
        )
    roles = {index: role for role, indices in places.items() for index in indices}
    roles |= {index: role for role, index in columns.items()}
    return Tidied(pa.Table.from_pylist(found, COUPLES_SCHEMA), roles, numbers.decimal)


def _columns(table: Table, labels: dict[str, list[int]], given: dict[int, str]) -> dict[str, int]:
    columns = {role: labels[role][0] for role in COUPLES if role in labels}
    for index, heading in enumerate(table.headings):
        for role, names in _HEADINGS.items():
            if squeeze(heading) in names and index not in given:
                columns.setdefault(role, index)
    for role in ("female_age", "male_age"):
        if role not in columns:
            raise InvalidInput(
                "roles", f"a table of couples needs both ages; give roles=heading:{role}"
            )
    return columns


def _number(row: Row, index: int, role: str, numbers: Numbers, keys: Keys) -> float | None:
    cell = row.cells[index]
    number = numbers.read(cell)
    if number.status in ("empty", "missing"):
        return None
    value = number.value
    if role == "union_year" and number.status != "read":
        value = keys.moment(cell).time
    if role.endswith("_age") and value in _MISSING_CODES:
        return None
    low, high = _LIMITS[role]
    if not low <= value <= high or (role == "count" and not value.is_integer()):
        what = "a whole number" if role == "count" else "a number"
        raise InvalidInput(
            "",
            f"'{printable(text_of(cell))}' is not {what} from {low:g} to {high:g}; correct it, or "
            "list it in the option missing",
        )
    return value
