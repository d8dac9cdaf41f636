"""A tuberculin survey, and the share infected that a history of risk gives at each age."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.inference.targets import Observation
from epicohort.core_models.models.tb_infection_risk.parameters import InfectionRiskParameters

OLDEST_AGE = 100
MAX_SURVEYS = 20
_HIGHEST_RISK = 1 - 1e-12


class Survey:
    """Each whole age within a row's age group counts equally."""

    def __init__(self, rows: Sequence[Observation]) -> None:
        self.rows = rows
        self.groups = [AgeGroup.parse(row.age_group or "all") for row in rows]
        for group, row in zip(self.groups, rows, strict=True):
            if group.upper > OLDEST_AGE:
                message = (
                    f"needs ages below {OLDEST_AGE}, such as '7' or '5-9', not '{group.label}'"
                )
                raise InvalidInput("age_group", message)
            if row.time is not None and not 1800 <= row.time <= 2200:
                raise InvalidInput("time", f"must be a year from 1800 to 2200, not {row.time:g}")
        self.tested = np.array([row.sample_size for row in rows], dtype=float)
        self.positive = self.tested * np.array([row.value for row in rows], dtype=float)
        edges = np.arange(max(group.upper for group in self.groups) + 1)
        self._years_back = edges[1:]
        weights = np.array([one.overlap(edges) / (one.upper - one.lower) for one in self.groups])
        self.times = {row.time for row in rows}
        if len(self.times) > MAX_SURVEYS:
            raise InvalidInput("time", f"the limit is {MAX_SURVEYS} different times")
        chosen = {time: np.flatnonzero([row.time == time for row in rows]) for time in self.times}
        self._by_time = [(time, at, weights[at].T) for time, at in chosen.items()]

    def infected(self, p: InfectionRiskParameters, risk: ArrayLike, trend: ArrayLike) -> Floats:
        """The share infected, with the shape of `risk` and `trend` and then an axis of rows."""
        risks, trends = np.asarray(risk)[..., None], np.asarray(trend)[..., None]
        shares = np.empty((*np.broadcast(risk, trend).shape, len(self.rows)))
        for time, rows, weights in self._by_time:
            years = (0.0 if time is None else time - p.survey_year) - self._years_back
            yearly = risks * np.exp(np.minimum(years * np.log(trends), 700))
            escapes = np.log1p(-np.minimum(yearly, _HIGHEST_RISK))
            # Age x has lived through years 1 to x back, and through part of year x + 1.
            escaped = np.cumsum(escapes, axis=-1) - (1 - p.extra_exposure_years) * escapes
            shares[..., rows] = -np.expm1(escaped) @ weights
        return shares

    def log_likelihood(
        self, p: InfectionRiskParameters, risk: ArrayLike, trend: ArrayLike
    ) -> Floats:
        """Without binomial coefficients."""
        shares = self.infected(p, risk, trend).clip(1e-100, _HIGHEST_RISK)
        return np.log(shares) @ self.positive + np.log1p(-shares) @ (self.tested - self.positive)
