"""The indicators in a table: which to keep, what each is called, and its unit."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from epicohort.core_models.datasets.areas import Area
from epicohort.core_models.datasets.files.grid import Row
from epicohort.core_models.datasets.indicators import KINDS, contradict, names_a_count, recognise
from epicohort.core_models.datasets.labels import AgeSpan, Moment
from epicohort.core_models.datasets.numbers import Number
from epicohort.core_models.datasets.options import ReadOptions
from epicohort.core_models.datasets.text import listed, squeeze, words
from epicohort.core_models.datasets.units import UNITS
from epicohort.core_models.datasets.vocabulary import Facets, facets_of
from epicohort.core_models.errors import InvalidInput, printable

UnitSource = Literal["option", "cells", "heading", "title", "values"]
# For rates by age: the ages at which they peak, and the peaks that a population can have a year.
_POSSIBLE_PEAKS = {
    "mortality": (range(80, 131), 0.03, 3.0),
    "fertility": (range(20, 35), 0.02, 0.6),
}


_OF_PEOPLE = re.compile(r"(?i)\b(?:age[ds]?|years|adults?|(?:wo)?men|(?:fe)?males?|children)\b")


class Key(NamedTuple):
    area: Area
    sex: str | None
    ages: AgeSpan | None
    moment: Moment | None


class Entry(NamedTuple):
    number: Number
    row: Row
    column: int


@dataclass(eq=False)
class Series:
    """The cells of one indicator."""

    heading: str
    facets: Facets
    name: str = ""
    cells: dict[Key, dict[str, Entry]] = field(default_factory=dict)

    @property
    def recognised(self) -> str | None:
        unit = self.facets.unit
        return recognise(self.facets.stem, UNITS[unit].kind if unit else None)


class Titles:
    """What the lines above the headings agree on."""

    def __init__(self, lines: list[str]) -> None:
        lines = [*lines, *(cell for line in lines for cell in line.split(" | ")[:10])]
        said = [facets_of(line) for line in lines]
        units = {f.unit for f in said if f.unit}
        units = units - {"count"} or units
        sexes = {f.sex for f in said if f.sex}
        ages = {
            f.ages
            for f, line in zip(said, lines, strict=True)
            if f.ages and _OF_PEOPLE.search(line)
        }
        names = {
            n for f in said if (n := recognise(f.stem, UNITS[f.unit].kind if f.unit else None))
        }
        self.unit = units.pop() if len(units) == 1 else None
        self.sex = sexes.pop() if len(sexes) == 1 else None
        self.ages = ages.pop() if len(ages) == 1 else None
        self.indicator = names.pop() if len(names) == 1 else None


def choose(found: list[Series], titles: Titles, options: ReadOptions) -> list[Series]:
    """The series that the options ask for, each with its name."""
    _name(found, titles)
    if options.column:
        found = _called(found, options.column) or _none_called(found, "column", options.column)
    if not options.indicator:
        if not (named := [series for series in found if series.name]):
            raise InvalidInput(
                "indicator",
                "the file does not say what its values are; give indicator, such as "
                "hiv_prevalence, mortality, fertility or population",
            )
        if len(named) < len(found):
            for series in found:
                series.name = series.name or "value"
        return found
    wanted = options.indicator
    name = recognise(wanted, None) or "_".join(words(wanted))
    if not name:
        raise InvalidInput("indicator", "must contain a letter or a digit")
    if len({series.name for series in found}) > 1:
        vague = _vaguely(found, name)
        found = (
            _called(found, wanted)
            or vague * (len(vague) == 1)
            or _none_called(found, "indicator", wanted)
        )
    elif not options.column and contradict(found[0].name, name):
        raise InvalidInput("indicator", f"the file says that it holds {found[0].name}, not {name}")
    for series in found:
        series.name = name
    return found


def _name(found: list[Series], titles: Titles) -> None:
    for series in found:
        series.name = series.recognised or series.facets.name
    if titles.indicator and len(vague := _vaguely(found, titles.indicator)) == 1:
        vague[0].name = titles.indicator
    counts = Counter(series.name for series in found)
    for series in found:
        if counts[series.name] > 1 and series.name not in KINDS and series.facets.unit:
            series.name = f"{series.name}_{series.facets.unit}".lstrip("_")


def _vaguely(found: list[Series], name: str) -> list[Series]:
    """The series with no name, or with just a part of this one, such as "prevalence"."""
    return [
        s for s in found if s.name not in KINDS and set(words(s.facets.stem)) <= set(words(name))
    ]


def _called(found: list[Series], wanted: str) -> list[Series]:
    exact = [s for s in found if squeeze(wanted) in (squeeze(s.heading), squeeze(s.name))]
    return exact or [s for s in found if s.name == recognise(wanted, None)]


def _none_called(found: list[Series], option: str, wanted: str) -> list[Series]:
    raise InvalidInput(
        option,
        f"the file has no '{printable(wanted)}'; give column, as one of "
        f"{listed((series.heading for series in found), 30)}",
    )


def unit_of(
    series: Series, titles: Titles, option: str | None, *, alone: bool
) -> tuple[str, UnitSource] | None:
    """The unit in which a series is written, or `None` where nothing settles it."""
    values = [parts["value"].number for parts in series.cells.values() if "value" in parts]
    unit = series.facets.unit
    if all(number.unit for number in values):
        return unit if unit in ("percent", "proportion") else str(values[0].unit), "cells"
    if unit == "count" and (option or titles.unit) in ("thousands", "millions"):
        unit = None
    if unit and option and alone and _differ(unit, option):
        raise InvalidInput(
            "unit", f"the file says that '{printable(series.heading)}' is in {unit}, not {option}"
        )
    if unit:
        return unit, "heading"
    if option:
        return option, "option"
    if titles.unit and (alone or _suits(titles.unit, series)):
        return titles.unit, "title"
    only = _only_possible_unit(series)
    return (only, "values") if only else None


def _differ(one: str, other: str) -> bool:
    return UNITS[one].power != UNITS[other].power


def _suits(unit: str, series: Series) -> bool:
    """Whether a title's unit can be meant for this one of several series."""
    if KINDS.get(series.name) == "count" or names_a_count(series.name):
        return UNITS[unit].kind == "count"
    is_share = series.name in KINDS or re.search("prev|rate|share|coverage|incidence", series.name)
    return not series.facets.stem or (bool(is_share) and UNITS[unit].kind != "count")


