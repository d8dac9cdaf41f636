"""Computes summary outputs of `r0` and `equilibrium` at many parameter values."""

from collections.abc import Mapping, Sequence
from typing import cast

from numpy.linalg import LinAlgError

from epicohort.core_models.analyses._frozen import frozen_time
from epicohort.core_models.analysis import Job
from epicohort.core_models.errors import ComputationFailed, InvalidInput
from epicohort.core_models.inference.unknowns import with_values
from epicohort.core_models.model import Model, Quantity, Settles, Spreads
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Notice

POINT_FAILURES = (InvalidInput, ComputationFailed, ArithmeticError, LinAlgError)
"""What may go wrong at one point without casting doubt on the others."""


def _r0_outputs(model: Model) -> Mapping[str, Quantity]:
    return model.r0_outputs if isinstance(model, Spreads) else {}


def point_outputs(model: Model) -> dict[str, Quantity]:
    """Every output on offer. A name that both kinds report is taken from `r0`."""
    steady = model.equilibrium_outputs if isinstance(model, Settles) else {}
    return {**steady, **_r0_outputs(model)}


def threshold_levels(model: Model) -> dict[str, float]:
    offered = point_outputs(model)
    return {name: one.threshold for name, one in offered.items() if one.threshold is not None}


def default_outputs(model: Model) -> list[str]:
    """R0, or each infection's R0; failing those, whatever the model has."""
    outputs = point_outputs(model)
    if "r0" in outputs:
        return ["r0"]
    numbers = [n for n, q in outputs.items() if n.startswith("r0_") and q.threshold is not None]
    return numbers or list(outputs)


def seconds_per_point(model: Model, outputs: Sequence[str]) -> float:
    steady = not set(outputs) <= set(_r0_outputs(model))
    return model.seconds_per_point + steady * model.seconds_per_equilibrium


class PointSolver:
    """Solves one point after another; neighbouring points are the quickest."""

    def __init__(self, job: Job, outputs: Sequence[str]) -> None:
        self._job, self._accuracy = job, job.accuracy
        spreading = [name for name in outputs if name in _r0_outputs(job.model)]
        self._steady = [name for name in outputs if name not in spreading]
        self._evaluator = None
        if spreading:
            self._evaluator = cast(Spreads, job.model).r0_evaluator(spreading, self._accuracy)
        self._warnings: dict[str, Notice] = {}

    @property
    def warnings(self) -> list[Notice]:
        """The first warning of each code, with the point that raised it."""
        return list(self._warnings.values())

    def __call__(self, point: Mapping[str, float]) -> Mapping[str, float | None]:
        """The outputs with these parameters changed. Raises one of `POINT_FAILURES`."""
        job = self._job
        parameters = with_values(job.parameters, point)
        time = frozen_time(job, parameters)
        if job.timeline.interventions:
            parameters = Timeline(parameters, job.timeline.interventions).at(time).replace({})
        job.model.check(parameters, self._accuracy)
        values = self._evaluator(parameters, time) if self._evaluator else {}
        if not self._steady:
            return values
        result = cast(Settles, job.model).equilibrium(parameters, time, self._accuracy)
        for notice in result.warnings:
            where = ", ".join(f"{name} = {value:g}" for name, value in point.items())
            located = Notice(notice.code, f"At {where}, and perhaps elsewhere: {notice.message}")
            self._warnings.setdefault(notice.code, located)
        return {**values, **{name: result.summary[name] for name in self._steady}}
