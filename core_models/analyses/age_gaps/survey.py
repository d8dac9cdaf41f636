"""A survey's couples, and the mean and spread of their age gaps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from epicohort.core_models.arrays import Floats

CONFIDENCE = 0.95
ROUNDING_VARIANCE = 1 / 6
"""What two ages in completed years add to the variance of their difference: 1/12 each."""


@dataclass(frozen=True)
class Survey:
    """Arrays with an entry a row. A row stands for `count` couples, each of this `weight`."""

    gap: Floats
    weight: Floats
    count: Floats
    union_year: Floats
    area: np.ndarray
    cluster: np.ndarray
    """A number for each sampling cluster, or -1 for couples sampled on their own."""
    whole_ages: Floats
    """How many of the two ages are whole numbers."""

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[Any]]) -> Self:
        size = len(columns["female_age"])

        def numbers(name: str, default: float) -> Floats:
            return np.array(columns[name], float) if name in columns else np.full(size, default)

        hers, his = numbers("female_age", 0), numbers("male_age", 0)
        areas = [area or "" for area in columns.get("area", [""] * size)]
        clusters: dict[tuple[str, str], int] = {}
        numbered = [
            -1 if name is None else clusters.setdefault((area, name), len(clusters))
            for area, name in zip(areas, columns.get("cluster", [None] * size), strict=True)
        ]
        weight = numbers("weight", 1.0)
        return cls(
            his - hers,
            weight / weight.max(),
            numbers("count", 1.0),
            np.floor(numbers("union_year", math.nan)),
            np.array(areas, dtype=object),
            np.array(numbered),
            (hers % 1 == 0).astype(float) + (his % 1 == 0),
        )

    def only(self, rows: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def by_area(self) -> dict[str, Self]:
        rows: dict[str, list[int]] = {}
        for index, area in enumerate(self.area):
            rows.setdefault(area, []).append(index)
        return {area: self.only(np.array(rows[area])) for area in sorted(rows)}

    @property
    def couples(self) -> int:
        return int(self.count.sum())

    @property
    def shares(self) -> Floats:
        """Each row's share of the weighted total."""
        return self.weight * self.count / (self.weight @ self.count)

    @property
    def effective_couples(self) -> float:
        """Kish's effective sample size under unequal weights."""
        return float(1 / (self.shares**2 / self.count).sum())

    @property
    def mean(self) -> float:
        return float(self.shares @ self.gap)

    @property
    def variance(self) -> float:
        """Of the gaps as reported; unbiased, and NaN for a single couple."""
        effective = self.effective_couples
        if effective < 1 + 1e-9:
            return math.nan
        return float(self.shares @ (self.gap - self.mean) ** 2) * effective / (effective - 1)


class Estimate(NamedTuple):
    value: float
    lower: float
    upper: float


def mean_and_sd(survey: Survey, rounding: float) -> tuple[Estimate, Estimate]:
    """With linearised intervals that assume no distribution. `rounding` is the variance to take
    off for ages in completed years."""
    mean, variance = survey.mean, survey.variance
    deviations = survey.gap - mean
    reach = _half_width(survey, deviations)
    squares = deviations**2 - survey.shares @ deviations**2
    log_reach = _half_width(survey, squares) / variance if variance > 0 else math.nan
    with np.errstate(over="ignore"):
        variances = variance * np.exp([0.0 * variance, -log_reach, log_reach])
    sd = np.sqrt(np.maximum(variances - rounding, 0.0))
    return Estimate(mean, mean - reach, mean + reach), Estimate(*map(float, sd))


def _half_width(survey: Survey, influence: Floats) -> float:
    """Half the interval of a weighted mean, whose rows deviate from it by `influence`."""
    from scipy.special import stdtrit

    scores = survey.shares * influence
    alone = survey.cluster < 0
    _, cluster = np.unique(survey.cluster[~alone], return_inverse=True)
    totals = np.bincount(cluster, scores[~alone])
    units = len(totals) + survey.count[alone].sum()
    if units < 2:
        return math.nan
    squares = totals @ totals + (scores[alone] ** 2 / survey.count[alone]).sum()
    return float(
        stdtrit(units - 1, (1 + CONFIDENCE) / 2) * math.sqrt(squares * units / (units - 1))
    )