def _only_possible_unit(series: Series) -> str | None:
    values = {key: p["value"].number.value for key, p in series.cells.items() if "value" in p}
    kind = KINDS.get(series.name)
    if series.name in _POSSIBLE_PEAKS:
        ages, low, high = _POSSIBLE_PEAKS[series.name]
        peak = max(
            (v for key, v in values.items() if key.ages and key.ages.first in ages), default=0
        )
        return "per_year" if low <= peak <= high else None
    if kind not in (None, "count") or not all(value.is_integer() for value in values.values()):
        return None
    # Populations are so often in thousands that only the file's own heading vouches for one.
    name = series.facets.stem if series.name == "population" else series.name
    return "count" if names_a_count(name) or max(values.values()) > 1e5 else None


def unstated_unit(series: Series) -> InvalidInput:
    values = [parts["value"].number.value for parts in series.cells.values() if "value" in parts]
    kind = KINDS.get(series.name)
    if kind == "count" or (kind is None and names_a_count(series.name)):
        choices = ["count", "thousands", "millions"]
    elif kind == "per_100k":
        choices = ["per_100k", "per_1000"]
    elif kind == "per_year":
        choices = ["per_year", "percent", "per_1000", "per_100k"]
    else:
        choices = ["proportion"] * (max(values) <= 1) + ["percent", "per_1000"]
        choices += ["per_100k", "per_year", "count", "number"] * (
            kind is None and "prev" not in series.name
        )
    return InvalidInput(
        "unit",
        f"the file does not state the unit of {printable(series.name)}, whose values run from "
        f"{min(values):g} to {max(values):g}; give " + " or ".join(f"unit={c}" for c in choices),
    )
