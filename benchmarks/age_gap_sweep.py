"""The 50×50 age-gap sweep on one core, against the usual ways of finding a leading eigenvalue.

The peers use cells of constant force of infection, and are timed on an even sample of the points.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.sparse.linalg import LinearOperator, eigs
from scipy.special import ndtr

from benchmarks.harness import Measurement, interleaved
from epicohort.core_models import compute
from epicohort.core_models.arrays import Floats
from epicohort.core_models.models.age_gap_hiv.parameters import AgeGapParameters

TOLERANCE = 1e-4
MEANS, SDS = np.linspace(0, 15, 50), np.linspace(0.5, 5, 50)
POINTS = len(MEANS) * len(SDS)
REQUEST = {
    "kind": "sweep",
    "model": "age_gap_hiv",
    "axes": {"age_gap_mean": MEANS.tolist(), "age_gap_sd": SDS.tolist()},
}
SAMPLE = list(product(MEANS[12::25].tolist(), SDS[2::5].tolist()))
_DEFAULTS = AgeGapParameters.parse({})
_AGES = np.linspace(0, 80, 1281)
_LOG_PEOPLE = -_DEFAULTS.mortality.cumulative("age", _AGES) - (
    _DEFAULTS.population_growth_rate * _AGES
)


class _Cells:
    """The model on `per_year` cells a year, with banded mixing and survival by recurrence."""

    def __init__(self, mean: float, sd: float, per_year: int) -> None:
        self.step, self.women, self.men = 1 / per_year, 35 * per_year, 65 * per_year
        self.first = math.floor((mean - 8 * sd) * per_year)
        lags = np.arange(self.first, math.ceil((mean + 8 * sd) * per_year) + 2)
        self.band = np.diff(ndtr(((lags - 0.5) * self.step - mean) / sd))
        ages = 15 + self.step * (np.arange(self.men) + 0.5)
        self.people = np.exp(np.interp(ages, _AGES, _LOG_PEOPLE))
        wanted = ages[: self.women] + mean
        self.found = ndtr((80 - wanted) / sd) - ndtr((15 - wanted) / sd)

    def infected(self, force: Floats) -> Floats:
        x = _DEFAULTS.hiv_mortality_rate * self.step
        mean = -math.expm1(-x) / x
        own = (1 - mean) / x
        taps = [own, mean**2 - own * math.exp(-x)]
        return self.step * lfilter(taps, [1, -math.exp(-x)], force, axis=0)

    def round_trip(self, force: Floats) -> Floats:
        given = self.infected(force) * self.people[: self.women] / self.found
        on_men = _window(np.convolve(given, self.band), -self.first, self.men) / self.people
        met = np.convolve(self.infected(on_men), self.band[::-1])
        on_women = _window(met, len(self.band) - 1 + self.first, self.women) / self.found
        return _DEFAULTS.force_on_women * _DEFAULTS.force_on_men * on_women

    def full_matrix(self) -> Floats:
        row = _window(self.band, -self.first, self.men)
        column = _window(self.band[::-1], len(self.band) - 1 + self.first, self.women)
        shares = toeplitz(column, row) / self.found[:, None]
        on_men = shares.T * self.people[: self.women] / self.people[:, None]
        matrix = np.zeros((self.women + self.men,) * 2)
        matrix[: self.women, self.women :] = self.infected(_DEFAULTS.force_on_women * shares)
        matrix[self.women :, : self.women] = self.infected(_DEFAULTS.force_on_men * on_men)
        return matrix


def _window(values: Floats, start: int, length: int) -> Floats:
    """`values[start : start + length]`, with zeros beyond both ends."""
    out = np.zeros(length)
    inside = values[max(start, 0) : start + length]
    out[max(-start, 0) :][: len(inside)] = inside
    return out


def dense_eigvals() -> list[float]:
    """R0 at each point of `SAMPLE`, from every eigenvalue of the two-sex matrix at step 0.25."""
    matrices = (_Cells(mean, sd, 4).full_matrix() for mean, sd in SAMPLE)
    return [float(np.abs(np.linalg.eigvals(matrix)).max()) for matrix in matrices]


def _arpack(mean: float, sd: float, per_year: int, start: Floats) -> float:
    """Rescaled by the start, without which ARPACK is wrong for narrow mixing."""
    cells = _Cells(mean, sd, per_year)
    shape = (cells.women, cells.women)
    operator = LinearOperator(shape, lambda x: cells.round_trip(x * start) / start, dtype=float)
    value = eigs(operator, 1, v0=np.ones(cells.women), ncv=10, tol=1e-5, return_eigenvectors=False)[
        0
    ]
    return math.sqrt(value.real)


class _Prepared(NamedTuple):
    solve: Callable[[], float]
    error: float


def _warm_arpack(mean: float, sd: float, per_year: int) -> Callable[[], float]:
    """The solve, with the previous point's vector already at hand."""
    neighbour = _Cells(mean - float(MEANS[1]), sd, 4)
    start = np.ones(neighbour.women)
    for _ in range(1000):
        start = neighbour.round_trip(start / start.max())
    where = (np.arange(35 * per_year) + 0.5) * 4 / per_year - 0.5
    start = np.exp(np.interp(where, np.arange(len(start)), np.log(start)))
    return partial(_arpack, mean, sd, per_year, start)


