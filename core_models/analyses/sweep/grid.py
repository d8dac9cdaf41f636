"""The points of a sweep, numbered with the last axis fastest."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from epicohort.core_models import progress
from epicohort.core_models.analyses._points import POINT_FAILURES
from epicohort.core_models.analyses.sweep.intervals import columns_of, solver_for
from epicohort.core_models.analyses.sweep.request import SweepRequest, axis_values
from epicohort.core_models.analysis import Job
from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.results import Result, table

_REPORTS = 20


class Grid:
    def __init__(self, request: SweepRequest) -> None:
        self.axes = {name: axis_values(axis) for name, axis in request.axes.items()}
        self.shape = request.shape
        self.size = math.prod(self.shape)

    def coordinates(self, numbers: Integers) -> dict[str, Floats]:
        columns, stride = {}, self.size
        for name, values in self.axes.items():
            stride //= len(values)
            columns[name] = values[numbers // stride % len(values)]
        return columns

    def walk(self, start: int, stop: int) -> Integers:
        """The numbers in a range, with every other row reversed: each point is beside the last."""
        numbers = np.arange(start, stop)
        row, column = np.divmod(numbers, self.shape[-1])
        return numbers[np.lexsort((np.where(row % 2, -column, column), row))]


def solve_points(job: Job[SweepRequest], outputs: Sequence[str], start: int, stop: int) -> Result:
    """A table `values` of the outputs and `error` at the points numbered `start` up to `stop`."""
    grid, solve = Grid(job.request), solver_for(job, outputs)
    names = columns_of(job, outputs)
    values = np.full((len(names), stop - start), np.nan)
    errors: list[str | None] = [None] * (stop - start)
    parts = np.array_split(grid.walk(start, stop), min(_REPORTS, stop - start))
    for finished, numbers in enumerate(parts, 1):
        points = np.column_stack(list(grid.coordinates(numbers).values())).tolist()
        with progress.listening(None):
            for row, point in zip((numbers - start).tolist(), points, strict=True):
                try:
                    found = solve(dict(zip(grid.axes, point, strict=True)))
                except POINT_FAILURES as error:
                    errors[row] = str(error) or type(error).__name__
                    continue
                for column, name in enumerate(names):
                    values[column, row] = found[name]
        progress.report(finished / len(parts))
    columns = {**dict(zip(names, values, strict=True)), "error": pa.array(errors, pa.string())}
    return Result(tables={"values": table(columns)}, warnings=solve.warnings)
