"""Choosing the rows of one area and one indicator."""

from collections.abc import Iterable
from typing import Annotated, Any

import pyarrow as pa
from pydantic import BeforeValidator, Field

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.datasets.areas import Area, matching
from epicohort.core_models.datasets.indicators import contradict, recognise
from epicohort.core_models.datasets.options import Ages, Sex, Text
from epicohort.core_models.datasets.rows import holds_couples
from epicohort.core_models.datasets.text import listed, squeeze
from epicohort.core_models.datasets.units import kind_of
from epicohort.core_models.datasets.vocabulary import facets_of
from epicohort.core_models.errors import InvalidInput, printable
from epicohort.core_models.schema import Schema

Record = dict[str, Any]
_IN_WORDS = {
    "proportion": "a proportion",
    "per_year": "a rate a year",
    "per_100k": "a rate per 100,000",
    "count": "a count",
    "ratio": "a rate",
}


def _time(value: object) -> object:
    ends: list[Any] = value if isinstance(value, list) and len(value) == 2 else [value]
    if not all(type(end) in (int, float) and abs(end) <= 1e6 for end in ends) or ends[0] > ends[-1]:
        raise InvalidInput("", "must be a time, or [first, last]")
    return value


class Selection(Schema):
    """A dataset, and which of its rows are meant where it holds more than one thing."""

    dataset: str = Field(max_length=200)
    area: Text | None = None
    """A name or an ISO code."""
    indicator: Text | None = None
    sex: Sex | None = None
    age_group: Ages | None = None
    time: Annotated[float | list[float], BeforeValidator(_time)] | None = None
    """One time, or `[first, last]`."""


def select(rows: pa.Table, selection: Selection) -> pa.Table:
    """The rows meant, in order of sex, age and time. There is at least one, and all are of one
    area and one indicator. Raises `InvalidInput`."""
    if holds_couples(rows):
        raise InvalidInput("dataset", "is a table of couples, which only the kind age_gaps reads")
    rows = _of_indicator(of_area(rows, selection.area), selection.indicator)
    if len(areas := rows["area"].unique()) > 1:
        raise InvalidInput("area", f"is required: the dataset has {listed(areas.to_pylist())}")
    found = rows.to_pylist()
    for name, wanted in (("sex", selection.sex), ("age_group", selection.age_group)):
        kept = [row for row in found if wanted in (None, row[name])]
        if not kept:
            others = listed(row[name] for row in found)
            raise InvalidInput(name, f"the dataset has no rows for '{wanted}', only for {others}")
        found = kept
    if selection.time is not None:
        found = _at(found, selection.time)
    found.sort(key=lambda r: (r["sex"], AgeGroup.parse(r["age_group"]).lower, r["time"] or 0))
    return pa.Table.from_pylist(found, rows.schema)


def of_area(rows: pa.Table, wanted: str | None) -> pa.Table:
    """The rows of one area. Rows that name no area at all suit any."""
    if wanted is None or rows["area"].null_count == len(rows):
        return rows
    pairs = rows.group_by(["area", "area_code"], use_threads=False).aggregate([]).to_pylist()
    areas = matching(wanted, (Area(pair["area"], pair["area_code"]) for pair in pairs))
    return _having(rows, "area", (area.name for area in areas))


def _having(rows: pa.Table, column: str, values: Iterable[str | None]) -> pa.Table:
    import pyarrow.compute as pc

    return rows.filter(pc.is_in(rows[column], pa.array(list(values), pa.string())))


def _of_indicator(rows: pa.Table, wanted: str | None) -> pa.Table:
    names = rows["indicator"].unique().to_pylist()
    if wanted is None:
        if len(names) > 1:
            raise InvalidInput("indicator", f"is required: the dataset has {listed(names, 30)}")
        return rows
    known = recognise(facets_of(wanted).stem, None)
    fitting = [name for name in names if squeeze(name) == squeeze(wanted)]
    fitting = fitting or [name for name in names if name == known]
    if not fitting:
        raise InvalidInput(
            "indicator", f"the dataset has no '{printable(wanted)}', only {listed(names, 30)}"
        )
    return _having(rows, "indicator", fitting[:1])


def span_of(row: Record) -> tuple[float, float]:
    """The first and last year of a row's period, as written; or its time, twice."""
    if row["period"]:
        first, last = row["period"].split("-")
        return float(first), float(last)
    return row["time"], row["time"]


def _at(rows: list[Record], time: float | list[float]) -> list[Record]:
    timed = [row for row in rows if row["time"] is not None]
    if not timed:
        raise InvalidInput("time", "the dataset has no times")
    if isinstance(time, list):
        found = [row for row in timed if time[0] <= row["time"] <= time[1]]
    else:
        found = [row for row in timed if row["time"] == time]
        found = found or [row for row in timed if span_of(row)[0] <= time < span_of(row)[1]]
        found = found or [r for r in timed if r["period"] and 0 <= time - span_of(r)[1] < 1]
    if not found:
        first, last = min(span_of(r)[0] for r in timed), max(span_of(r)[1] for r in timed)
        raise InvalidInput(
            "time", f"the dataset has no rows at {time}; its times run from {first:g} to {last:g}"
        )
    return found


def require_unit(rows: pa.Table, name: str, unit: str) -> None:
    """Raise `InvalidInput` if selected rows plainly cannot stand for the indicator or parameter
    `name`, whose unit a model describes as `unit`."""
    own, held, wanted = rows["indicator"][0].as_py(), rows["unit"][0].as_py(), kind_of(unit)
    if contradict(own, name):
        raise InvalidInput("dataset", f"holds {own}, which cannot stand for {name}")
    # A share a year and a rate a year are written alike, but counts and rates per 100,000 are not.
    distinct = {"count", "per_100k"} & {held, wanted}
    if wanted and held not in (wanted, "number") and distinct:
        raise InvalidInput(
            "dataset",
            f"holds {printable(own)} as {_IN_WORDS[held]}, but {name} is {_IN_WORDS[wanted]}",
        )