def _on_coarsest_grid(mean: float, sd: float, truth: float, extrapolated: bool) -> _Prepared:
    """ARPACK on the coarsest grid that is accurate enough, which it is told for nothing."""
    per_year = 1 if extrapolated else math.ceil(16 / sd)
    while True:
        solve = _warm_arpack(mean, sd, per_year)
        if extrapolated:
            solve = partial(_richardson, solve, _warm_arpack(mean, sd, 2 * per_year))
        if (error := abs(solve() / truth - 1)) <= TOLERANCE:
            return _Prepared(solve, error)
        per_year = math.ceil(1.15 * per_year)


def _richardson(coarse: Callable[[], float], fine: Callable[[], float]) -> float:
    return (4 * fine() - coarse()) / 3


@cache
def _converged() -> dict[tuple[float, float], float]:
    grid = compute(REQUEST, tolerance=1e-7).tables["grid"].to_pylist()
    return {(row["age_gap_mean"], row["age_gap_sd"]): row["r0"] for row in grid}


def checked_error(rows: list[dict[str, float]]) -> float:
    """The worst relative error in a sweep's grid, which must be whole and within the tolerance."""
    truth = _converged()
    error = max(abs(row["r0"] / truth[row["age_gap_mean"], row["age_gap_sd"]] - 1) for row in rows)
    if len(rows) != POINTS or error > TOLERANCE:
        raise AssertionError(f"the sweep has {len(rows)} points, and is off by {error:.1e}")
    return error


def measure() -> list[Measurement]:
    truth, own_error = _converged(), checked_error(compute(REQUEST).tables["grid"].to_pylist())
    peers = {
        "warm ARPACK on the reduced operator, at the grid it needs": False,
        "the same, extrapolating from two coarser grids": True,
    }
    prepared = [
        [_on_coarsest_grid(*point, truth[point], extrapolated) for point in SAMPLE]
        for extrapolated in peers.values()
    ]
    own, *others = interleaved(
        partial(compute, REQUEST),
        *(lambda points=points: [point.solve() for point in points] for points in prepared),
    )
    return [
        Measurement(
            "50×50 age-gap sweep to 1e-4, one core",
            peer,
            (seconds / len(SAMPLE)) / (own / POINTS),
            "× faster",
            at_least=None if peers[peer] else 10,
            detail=f"{1e3 * own / POINTS:.2f} ms a point, threshold curve included, against "
            f"{1e3 * seconds / len(SAMPLE):.1f} ms on {len(SAMPLE)} points; worst errors "
            f"{own_error:.0e} and {max(point.error for point in points):.0e}",
        )
        for peer, seconds, points in zip(peers, others, prepared, strict=True)
    ]
