"""With a posterior, each point of a sweep is solved for every draw and reduced on the spot."""

from collections.abc import Mapping, Sequence

import numpy as np

from epicohort.core_models.analyses._points import PointSolver, threshold_levels
from epicohort.core_models.analysis import Job
from epicohort.core_models.inference.intervals import interval

_ABOVE = "_probability_above_threshold"


def suffixes(job: Job) -> tuple[str, ...]:
    """Of the columns that hold an output."""
    return ("", "_lower", "_upper") if job.posterior else ("",)


def columns_of(job: Job, outputs: Sequence[str]) -> list[str]:
    levels = threshold_levels(job.model) if job.posterior else {}
    return [
        name + suffix for name in outputs for suffix in suffixes(job) + (_ABOVE,) * (name in levels)
    ]


def solves_per_point(job: Job) -> int:
    return len(job.posterior.draws) if job.posterior and job.posterior.best else 1


def solver_for(job: Job, outputs: Sequence[str]) -> PointSolver:
    """It gives a value for each of `columns_of`."""
    return (_IntervalSolver if job.posterior else PointSolver)(job, outputs)


class _IntervalSolver(PointSolver):
    def __init__(self, job: Job, outputs: Sequence[str]) -> None:
        super().__init__(job, outputs)
        assert job.posterior is not None
        self._draws = [job.posterior.changes(index) for index in range(solves_per_point(job))]
        self._outputs, self._levels = outputs, threshold_levels(job.model)

    def __call__(self, point: Mapping[str, float]) -> Mapping[str, float | None]:
        solve = super().__call__
        values: dict[str, float] = {}
        found = [solve({**draw, **point}) for draw in self._draws]
        for name in self._outputs:
            numbers = np.array([one[name] for one in found], dtype=float)
            lower, median, upper = interval(numbers)
            values |= {name: median, f"{name}_lower": lower, f"{name}_upper": upper}
            if name in self._levels:
                values[name + _ABOVE] = np.heaviside(numbers - self._levels[name], 0.0).mean()
        return values
