"""Noda's iteration for the Perron root of a dense matrix K.

It is inverse iteration, shifted to the upper Collatz-Wielandt bound. `shift - K` is then an
M-matrix, so it needs no pivoting, and solving with it only ever adds non-negative terms: each entry
of the vector keeps its relative accuracy, however small it is.
"""

import numpy as np
from numpy.typing import NDArray

from epicohort.core_models.arrays import Floats, compiled

FLOOR = 1e-290
"""Entries are kept above this, since the upper bound holds only for a positive vector."""
_MAX_FACTORISATIONS = 100
# Factorisations times the size cubed, which stops a hopeless large problem within seconds.
_MAX_WORK = 4e10
_vectorised = compiled(fastmath={"reassoc", "contract"})


@_vectorised
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@compiled()
def _live_types(matrix: Floats) -> NDArray[np.bool_]:
    """The types that still occur after any number of generations."""
    size = len(matrix)
    live = np.empty(size, np.bool_)
    for i in range(size):
        live[i] = True
    shrinking = True
    while shrinking:
        shrinking = False
        for i in range(size):
            if live[i] and matrix[i, i] == 0:
                fed = False
                for j in range(size):
                    fed |= live[j] and matrix[i, j] != 0
                live[i] = fed
                shrinking |= not fed
    return live


@compiled()
def _bounds(matrix: Floats, vector: Floats, tolerance: float, work: Floats) -> tuple[float, float]:
    size = len(vector)
    lower, upper = np.inf, 0.0
    for i in range(size):
        work[i] = 0.0
        if vector[i] != 0:
            work[i] = _dot(matrix[i], vector) / vector[i]
            if not work[i] < np.inf:
                return 0.0, np.inf
            lower, upper = min(lower, work[i]), max(upper, work[i])
    if lower >= upper * (1 - tolerance):
        return min(lower, upper), upper
    # Types that the dominant ones never infect lag for ever. The lower bound holds without them.
    for i in range(size):
        work[i] = vector[i] if work[i] >= upper * (1 - tolerance) else 0.0
    leading = np.inf
    for i in range(size):
        if work[i] > 0:
            leading = min(leading, _dot(matrix[i], work) / work[i])
    return max(lower, leading), upper


@_vectorised
def _factorise(matrix: Floats, shift: float, factors: Floats) -> bool:
    """LU factors of `shift - matrix`. False unless the shift is above the Perron root."""
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            factors[i, j] = -matrix[i, j]
        factors[i, i] += shift
    end = 0
    for k in range(size):
        if not factors[k, k] > 0:
            return False
        # Infection reaches only a little way down in age, so rows end early.
        last = size
        while last > max(end, k + 1) and factors[k, last - 1] == 0:
            last -= 1
        end = last
        pivot_row, inverse = factors[k, k + 1 : end], 1 / factors[k, k]
        for i in range(k + 1, size):
            multiple = factors[i, k] * inverse
            factors[i, k] = multiple
            if multiple != 0:
                row = factors[i, k + 1 : end]
                for j in range(len(row)):
                    row[j] -= multiple * pivot_row[j]
    return True


@compiled()
def _solve(factors: Floats, vector: Floats, live: NDArray[np.bool_]) -> None:
    size = len(vector)
    for i in range(size):
        vector[i] -= _dot(factors[i, :i], vector[:i])
    largest = 0.0
    for i in range(size - 1, -1, -1):
        vector[i] = (vector[i] - _dot(factors[i, i + 1 :], vector[i + 1 :])) / factors[i, i]
        largest = max(largest, vector[i])
    for i in range(size):
        vector[i] = max(vector[i] / largest, FLOOR) if live[i] else 0.0


@compiled()
def noda(matrix: Floats, vector: Floats, tolerance: float) -> tuple[float, float]:
    """Bounds on the Perron root. `vector` is the start, and becomes the Perron vector."""
    size = len(vector)
    live = _live_types(matrix)
    for i in range(size):
        vector[i] = max(vector[i], FLOOR) if live[i] else 0.0
    work, factors = np.empty(size), np.empty((size, size))
    lower, upper = _bounds(matrix, vector, tolerance, work)
    margin, too_low = 1e-14, 0.0
    for attempt in range(min(_MAX_FACTORISATIONS, 6 + int(_MAX_WORK / size**3))):
        if lower >= upper * (1 - tolerance) or upper == np.inf:
            break
        too_low = max(too_low, lower)
        if attempt > 8 and upper > 2 * too_low:
            # From a wild start the bound falls slowly, so bisect its logarithm.
            shift = upper * max(too_low / upper, 1e-40) ** 0.5
            if not _factorise(matrix, shift, factors):
                too_low = shift
                continue
        elif not _factorise(matrix, upper * (1 + margin), factors):
            margin *= 10
            continue
        for _ in range(3 + size // 25):
            _solve(factors, vector, live)
        lower, upper = _bounds(matrix, vector, tolerance, work)
    return lower, upper
