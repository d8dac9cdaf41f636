"""From a dataset's rows to a curve parameter's table."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.datasets.indicators import KINDS
from epicohort.core_models.datasets.rows import holds_couples
from epicohort.core_models.datasets.selection import (
    Record,
    Selection,
    require_unit,
    select,
    span_of,
)
from epicohort.core_models.datasets.text import listed, words
from epicohort.core_models.datasets.units import kind_of
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.parameters.curve_input import MAX_TABLE_VALUES
from epicohort.core_models.parameters.curves import SEXES

_DEMOGRAPHY = ("mortality", "fertility", "population")
_FIRST_CALENDAR_YEAR = 1000
_USUAL_BAND_YEARS = 5.0


class CurveSelection(Selection):
    interpolation: Literal["linear", "step"] | None = None
    """By default, age groups and periods are steps, and single times are joined by lines."""
    over: Literal["time", "duration"] = "time"
    """`duration` reads the dataset's times as years since infection."""


@dataclass(frozen=True)
class Slot:
    """The curve parameter that a dataset is to fill."""

    name: str
    axes: tuple[str, ...]
    unit: str
    start: float
    """When the model starts, which tells whether it has a calendar."""
    sex: str | None = None
    """Set for a reference that stands under `female` or `male`."""

    @property
    def subject(self) -> str | None:
        """The demographic quantity that the parameter plainly is."""
        parts = words(self.name)
        if {"hiv", "tb", "aids", "art", "growth", "ratio", "share", "scale"} & set(parts):
            return None
        return next((word for word in _DEMOGRAPHY if word in parts), None)


def curve_from(rows: pa.Table, selection: CurveSelection, slot: Slot) -> Any:
    """The curve as JSON: a number, a table, or one of those for each sex."""
    moment = selection.time if isinstance(selection.time, float | int) else None
    changes: dict[str, Any] = {} if moment is None else {"time": None}
    held = [] if holds_couples(rows) else rows["indicator"].unique().to_pylist()
    if selection.indicator is None and slot.subject in held:
        changes["indicator"] = slot.subject
    chosen = select(rows, selection.model_copy(update=changes))
    _require_suitable(chosen, slot)
    records = chosen.to_pylist()
    curves = {
        sex: _Grid([row for row in records if row["sex"] == sex], selection, slot).curve(moment)
        for sex in _sexes({row["sex"] for row in records}, records[0], selection, slot)
    }
    return curves if len(curves) > 1 else curves.popitem()[1]


def _require_suitable(rows: pa.Table, slot: Slot) -> None:
    own = rows["indicator"][0].as_py()
    require_unit(rows, slot.subject or slot.name, slot.unit)
    if own in _DEMOGRAPHY and own not in words(slot.name) and "death" not in slot.name:
        raise InvalidInput("dataset", f"holds {own}, which cannot stand for {slot.name}")
    if own == "mortality" and slot.subject != own and "mortality" in slot.name:
        raise InvalidInput(
            "dataset",
            f"holds mortality from all causes; upload it with indicator={slot.name} if it is that",
        )
    if KINDS.get(own) == "proportion" and kind_of(slot.unit) == "per_year":
        raise InvalidInput(
            "dataset", f"holds {own}, a proportion, but {slot.name} is a rate a year"
        )


def _sexes(held: set[str], row: Record, selection: Selection, slot: Slot) -> list[str]:
    by_sex = "sex" in slot.axes
    if selection.sex and not (selection.sex == "all" and by_sex and row["unit"] == "count"):
        return [selection.sex]
    wanted = [slot.sex] if slot.sex else list(SEXES) if by_sex else []
    if wanted and held >= set(wanted):
        return wanted
    if not wanted and slot.subject == "fertility" and "female" in held:
        return ["female"]
    if "all" in held and wanted and row["unit"] == "count" and not (slot.sex and held == {"all"}):
        raise InvalidInput(
            "dataset",
            'does not count each sex by itself; give {"female": ..., "male": ...}, a dataset each',
        )
    if "all" in held:
        return ["all"]
    if wanted:
        pair = "" if slot.sex else 'give {"female": ..., "male": ...}, or '
        raise InvalidInput(
            "sex",
            f"the dataset has only {listed(sorted(held))} rows; "
            f"{pair}select that sex to use them anyway",
        )
    raise InvalidInput(
        "sex",
        f"is required: {slot.name} is the same for both sexes, and the dataset has "
        f"{listed(sorted(held))} rows",
    )


