"""From a table of indicators to tidy rows in the product's units."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from epicohort.core_models.datasets.files.grid import text_of
from epicohort.core_models.datasets.files.table import Table
from epicohort.core_models.datasets.gathering import Gathering
from epicohort.core_models.datasets.indicators import KINDS
from epicohort.core_models.datasets.keys import located
from epicohort.core_models.datasets.labels import AgeSpan, age_labels
from epicohort.core_models.datasets.layout import Layout
from epicohort.core_models.datasets.numbers import Number
from epicohort.core_models.datasets.options import ReadOptions
from epicohort.core_models.datasets.reading import IndicatorReading, Omissions
from epicohort.core_models.datasets.rows import SCHEMA
from epicohort.core_models.datasets.series import Entry, Key, Series, unit_of, unstated_unit
from epicohort.core_models.datasets.text import listed
from epicohort.core_models.datasets.units import conversion, shifted
from epicohort.core_models.errors import InvalidInput, printable

_POSITIVES = re.compile(r"(?:hiv |n |no )?(?:positives?|pos|infected|numerator)")


@dataclass
class Tidied:
    rows: pa.Table
    roles: dict[int, str]
    """The role of each column that was used."""
    decimal: str | None
    indicators: list[IndicatorReading] = field(default_factory=list)


def tidy(table: Table, layout: Layout, options: ReadOptions, omissions: Omissions) -> Tidied:
    if not layout.measures:
        raise InvalidInput(
            "roles",
            f"none of the columns ({listed(table.headings)}) holds values; "
            "give roles=heading:value for the one that does",
        )
    _require_meaning_of_numbered_columns(layout, options)
    gathering = Gathering(table, layout, options, omissions)
    found = [s for s in gathering.series if any("value" in parts for parts in s.cells.values())]
    if not found:
        raise InvalidInput("file", f"has no values to keep; of its cells, {omissions}")
    labeller = _Labeller(gathering, found, options)
    records: list[tuple[Any, ...]] = []
    indicators, unstated = [], []
    for series in found:
        _divide_by_sample_size(series, options)
        settled = unit_of(series, gathering.titles, options.unit, alone=len(found) == 1)
        if settled is None:
            unstated.append(series)
            continue
        kind, power = conversion(settled[0], series.name, KINDS.get(series.name))
        if settled == ("count", "values"):
            table.notes.append(
                f"{series.name} is read as a plain count. If it is not, give unit=thousands."
            )
        own = list(_records(gathering, series, labeller, settled[0], kind, power))
        records += own
        indicators.append(
            IndicatorReading(
                name=series.name,
                heading=printable(series.heading, 200),
                file_unit=settled[0],
                unit_from=settled[1],
                unit=kind,
                rows=len(own),
            )
        )
    # What is left out must not be the very thing that the file is about.
    if needed := [s for s in unstated if not indicators or s.name in KINDS or "prev" in s.name]:
        raise unstated_unit(needed[0])
    if unstated:
        table.notes.append(
            f"Left out, as the file does not state their units: "
            f"{listed(series.heading for series in unstated)}. Give column and unit to read one."
        )
    labeller.require_some(len(records))
    columns = zip(*records, strict=True)
    arrays = [pa.array(column, kind.type) for column, kind in zip(columns, SCHEMA, strict=True)]
    used = {
        e.column for s in found if s not in unstated for p in s.cells.values() for e in p.values()
    }
    roles = {
        index: role
        for index, role in layout.roles().items()
        if role in layout.labels or index in used or len(gathering.every_series) == 1
    }
    return Tidied(pa.table(arrays, schema=SCHEMA), roles, gathering.numbers.decimal, indicators)


def _require_meaning_of_numbered_columns(layout: Layout, options: ReadOptions) -> None:
    numbered = [m.heading for m in layout.measures if m.heading.isdigit() and m.facets.ages]
    if numbered and "age" in layout.labels:
        raise InvalidInput(
            "file", f"has a column of ages, and the headings {listed(numbered, 3)} are not years"
        )
    if numbered and "time" not in layout.labels and not options.ages:
        raise InvalidInput(
            "ages",
            f"the headings {listed(numbered, 3)} may be ages or times; give ages=single or "
            "ages=bands if they are ages, or else write the years in full",
        )


def _divide_by_sample_size(series: Series, options: ReadOptions) -> None:
    """Turn counts of positives among those tested into proportions."""
    if not _POSITIVES.fullmatch(series.facets.stem) or KINDS.get(series.name) == "count":
        return
    cells = [parts for parts in series.cells.values() if "value" in parts]
    if series.facets.unit not in (None, "count") or options.unit not in (None, "count"):
        return
    if not all(
        parts.keys() == {"value", "sample_size"}
        and parts["value"].number.value.is_integer()
        and not parts["value"].number.unit
        and parts["sample_size"].number.value > 0
        for parts in cells
    ):
        return
    for parts in cells:
        share = parts["value"].number.value / parts["sample_size"].number.value
        parts["value"] = parts["value"]._replace(number=Number("read", share, "proportion"))
    series.facets = replace(series.facets, unit="proportion")
    series.heading += " / sample size"


class _Labeller:
    """Gives each row its sex and age group, and drops those that the options do not ask for."""

    def __init__(self, gathering: Gathering, found: list[Series], options: ReadOptions) -> None:
        titles, notes = gathering.titles, gathering.table.notes
        self._options = options
        keys = [key for series in found for key in series.cells]
        self._ages, note = age_labels(gathering.all_ages(), options.ages)
        notes += [note] if note else []
        self._sexes = {key.sex or "all" for key in keys}
        self._groups = {self._group(key.ages) for key in keys if key.ages}
        self._sex, self._age_group = "all", "all"
        if not any(key.sex for key in keys):
            self._sex = options.sex or titles.sex or "all"
            if not options.sex and titles.sex:
                notes.append(f"The title gives the sex: {titles.sex}. Give sex to change it.")
            elif not options.sex:
                notes.append("The file names no sex, so rows are for all. Give sex to change it.")
        if not self._groups:
            self._age_group = options.age_group or (titles.ages.label if titles.ages else "all")
            if not options.age_group:
                source = "The title gives the ages" if titles.ages else "The file names no ages"
                notes.append(
                    f"{source}: rows are for {self._age_group}. Give age_group to change it."
                )

    def _group(self, ages: AgeSpan) -> str:
        return self._ages.get(ages) or ages.label

    def labels(self, key: Key) -> tuple[str, str] | None:
        sex = key.sex or self._sex
        group = self._group(key.ages) if key.ages else self._age_group
        wanted = self._options.sex in (None, sex) and self._options.age_group in (None, group)
        return (sex, group) if wanted else None

    def require_some(self, count: int) -> None:
        if count:
            return
        if self._options.sex not in (None, self._sex, *self._sexes):
            raise InvalidInput("sex", f"the file has values only for {listed(sorted(self._sexes))}")
        raise InvalidInput(
            "age_group", f"the file has values only for {listed(sorted(self._groups))}"
        )


def _records(
    gathering: Gathering, series: Series, labeller: _Labeller, unit: str, kind: str, power: int
) -> Iterator[tuple[Any, ...]]:
    table = gathering.table
    own_powers = {
        own: conversion(own, series.name, kind)[1] if kind != "count" else None
        for own in ("percent", "proportion")
    }
    capped = KINDS.get(series.name) == "proportion" or unit == "proportion"

    def converted(entry: Entry, value: float | None, *, bound: bool) -> float | None:
        if value is None:
            return None
        moved = own_powers[entry.number.unit] if entry.number.unit else power
        result = None if moved is None else shifted(value, moved)
        if result is None or (
            not bound and kind != "number" and (result < 0 or (capped and result > 1))
        ):
            text = printable(text_of(entry.row.cells[entry.column]))
            with located(table, entry.row, entry.column):
                raise InvalidInput(
                    "missing" if value < 0 else "unit",
                    f"{printable(series.name)} cannot be {text} in the unit '{unit}'; "
                    + (
                        f"give missing={text} if it marks a gap"
                        if value < 0
                        else "check the unit, or give column"
                    ),
                )
        return result

    outside = 0
    for key, parts in series.cells.items():
        if (labels := labeller.labels(key)) is None:
            continue
        if (entry := parts.get("value")) is None:
            first = next(iter(parts.values()))
            text = text_of(first.row.cells[first.column])
            gathering.omissions.add(
                "no_estimate", first.row.line, table.headings[first.column], text
            )
            continue
        value = converted(entry, entry.number.value, bound=False) or 0.0
        lower, upper = (
            converted(parts[part], parts[part].number.value, bound=True)
            if part in parts
            else converted(entry, inline, bound=True)
            for part, inline in zip(
                ("lower", "upper"), entry.number.interval or (None, None), strict=True
            )
        )
        if (lower is not None and lower > value) or (upper is not None and upper < value):
            lower = upper = None
            outside += 1
        size = parts["sample_size"].number.value if "sample_size" in parts else None
        time, period = key.moment or (None, None)
        size = size if size and size > 0 else None
        yield (
            key.area.name,
            series.name,
            *labels,
            time,
            value,
            lower,
            upper,
            size,
            kind,
            key.area.code,
            period,
        )
    if outside:
        table.notes.append(
            f"{outside:,} values of {series.name} lie outside their bounds, which were left out."
        )
