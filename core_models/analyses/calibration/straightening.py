"""A change of coordinates that takes the bend out of a thin, curved posterior.

Parameters that trade off against each other put the posterior on a curved ridge, where proposals
of any elliptical shape mostly miss. Along the samples' principal axes, widest first, each
coordinate has a quadratic in the earlier ones taken off it. Such a map keeps volumes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np

from epicohort.core_models.arrays import Floats, Integers

_POINTS_PER_TERM = 4
_MOST_AXES = 8
_RIDGE = 1.0


@dataclass(frozen=True)
class Straightening:
    centre: Floats
    axes: Floats
    """Orthonormal columns."""
    spreads: Floats
    coefficients: Floats
    """Of shape (term, axis): how the terms of the leading axes bend each later axis."""

    @classmethod
    def none(cls, size: int) -> "Straightening":
        return cls(
            np.zeros(size), np.eye(size), np.ones(size), np.zeros((len(_pairs(size)[0]), size))
        )

    @classmethod
    def fit(cls, points: Floats) -> "Straightening":
        """By ridge regression on distinct points, with as many terms as they can bear."""
        size, centre = points.shape[1], points.mean(axis=0)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T)))
        flat = cls(centre, axes[:, ::-1], np.sqrt(variances[::-1].clip(1e-24)), np.empty(0))
        turned = (points - centre) @ flat.axes
        terms, latest = flat._terms(turned), _pairs(size)[1]
        coefficients = np.zeros((len(latest), size))
        for axis in range(1, size):
            count = max(
                int(np.sum(latest <= leading))
                for leading in range(axis + 1)
                if leading == 0 or np.sum(latest <= leading) * _POINTS_PER_TERM <= len(points)
            )
            used = terms[:, :count]
            gram = used.T @ used + _RIDGE * np.eye(count)
            coefficients[:count, axis] = np.linalg.solve(gram, used.T @ turned[:, axis])
        return cls(centre, flat.axes, flat.spreads, coefficients)

    @classmethod
    def parse(cls, data: Mapping[str, Any]) -> "Straightening":
        return cls(**{name: np.array(values, float) for name, values in data.items()})

    def to_json(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name).tolist() for field in fields(self)}

    def apply(self, points: Floats) -> Floats:
        turned = (points - self.centre) @ self.axes
        return turned - self._terms(turned) @ self.coefficients

    def undo(self, straight: Floats) -> Floats:
        turned = straight.copy()
        for axis in range(turned.shape[1]):
            turned[:, axis] += self._terms(turned) @ self.coefficients[:, axis]
        return self.centre + turned @ self.axes.T

    def _terms(self, turned: Floats) -> Floats:
        # Held level far outside the samples, where squares of squares would overflow.
        padded = np.ones((len(turned), turned.shape[1] + 1))
        padded[:, 1:] = (turned / self.spreads).clip(-8, 8)
        first, second = _pairs(turned.shape[1])
        return padded[:, first] * padded[:, second]


@cache
def _pairs(size: int) -> tuple[Integers, Integers]:
    """The two factors of each term, in order of the later. 0 stands for the constant."""
    later, earlier = np.tril_indices(min(size - 1, _MOST_AXES) + 1)
    return earlier, later
