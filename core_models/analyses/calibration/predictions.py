"""The model's value for every observation."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.analyses._points import PointSolver
from epicohort.core_models.analyses._projection import changed_timeline
from epicohort.core_models.analyses.calibration.request import CalibrationRequest
from epicohort.core_models.analysis import Job
from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import ComputationFailed, EpicohortError
from epicohort.core_models.inference.targets import Predicts
from epicohort.core_models.inference.unknowns import with_values
from epicohort.core_models.model import Accuracy, Projection, Projects, SeriesKey


class UnreportedSeries(EpicohortError):
    """A target names a series that the model does not have, whatever its parameters."""


class Predictor:
    """Gives one array, with the rows of each target after those of the one before."""

    def __init__(self, job: Job[CalibrationRequest]) -> None:
        self._job, model, targets = job, job.model, job.request.targets or []
        self.projection: Projection | None = None
        """The latest."""
        self._formulas = (
            [model.predictor(t) for t in targets] if isinstance(model, Predicts) else []
        )
        rows = [(target.indicator, row) for target in targets for row in target.rows]
        self._size = len(rows)
        self._outputs = {i: name for i, (name, row) in enumerate(rows) if row.time is None}
        times = np.array([row.time for _, row in rows], dtype=float)
        self._times = np.unique(times[~np.isnan(times)])
        self._columns = np.searchsorted(self._times, times)
        self._series: dict[SeriesKey, list[int]] = {}
        for index, (name, row) in enumerate(rows):
            if row.time is not None:
                key = SeriesKey(name, row.sex or "all", row.age_group or "all")
                self._series.setdefault(key, []).append(index)
        labels = {"all", *(key.age_group for key in self._series)}
        self._groups = [AgeGroup.parse(label) for label in sorted(labels)]
        self._solve = None
        if self._outputs and not self._formulas:
            self._solve = PointSolver(job, sorted(set(self._outputs.values())))

    def __call__(self, point: Mapping[str, float], accuracy: Accuracy | None = None) -> Floats:
        """Raises one of `POINT_FAILURES`. `accuracy` replaces the job's, for the projection."""
        if self._formulas:
            parameters = with_values(self._job.parameters, point)
            return np.concatenate([formula(parameters) for formula in self._formulas])
        values = np.empty(self._size)
        with progress.listening(None):
            if self._solve:
                found = self._solve(point)
                values[list(self._outputs)] = [found[name] for name in self._outputs.values()]
            if self._series:
                series = self._project(point, accuracy or self._job.accuracy).series
                for key, rows in self._series.items():
                    values[rows] = series[_match(key, list(series))][self._columns[rows]]
        if not np.isfinite(values).all():
            raise ComputationFailed("the model has no value for one of the observations")
        return values

    def _project(self, point: Mapping[str, float], accuracy: Accuracy) -> Projection:
        job = self._job
        timeline = changed_timeline(job, point)
        if job.model.start_time(timeline.base) > self._times[0]:
            raise ComputationFailed("the model starts after the first observation")
        model = cast(Projects, job.model)
        self.projection = model.project(timeline, self._times, self._groups, accuracy)
        return self.projection


def _match(key: SeriesKey, offered: Sequence[SeriesKey]) -> SeriesKey:
    """`key`, or the same for one sex where the indicator exists for that sex alone."""
    if key in offered:
        return key
    alike = [other for other in offered if other.indicator == key.indicator]
    by_sex = [other for other in alike if other.age_group == key.age_group]
    if key.sex == "all" and len(by_sex) == 1:
        return by_sex[0]
    have = ", ".join(f"({other.sex}, {other.age_group})" for other in alike[:12]) or "none"
    raise UnreportedSeries(
        f"The model does not report {key.indicator} for sex '{key.sex}' and age group "
        f"'{key.age_group}'. It has: {have}. Change the target's 'sex' or 'age_group'."
    )
