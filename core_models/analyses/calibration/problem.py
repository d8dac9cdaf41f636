"""The likelihood and the posterior as functions of the fitted parameters."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from epicohort.core_models.analyses._points import POINT_FAILURES
from epicohort.core_models.analyses.calibration.observations import quantities
from epicohort.core_models.analyses.calibration.predictions import Predictor, UnreportedSeries
from epicohort.core_models.analyses.calibration.request import CalibrationRequest
from epicohort.core_models.analysis import Job
from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.inference.likelihoods import Likelihood
from epicohort.core_models.inference.unknowns import present_value

_REMEMBERED = 128


class Problem:
    """Points are arrays of `positions` or of `scores`, the two scales that `Prior` defines."""

    def __init__(self, job: Job[CalibrationRequest]) -> None:
        self.job, self.priors, self.predictor = job, job.request.priors, Predictor(job)
        self.targets = job.request.targets or []
        units = quantities(job.model)
        self.likelihoods = [Likelihood(t, units[t.indicator].unit) for t in self.targets]
        stops = np.cumsum([len(target.rows) for target in self.targets]).tolist()
        self._rows = [slice(*ends) for ends in zip([0, *stops], stops, strict=False)]
        self.size: int = stops[-1]
        self.informative = np.array([not prior.flat for prior in self.priors.values()])
        self.lower, self.upper = np.array([prior.ends for prior in self.priors.values()]).T
        self.evaluations = self.failures = 0
        self.first_failure: str | None = None
        self._remembered = lru_cache(_REMEMBERED)(lambda key: self.attempt(self.values(key)))

    def values(self, positions: Floats | tuple[float, ...]) -> dict[str, float]:
        pairs = zip(self.priors.items(), positions, strict=True)
        return {name: prior.value_at(position) for (name, prior), position in pairs}

    def positions(self, scores: Floats) -> Floats:
        pairs = zip(self.priors.values(), scores, strict=True)
        return np.array([prior.position_at(score) for prior, score in pairs])

    def scores(self, positions: Floats) -> Floats:
        pairs = zip(self.priors.values(), positions, strict=True)
        return np.array([prior.score_of(position) for prior, position in pairs])

    def initial_positions(self) -> Floats:
        """Of the request's own values, or the prior's median for one that the prior rules out."""
        positions = []
        for name, prior in self.priors.items():
            value = present_value(self.job.parameters, name)
            position = np.inf if value is None else prior.position_of(value)
            allowed = np.isfinite(position) and prior.ends[0] <= position <= prior.ends[1]
            positions.append(position if allowed else prior.position_at(0.0))
        return np.array(positions)

    def predict(self, positions: Floats) -> Floats | None:
        return self._remembered(tuple(positions.tolist()))

    def attempt(self, values: Mapping[str, float]) -> Floats | None:
        """The model's value for every row, or `None` where the model fails."""
        self.evaluations += 1
        try:
            return self.predictor(values)
        except UnreportedSeries as error:
            raise ComputationFailed(str(error)) from None
        except POINT_FAILURES as error:
            self.failures += 1
            where = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            self.first_failure = self.first_failure or f"at {where}: {error}"
            return None

    def by_target(self, predicted: Floats) -> list[tuple[Likelihood, Floats]]:
        return [(one, predicted[at]) for one, at in zip(self.likelihoods, self._rows, strict=True)]

    def log_likelihood(self, predicted: Floats | None) -> float:
        if predicted is None:
            return -np.inf
        with np.errstate(all="ignore"):
            total = sum(one.log_likelihood(values) for one, values in self.by_target(predicted))
        # Further out, the squares that a search takes would overflow.
        return total if abs(total) < 1e100 else -np.inf

    def residuals(self, predicted: Floats, reference: Floats | None) -> Floats:
        """Of every fitted row, as `Likelihood.residuals` gives them."""
        with np.errstate(all="ignore"):
            parts = [
                one.residuals(predicted[at], None if reference is None else reference[at])
                for one, at in zip(self.likelihoods, self._rows, strict=True)
            ]
        return np.concatenate(parts)

    def merit(self, positions: Floats, log_likelihood: float) -> float:
        """What the best fit maximises: with flat priors, the log-likelihood alone."""
        return log_likelihood - 0.5 * float(np.sum(positions[self.informative] ** 2))

    def effort(self) -> dict[str, object]:
        return {
            "evaluations": self.evaluations,
            "failures": self.failures,
            "first_failure": self.first_failure,
        }
