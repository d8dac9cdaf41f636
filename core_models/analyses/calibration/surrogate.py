"""A cheap stand-in for the posterior, which screens proposals before the model is asked.

Residuals are far smoother in the parameters than the likelihood is, so a polynomial in them follows
a thin ridge well into its tails. It only chooses what to propose: the chains remain exact.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from epicohort.core_models.arrays import Floats, Integers

_MOST_TERMS = 250
_MOST_COEFFICIENTS = 50_000
_POINTS_PER_TERM = 3
_RIDGE = 1e-3
_MOST_MISS = 0.5


@dataclass(frozen=True)
class Surrogate:
    centre: Floats
    whitener: Floats
    degree: int
    coefficients: Floats
    """Of shape (term, residual)."""
    blocks: Sequence[tuple[int, bool]]
    """For each target: its number of residuals, and whether its sd is estimated."""

    @classmethod
    def fit(
        cls, points: Floats, residuals: Floats, blocks: Sequence[tuple[int, bool]]
    ) -> "Surrogate | None":
        """Of the highest degree that the points can bear, if that is at least 2 and fits them."""
        size = points.shape[1]
        heights = _log_density(points, residuals, blocks)
        shortfall = (heights.max(initial=-np.inf) - heights) / (size + 2)
        near = shortfall < 2
        most = min(
            _MOST_TERMS, _MOST_COEFFICIENTS / residuals.shape[1], near.sum() / _POINTS_PER_TERM
        )
        degree = max((n for n in (2, 3, 4) if math.comb(size + n, n) <= most), default=None)
        if degree is None:
            return None
        core = points[shortfall <= np.quantile(shortfall[near], 0.8)]
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(core.T)))
        centre, whitener = core.mean(axis=0), axes / np.sqrt(variances.clip(1e-24))
        whitened = (points - centre) @ whitener
        # A point that fits badly need only be seen to, and a distant one must not bend the rest.
        distances = (whitened**2).sum(axis=1) / (4 * size + 8)
        weights = ((distances < 10) / (1 + shortfall) / (1 + distances**2))[:, None]
        terms = weights * _terms(whitened, degree)
        gram = terms.T @ terms + _RIDGE * np.eye(terms.shape[1])
        coefficients = np.linalg.lstsq(gram, terms.T @ (weights * residuals))[0]
        fitted = cls(centre, whitener, degree, coefficients, blocks)
        misses = np.abs(fitted.log_density(points[near]) - heights[near])
        return fitted if np.median(misses) < _MOST_MISS else None

    @classmethod
    def parse(cls, data: Mapping[str, Any]) -> "Surrogate":
        arrays = {name: np.array(data[name], float) for name in _ARRAYS}
        return cls(degree=data["degree"], blocks=data["blocks"], **arrays)

    def to_json(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in _ARRAYS}
        return arrays | {"degree": self.degree, "blocks": [list(block) for block in self.blocks]}

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant."""
        terms = _terms((points - self.centre) @ self.whitener, self.degree)
        return _log_density(points, terms @ self.coefficients, self.blocks)


_ARRAYS = ("centre", "whitener", "coefficients")


def _log_density(points: Floats, residuals: Floats, blocks: Sequence[tuple[int, bool]]) -> Floats:
    total, first = (points**2).sum(axis=1), 0
    for count, estimates_sd in blocks:
        squares = (residuals[:, first : first + count] ** 2).sum(axis=1)
        total += count * np.log(squares + 1e-300) if estimates_sd else squares
        first += count
    return -0.5 * total


def _terms(points: Floats, degree: int) -> Floats:
    padded = np.vstack([np.ones(len(points)), points.T.clip(-1e6, 1e6)])
    first, *others = _factors(points.shape[1], degree)
    terms = padded[first]
    for factor in others:
        terms *= padded[factor]
    return terms.T


@cache
def _factors(size: int, degree: int) -> Integers:
    """Of shape (factor, term). 0 stands for the constant."""
    return np.array(list(combinations_with_replacement(range(size + 1), degree))).T
