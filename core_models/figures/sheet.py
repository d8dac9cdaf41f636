"""What a recipe works on: the result, the reader's choices, and the notes that it adds."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from epicohort.core_models.errors import InvalidInput, printable, unknown_name
from epicohort.core_models.figures.chart import ChartSelector
from epicohort.core_models.figures.rows import Rows
from epicohort.core_models.figures.words import Words, level_label, spoken

T = TypeVar("T")

EACH = "each"
MAX_PANELS = 12
MAX_SERIES = 14
MAX_OPTIONS = 1000
_AXES = {"x": "Horizontal axis", "y": "Vertical axis"}
USUAL_INDICATORS = (
    "hiv_prevalence",
    "hiv_infections",
    "tb_notification_per_100k",
    "tb_incidence_per_100k",
    "tb_cases",
    "prevalence",
    "infected",
    "infectious",
    "I",
)


@dataclass(frozen=True)
class Observations:
    """Data to show beside a projection, with the columns of a dataset's rows."""

    label: str
    rows: pa.Table


@dataclass
class Sheet:
    provenance: Mapping[str, Any]
    read: Callable[[str], pa.Table | None]
    """Another table of the result, if it has one of that name."""
    wanted: Mapping[str, str]
    observations: Observations | None = None
    selectors: list[ChartSelector] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    scope: list[str] = field(default_factory=list)
    """The labels that the whole picture is limited to."""

    def __post_init__(self) -> None:
        self.words = Words(self.provenance)
        self.request: Mapping[str, Any] = self.provenance.get("request", {})
        self._asked: set[str] = set()

    def choose(self, name: str, options: Mapping[str, str], default: str | None = None) -> str:
        """The reader's choice among `options`; failing that `default`, or the first."""
        self._asked.add(name)
        value = self.wanted.get(name, default if default in options else next(iter(options)))
        assert value is not None
        if value not in options:
            raise InvalidInput(printable(name), unknown_name("choice", value, options))
        if len(options) > 1:
            label = _AXES.get(name) or spoken(name)
            offered = dict(islice(options.items(), MAX_OPTIONS)) | {value: options[value]}
            self.selectors.append(ChartSelector(name, label, value, offered))
        return value

    def choose_name(self, name: str, names: Iterable[str], default: str | None = None) -> str:
        return self.choose(name, {each: spoken(each) for each in names}, default)

    def pick(self, rows: Rows, column: str, *preferred: str) -> tuple[Rows, Any]:
        """The rows of one level of a column, and that level."""
        levels = {key_of(level): level for level in rows.levels(column)}
        if not levels:
            return rows, None
        options = {key: level_label(column, level) for key, level in levels.items()}
        key = self.choose(column, options, next((p for p in preferred if p in levels), None))
        return rows.where(column, levels[key]), levels[key]

    def pick_indicator(self, rows: Rows) -> tuple[Rows, str]:
        """By default the first that the request names, or else a usual one that is not all 0."""
        column = next(
            name for name in ("value", "mean", "averted") if name in rows.table.column_names
        )
        usual = (name for name in USUAL_INDICATORS if name in rows.levels("indicator"))
        lively = (n for n in usual if np.nan_to_num(rows.where("indicator", n)[column]).any())
        named = self.request.get("indicators") or ()
        return self.pick(rows, "indicator", *named, *islice(lively, 1), "population")

    def limit(self, rows: Rows, column: str, *preferred: str) -> Rows:
        """As `pick`, with the level named under the title unless it says nothing."""
        several = len(rows.levels(column)) > 1
        rows, level = self.pick(rows, column, *preferred)
        if level is not None and (several or level not in ("all", column)):
            self.scope.append(level_label(column, level))
        return rows

    def spread(self, rows: Rows, column: str, most: int, *preferred: str) -> Rows:
        """Every level of a column, unless the reader picks one or there are more than `most`."""
        levels = {key_of(level): level for level in rows.levels(column)}
        if not 1 < len(levels) <= most:
            return self.limit(rows, column, *preferred)
        each = EACH if EACH not in levels else "\t"
        options = {each: "Each"} | {key: level_label(column, one) for key, one in levels.items()}
        if (key := self.choose(column, options)) == each:
            return rows
        self.scope.append(options[key])
        return rows.where(column, levels[key])

    def first(self, items: Sequence[T], most: int, what: str) -> Sequence[T]:
        """At most `most` items, with a note if that leaves some out."""
        if len(items) > most:
            self.note(f"Showing {most:,} of {len(items):,} {what}; the table has them all.")
        return items[:most]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def refuse_unused(self) -> None:
        for name in sorted(set(self.wanted) - self._asked):
            raise InvalidInput(printable(name), unknown_name("selector", name, self._asked))


def key_of(level: object) -> str:
    """A level as the value of a selector."""
    return "any" if level is None else f"{level:.12g}" if isinstance(level, float) else str(level)