class _Grid:
    """One sex's values, as `[age group, time]`."""

    def __init__(self, rows: list[Record], selection: CurveSelection, slot: Slot) -> None:
        self._selection, self._slot = selection, slot
        self._counted = rows[0]["unit"] == "count" and "age" in slot.axes
        self._vanishes = self._counted or "fertility" in (slot.subject, rows[0]["indicator"])
        self._groups = self._age_groups({row["age_group"] for row in rows})
        labels = {group.label for group in self._groups}
        rows = [row for row in rows if row["age_group"] in labels]
        self._times = sorted(
            {(row["time"], row["period"]) for row in rows}, key=lambda t: t[0] or 0
        )
        self._values = {(r["age_group"], r["time"], r["period"]): r["value"] for r in rows}
        self._spans = [span_of({"time": time, "period": period}) for time, period in self._times]
        self._periods = any(period for _, period in self._times)
        if len(self._times) > 1 and any(time is None for time, _ in self._times):
            raise InvalidInput("time", "is required: some of the dataset's rows have no time")
        if len(self._groups) * len(self._times) > MAX_TABLE_VALUES:
            raise InvalidInput("time", f"must narrow the dataset to {MAX_TABLE_VALUES:,} values")
        if any(a[1] > b[0] or a[0] == b[0] for a, b in pairwise(self._spans)):
            raise InvalidInput("time", "the dataset's periods overlap; give [first, last]")

    def _age_groups(self, labels: set[str]) -> list[AgeGroup]:
        """The finest groups, which must leave no age out between them."""
        groups = sorted(map(AgeGroup.parse, labels), key=lambda group: (group.lower, group.upper))
        if "age" not in self._slot.axes:
            if len(groups) > 1:
                raise InvalidInput(
                    "age_group",
                    f"is required: {self._slot.name} does not vary by age, and the dataset has "
                    f"{listed(group.label for group in groups)}",
                )
            return groups
        finest = [
            group
            for group in groups
            if not any(
                o != group and group.lower <= o.lower and o.upper <= group.upper for o in groups
            )
        ]
        if self._vanishes and finest[0].label == "all":
            raise InvalidInput("dataset", f"has no ages, which {self._slot.name} needs")
        joined = self._selection.interpolation == "linear" and not self._counted
        for one, other in pairwise(finest):
            if one.upper > other.lower or (one.upper < other.lower and not joined):
                how = "overlap" if one.upper > other.lower else "leave a gap"
                raise InvalidInput("dataset", f"its age groups {one.label} and {other.label} {how}")
        for group in groups:
            if group.label != "all" and (
                group.lower < finest[0].lower or group.upper > finest[-1].upper
            ):
                raise InvalidInput(
                    "age_group", f"is required: {group.label} overlaps the other age groups in part"
                )
        return finest

    def _column(self, index: int) -> Floats:
        time, period = self._times[index]
        for group in self._groups:
            if (group.label, time, period) not in self._values:
                when = "" if time is None else f" in {period or f'{time:g}'}"
                raise InvalidInput("dataset", f"has no value for ages {group.label}{when}")
        return np.array([self._values[group.label, time, period] for group in self._groups])

    def _at(self, moment: float) -> Floats:
        first, last = self._spans[0][0], self._spans[-1][1]
        if first is None:
            raise InvalidInput("time", "the dataset has no times")
        if not first <= moment < last + 1:
            raise InvalidInput("time", f"must be within the dataset's {first:g} to {last:g}")
        index = max(i for i, span in enumerate(self._spans) if span[0] <= moment)
        if self._periods or moment == self._spans[index][0] or moment >= last:
            return self._column(index)
        before, after = self._spans[index][0], self._spans[index + 1][0]
        share = (moment - before) / (after - before)
        return (1 - share) * self._column(index) + share * self._column(index + 1)

    def curve(self, moment: float | None) -> Any:
        by_age = "age" in self._slot.axes and (len(self._groups) > 1 or self._vanishes)
        usual = "step" if by_age or self._periods else "linear"
        interpolation = self._selection.interpolation or usual
        axes: dict[str, list[float]] = {}
        if moment is not None or len(self._times) == 1:
            values = self._column(0) if moment is None else self._at(moment)
        else:
            axes[self._selection.over], values = self._over_time(interpolation)
        if by_age:
            ages, values = self._over_age(values, interpolation)
            axes = {"age": ages} | axes
        else:
            values = values[0]
        if not axes:
            return float(values)
        return axes | {"values": values.tolist(), "interpolation": interpolation}

    def _over_time(self, interpolation: str) -> tuple[list[float], Floats]:
        slot, first, last = self._slot, self._spans[0][0], self._spans[-1][1]
        axis, runs = self._selection.over, f"the dataset runs from {first:g} to {last:g}"
        if axis not in slot.axes:
            other = ', or give "over": "duration"' if "duration" in slot.axes else ""
            raise InvalidInput(
                "time",
                f"is required: {slot.name} does not vary by {axis}, and {runs}; "
                f"choose one time{other}",
            )
        if (slot.start if axis == "time" else 0) < _FIRST_CALENDAR_YEAR <= first:
            raise InvalidInput(
                "time", f"is required: the model counts {axis} from 0, and {runs}; choose one time"
            )
        if axis == "time" and last < _FIRST_CALENDAR_YEAR <= slot.start:
            raise InvalidInput(
                "over",
                f"the model's times are calendar years, and {runs}; if those are years since "
                'infection, give "over": "duration"',
            )
        values = np.stack([self._column(index) for index in range(len(self._times))], axis=1)
        if interpolation == "linear":
            return [time for time, _ in self._times], values
        starts = [span[0] for span in self._spans]
        years = np.union1d(starts, np.arange(math.ceil(first), last))
        if (
            self._periods
            or self._selection.interpolation
            or len(years) * (len(values) + 2) > MAX_TABLE_VALUES
        ):
            return starts, values
        # A table has one interpolation, so with steps of age, times are joined by yearly steps.
        return years.tolist(), np.array([np.interp(years, starts, row) for row in values])

    def _over_age(self, values: Floats, interpolation: str) -> tuple[list[float], Floats]:
        lower = np.array([group.lower for group in self._groups])
        widths = np.array([group.upper for group in self._groups]) - lower
        if math.isinf(widths[-1]):
            widths[-1] = _USUAL_BAND_YEARS
        if self._counted:
            if interpolation == "linear":
                raise InvalidInput(
                    "interpolation", "must be 'step' for counts, to keep their total"
                )
            values = (values.T / widths).T
        ages = (lower if interpolation == "step" else lower + widths / 2).tolist()
        nothing = np.zeros_like(values[:1])
        if self._vanishes and lower[0] > 0:
            youngest = 0.0 if interpolation == "step" else float(lower[0])
            ages, values = [youngest, *ages], np.concatenate([nothing, values])
        if self._vanishes:
            ages, values = [*ages, float(lower[-1] + widths[-1])], np.concatenate([values, nothing])
        return ages, values
