"""The spectral radius of a non-negative operator, certified by bounds.

For any positive vector x, the radius lies between the least and the greatest of (Kx)/x (Collatz and
Wielandt). A small residual proves nothing for these operators, so only agreeing bounds count.
"""

import math
from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.spectral.arnoldi import arnoldi
from epicohort.core_models.engines.spectral.noda import FLOOR, noda
from epicohort.core_models.engines.spectral.operators import (
    MAX_MATRIX_SIZE,
    Action,
    Operator,
    TwoSex,
    size_of,
)
from epicohort.core_models.errors import ComputationFailed

VECTOR_TOLERANCE = 1e-9
"""For an eigenvector that is wanted for its own sake."""
# Up to this size a factorisation costs less than Arnoldi's method does in Python.
_SMALL = 200
# Of Arnoldi's method, on an operator too large to factorise. Each is 35 to 96 applications.
_MAX_RESTARTS = 40


class Stalled(ComputationFailed):
    """The work allowed was spent, so another attempt would be slow and would fare no better."""


class Perron(NamedTuple):
    """Bounds on the spectral radius, and its eigenvector."""

    lower: float
    upper: float
    vector: Floats

    @property
    def value(self) -> float:
        return (self.lower + self.upper) / 2


def perron(operator: Operator, start: Floats | None = None, tolerance: float = 1e-10) -> Perron:
    """The spectral radius, with bounds that agree to a relative `tolerance`.

    The operator may be reducible, periodic or zero. `start` is the vector of a similar operator,
    and is ignored if its size differs. Raises `ComputationFailed` if the bounds stay apart.
    """
    if isinstance(operator, TwoSex):
        return _two_sex(operator, start, tolerance)
    size = size_of(operator)
    vector = start.copy() if start is not None and len(start) == size else np.ones(size)
    lower, upper = 0.0, math.inf
    if size > _SMALL or isinstance(operator, Action):
        # A matrix needs no tabulating, so it is factorised sooner.
        restarts = 4 + size // 50 if isinstance(operator, Action) else 3
        restarts = _MAX_RESTARTS if size > MAX_MATRIX_SIZE else restarts
        with np.errstate(all="ignore"):
            lower, upper, vector = arnoldi(operator.__matmul__, vector, tolerance, restarts)
    if not lower >= upper * (1 - tolerance) and size <= MAX_MATRIX_SIZE:
        matrix = operator.matrix() if isinstance(operator, Action) else operator
        lower, upper = noda(np.ascontiguousarray(matrix, float), vector, tolerance)
    if lower >= upper * (1 - tolerance):
        return Perron(lower, upper, vector)
    stalled = size > MAX_MATRIX_SIZE and upper < math.inf
    if start is not None and not stalled:
        return perron(operator, None, tolerance)
    raise (Stalled if stalled else ComputationFailed)(
        "The bounds on the reproduction number did not meet, so no value can be trusted. "
        "Mixing by age may be too narrow, or a rate too extreme."
    )


def stretched(coarser: Floats | None, operator: Operator) -> Floats | None:
    """A start for `operator` from the vector of a grid with half its cells, if that is one."""
    size = size_of(operator)
    if coarser is None or abs(size - 2 * len(coarser)) > 1:
        return None
    logs = np.log(np.maximum(coarser, FLOOR))
    return np.exp(np.interp(np.arange(size) / 2 - 0.25, np.arange(len(coarser)), logs))


def _two_sex(operator: TwoSex, start: Floats | None, tolerance: float) -> Perron:
    """Woman to man to woman: half the size, and no pair of opposite eigenvalues."""
    to_women, to_men = operator.to_women, operator.to_men
    women, men = to_women.shape
    round_trip: Operator
    if women <= _SMALL:
        round_trip = np.dot(to_women, to_men)
    else:
        round_trip = Action(women, lambda vector: to_women @ (to_men @ vector))
    fits = start is not None and len(start) == women + men
    found = perron(round_trip, start[:women] if fits and start is not None else None, tolerance)
    lower, upper = math.sqrt(found.lower), math.sqrt(found.upper)
    of_men = np.dot(to_men, found.vector) / (upper or 1.0)
    return Perron(lower, upper, np.concatenate((found.vector, of_men)))
