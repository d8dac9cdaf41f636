"""From numbers by sex and age cell to indicators by sex and age group."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts.grid import AgeGrid
from epicohort.core_models.model import SeriesKey
from epicohort.core_models.parameters.curves import SEXES
from epicohort.core_models.results import table


class Ratio(NamedTuple):
    """One sum over a group divided by another, times `scale`. It does not exist for 0 / 0."""

    numerator: Floats
    denominator: Floats
    scale: float = 1.0


class Risk(NamedTuple):
    """The chance of an event while passing through a group's ages at today's rates by age:
    1 - exp(-integral of `events` a year per person `at_risk`)."""

    events: Floats
    at_risk: Floats


Measure = Floats | Ratio | Risk
"""Arrays are `[sex, age]`, or `[age]` without sexes. A plain array is summed over each group."""


def divide(numerator: Floats, denominator: Floats, otherwise: float = 0.0) -> Floats:
    """The quotient where the denominator is positive."""
    result = np.full(np.broadcast(numerator, denominator).shape, otherwise)
    return np.divide(numerator, denominator, out=result, where=denominator > 0)


@lru_cache(maxsize=16)
def group_weights(grid: AgeGrid, groups: tuple[AgeGroup, ...]) -> Floats:
    """`[age cell, group]`: the share of each cell in each group."""
    return np.stack([group.overlap(grid.edges) for group in groups], axis=1)


def with_all_ages(groups: Sequence[AgeGroup]) -> tuple[AgeGroup, ...]:
    return tuple(dict.fromkeys([*groups, AgeGroup.parse("all")]))


def with_both_sexes(values: Floats) -> Floats:
    """`[..., sex, age]` with the sum over the sexes as a third."""
    return np.concatenate([values, values[..., :1, :] + values[..., 1:, :]], axis=-2)


class Report:
    """Gathers measures, one time after another, into series. The group `all` is always there."""

    def __init__(self, grid: AgeGrid, groups: Sequence[AgeGroup], by_sex: bool) -> None:
        self.grid, self.groups, self.by_sex = grid, with_all_ages(groups), by_sex
        self._weights = group_weights(grid, self.groups)
        self._rows: dict[str, list[Floats]] = {}

    def add(self, measures: Mapping[str, Measure]) -> None:
        for name, measure in measures.items():
            self._rows.setdefault(name, []).append(self.grouped(measure))

    def series(self) -> dict[SeriesKey, Floats]:
        values = {name: np.stack(rows) for name, rows in self._rows.items()}
        return series_of(values, self.groups)

    def grouped(self, measure: Measure) -> Floats:
        """`[..., sex or all, group]`. The measure may have leading axes, such as time."""

        def rows(values: Floats) -> Floats:
            return with_both_sexes(values) if self.by_sex else values[..., None, :]

        if isinstance(measure, Ratio):
            above, below = (rows(part) @ self._weights for part in measure[:2])
            return measure.scale * divide(above, below, np.nan)
        if isinstance(measure, Risk):
            hazard = divide(rows(measure.events), rows(measure.at_risk))
            return -np.expm1(-self.grid.step * (hazard @ self._weights))
        return rows(measure) @ self._weights


def series_of(values: Mapping[str, Floats], groups: Sequence[AgeGroup]) -> dict[SeriesKey, Floats]:
    """Series from arrays `[time, sex, group]`, for female, male and all, or for all alone."""
    series: dict[SeriesKey, Floats] = {}
    labels = tuple(group.label for group in groups)
    for name, array in values.items():
        rows = np.ascontiguousarray(array.transpose(1, 2, 0)).reshape(-1, len(array))
        series.update(zip(_keys(name, array.shape[1] > 1, labels), rows, strict=True))
    return series


@lru_cache(maxsize=128)
def _keys(name: str, by_sex: bool, labels: tuple[str, ...]) -> list[SeriesKey]:
    sexes = (*SEXES, "all") if by_sex else ("all",)
    return [SeriesKey(name, sex, label) for sex in sexes for label in labels]


def profile_table(ages: Floats, profiles: Mapping[str, Floats]) -> pa.Table:
    """The table `indicator, sex, age, value`, from arrays `[sex, age]` or `[age]`."""
    rows = [
        (name, sex, values)
        for name, array in profiles.items()
        for sex, values in (zip(SEXES, array, strict=True) if array.ndim == 2 else [("all", array)])
    ]
    names, sexes, values = zip(*rows, strict=True)
    return table(
        {
            "indicator": np.repeat(names, len(ages)),
            "sex": np.repeat(sexes, len(ages)),
            "age": np.tile(ages, len(rows)),
            "value": np.concatenate(values),
        }
    )
