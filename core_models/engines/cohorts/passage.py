"""One person's passage through compartments at fixed rates by age: the linear part of an invasion.

A next-generation operator asks where new cases go (`follow`), and a reproductive value asks what
they will yet cause (`worth`). The two are exact transposes. Both are exact where rates, arrivals
and gains are constant within each cell, however fast the rates.

The exponentials are computed once, for an operator that is applied hundreds of times. That suits a
few compartments; for one pass through many, or with time since entry, see `course`.
"""

import math
from collections.abc import Sequence

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts.transfer import Flow

# With a norm of at most 1/4, these terms leave a relative error below 1e-15.
_LARGEST_NORM = 0.25
_TAYLOR_TERMS = 10


class Passage:
    """Arrays are `[cell, compartment, column]`, and the columns are independent of one another.

    Flows out of `compartments` are exits, and flows from elsewhere are ignored. Each of the `cells`
    is `step` years wide, and is cut into `parts` that share its rates. `discount` is added to every
    exit rate, and may be negative.
    """

    def __init__(
        self,
        compartments: Sequence[str],
        flows: Sequence[Flow],
        cells: int,
        step: float,
        discount: float = 0.0,
        parts: int = 1,
    ) -> None:
        size = len(compartments)
        generator = np.tile(-discount * np.eye(size), (cells, 1, 1))
        for flow in flows:
            if flow.source in compartments:
                source = compartments.index(flow.source)
                generator[:, source, source] -= np.asarray(flow.rate, float)
                if flow.target in compartments:
                    generator[:, compartments.index(flow.target), source] += np.asarray(
                        flow.rate, float
                    )
        self._step = step / parts
        self._across, self._mean, self._within = (
            np.repeat(matrices, parts, axis=0) for matrices in _exponentials(generator * self._step)
        )
        # Counts at the ends of the cells solve a banded triangular system, stored as LAPACK's.
        bands = np.zeros((cells * parts, size, 2 * size))
        for source in range(size):
            bands[:-1, source, size - source : 2 * size - source] = -self._across[1:, :, source]
        self._bands = bands.reshape(-1, 2 * size).T

    def follow(self, arrivals: Floats, at_start: Floats | None = None) -> tuple[Floats, Floats]:
        """The person-years lived in each cell, and the people at its end, from those who arrive
        evenly over each cell and those who are there `at_start` of the first."""
        added, lived = self._mean @ arrivals, self._within @ arrivals
        if at_start is not None:
            added[0] += self._across[0] @ at_start
            lived[0] += self._mean[0] @ at_start
        ends = self._solve(added, "N")
        lived[1:] += self._mean[1:] @ ends[:-1]
        return self._step * lived, ends

    def worth(self, yearly: Floats, at_ends: Floats | None = None) -> Floats:
        """What someone who arrives in each cell will gain, at `yearly` for each year lived in a
        cell and `at_ends` for reaching its end."""
        later = self._mean.swapaxes(1, 2) @ self._worth_at_ends(yearly, at_ends)
        return later + self._step * self._within.swapaxes(1, 2) @ yearly

    def worth_at_starts(self, yearly: Floats, at_ends: Floats | None = None) -> Floats:
        """`worth`, for someone at the very start of each cell."""
        later = self._across.swapaxes(1, 2) @ self._worth_at_ends(yearly, at_ends)
        return later + self._step * self._mean.swapaxes(1, 2) @ yearly

    def _worth_at_ends(self, yearly: Floats, at_ends: Floats | None) -> Floats:
        ahead = np.zeros(yearly.shape)
        ahead[:-1] = self._step * self._mean[1:].swapaxes(1, 2) @ yearly[1:]
        return self._solve(ahead if at_ends is None else ahead + at_ends, "T")

    def _solve(self, known: Floats, transposed: str) -> Floats:
        from scipy.linalg.lapack import dtbtrs

        columns = known.reshape(-1, known.shape[-1])
        solution, _ = dtbtrs(self._bands, columns, uplo="L", trans=transposed, diag="U")
        return solution.reshape(known.shape)


def years_lived(effect: Floats, step: float, exit_rate: float) -> Floats:
    """`effect[i, j]` of a year lived in cell j, as the lifetime effect of entering in cell j.

    Entry is spread evenly over the cell, and people leave at a constant rate of either sign.
    """
    passage = Passage(["alive"], [], effect.shape[1], step, exit_rate)
    return passage.worth(effect.T[:, None])[:, 0].T


def _exponentials(matrices: Floats) -> tuple[Floats, Floats, Floats]:
    """exp(A), and its first and second integrals from 0 to 1, by scaling and squaring.

    Off their diagonals the matrices are non-negative, so every entry of the results is too.
    """
    norm = float(np.abs(matrices).sum(axis=1).max())
    halvings = math.ceil(math.log2(max(norm / _LARGEST_NORM, 1.0)))
    small, identity = matrices / 2**halvings, np.eye(matrices.shape[-1])
    second = identity / math.factorial(_TAYLOR_TERMS + 1)
    for term in range(_TAYLOR_TERMS, 1, -1):
        second = small @ second + identity / math.factorial(term)
    first = small @ second + identity
    whole = small @ first + identity
    for _ in range(halvings):
        second = (first @ first + 2 * second) / 4
        first = (whole @ first + first) / 2
        whole = whole @ whole
    return whole, first, second
