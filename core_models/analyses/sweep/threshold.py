"""Where a reproduction number crosses 1, between neighbouring points of a sweep."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from epicohort.core_models import progress
from epicohort.core_models.analyses._points import POINT_FAILURES, PointSolver, point_outputs
from epicohort.core_models.analyses.sweep.grid import Grid
from epicohort.core_models.analyses.sweep.intervals import solver_for
from epicohort.core_models.analyses.sweep.request import SweepRequest
from epicohort.core_models.analysis import Job
from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.results import Result, table

EVALUATIONS_PER_CROSSING = 5
# The root finder adds this share of the tolerance to the error of the model's own answer.
_ROOT_SHARE = 1e-3
# An output still this many tolerances from its threshold at the root has jumped across it.
_JUMP = 100


class Crossing(NamedTuple):
    """Two neighbouring points, by number, with the output's excess over its threshold at each."""

    branch: int
    first: int
    second: int
    first_excess: float
    second_excess: float


def find_crossings(grid: Grid, excess: Floats, fixed: Collection[str]) -> list[Crossing]:
    """Every change of sign along an axis that is not `fixed` to whole numbers.

    With two axes they come in order along each branch of the curve.
    """
    ascending = np.ix_(*(np.argsort(values) for values in grid.axes.values()))
    numbers = np.arange(grid.size, dtype=np.int32).reshape(grid.shape)[ascending]
    side = np.where(np.isnan(excess), 0, np.where(excess > 0, 1, -1)).astype(np.int8)[numbers]
    edges = {}
    for axis, name in enumerate(grid.axes):
        if name not in fixed:
            changes = np.delete(side, -1, axis) * np.delete(side, 0, axis) < 0
            for lower in np.argwhere(changes):
                upper = lower + (np.arange(side.ndim) == axis)
                ends = int(numbers[tuple(lower)]), int(numbers[tuple(upper)])
                edges[tuple((lower + upper).tolist())] = ends
    branches = [[edges.pop(key) for key in line if key in edges] for line in _lines(side)]
    branches = [branch for branch in branches if branch] + [[ends] for ends in edges.values()]
    return [
        Crossing(number, first, second, float(excess[first]), float(excess[second]))
        for number, branch in enumerate(branches)
        for first, second in branch
    ]


def _lines(side: np.ndarray) -> list[list[tuple[int, ...]]]:
    """Marching squares on the signs. Each vertex halves an edge, so doubling it names that edge."""
    if side.ndim != 2 or min(side.shape) < 2:
        return []
    from contourpy import contour_generator

    signs = np.ma.masked_equal(side.astype(float), 0)
    lines = contour_generator(z=signs, line_type="Separate", corner_mask=False).lines(0.0)
    return [[(round(2 * y), round(2 * x)) for x, y in np.asarray(line).tolist()] for line in lines]


def refine(
    job: Job[SweepRequest], output: str, column: str, crossings: Sequence[Crossing]
) -> Result:
    """A table `threshold` with the root of each crossing, or the reason that it has none.

    `column` is the output itself, or an end of its interval.
    """
    grid, solve = Grid(job.request), solver_for(job, [output])
    level = point_outputs(job.model)[output].threshold or 0.0
    roots = np.empty((len(crossings), len(grid.axes)))
    errors: list[str | None] = [None] * len(crossings)
    for row, crossing in enumerate(crossings):
        ends = grid.coordinates(np.array([crossing.first, crossing.second]))
        point = {name: float(pair[0]) for name, pair in ends.items()}
        name = next(name for name, pair in ends.items() if pair[0] != pair[1])
        known = dict(zip(ends[name].tolist(), crossing[-2:], strict=True))
        try:
            with progress.listening(None):
                point[name] = _root(
                    solve, point, name, known, column, level, job.accuracy.tolerance
                )
        except POINT_FAILURES as error:
            low, high = ends[name]
            point[name], errors[row] = np.nan, f"between {name} = {low:g} and {high:g}: {error}"
        roots[row] = list(point.values())
        progress.report((row + 1) / len(crossings))
    columns = {
        "output": pa.array([column] * len(crossings), pa.string()),
        **dict(zip(grid.axes, roots.T, strict=True)),
        "branch": pa.array([crossing.branch for crossing in crossings], pa.int64()),
        "error": pa.array(errors, pa.string()),
    }
    return Result(tables={"threshold": table(columns)}, warnings=solve.warnings)


def _root(
    solve: PointSolver,
    point: dict[str, float],
    name: str,
    known: dict[float, float],
    output: str,
    level: float,
    tolerance: float,
) -> float:
    from scipy.optimize import brentq

    precision = max(_ROOT_SHARE * tolerance, 1e-14)

    def excess(x: float) -> float:
        if x not in known:
            value = solve({**point, name: x})[output]
            if value is None or not np.isfinite(value):
                raise ComputationFailed(f"{output} does not exist at {x:g}")
            known[x] = value - level
        return known[x]

    low, high = known
    root = brentq(excess, low, high, xtol=1e-14 * (high - low), rtol=precision, disp=False)
    if abs(excess(root)) > _JUMP * tolerance:
        raise ComputationFailed(f"{output} jumps across {level:g} at {root:g} without equalling it")
    return root
