"""The parameters of `cohort_wave`."""

from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.mixing import Gaussian, Laplace, Tabulated
from epicohort.core_models.parameters import Parameters, reconstructed

_chosen = partial(reconstructed, source="illustrative; the source gives no numbers")
_age = partial(_chosen, unit="years", ge=0, le=999)


class CohortWaveParameters(Parameters):
    transmission_rate: float = _chosen(
        0.5, "Force of infection if every partner is infected", unit="per year", ge=0, le=100
    )
    recovery_rate: float = _chosen(
        0.1, "Rate at which infectiousness ends for good", unit="per year", ge=0, le=20
    )
    age_gap_sd: float = _chosen(
        3.0, "Standard deviation of the age gap", unit="years", ge=0.25, le=1000
    )
    kernel: Literal["gaussian", "laplace"] = _chosen(
        "gaussian", "Shape of the density of the age gap", unit=""
    )
    mixing: Tabulated | None = _chosen(
        None,
        "A table of the density of the partner's age minus one's own, which replaces kernel and "
        "age_gap_sd",
        unit="",
    )
    min_age: float = _age(15.0, "Age at which people enter, uninfected")
    max_age: float = _age(65.0, "Age at which they leave")
    view: Literal["age", "cohort"] = _chosen(
        "age",
        "In a run by cohort nobody enters or leaves, and an age is a cohort's age at time 0",
        unit="",
    )
    cohort_size: float = _chosen(1000.0, "People per year of age", unit="people", gt=0, le=1e10)
    seed_prevalence: float = _chosen(
        0.01, "Share infected at time 0, at the seed's ages", unit="proportion", ge=0, le=1
    )
    seed_min_age: float = _age(0.0, "Youngest age infected at time 0")
    seed_max_age: float = _age(999.0, "Oldest age infected at time 0")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_age < self.min_age + 1:
            raise InvalidInput("max_age", "must be at least 1 above min_age")
        if min(self.seed_max_age, self.max_age) <= max(self.seed_min_age, self.min_age):
            raise InvalidInput("seed_min_age", "the seed's ages must overlap min_age to max_age")
        if self.mixing and self.mixing.log_share(*np.array([0.0, 0.0, 200.0])) < -30:
            raise InvalidInput(
                "mixing", "needs some gaps above 0: with no older partners, no infection can last"
            )
        return self

    @property
    def gaps(self) -> Gaussian | Laplace | Tabulated:
        """The density of the partner's age minus one's own."""
        shape = Gaussian if self.kernel == "gaussian" else Laplace
        return self.mixing or shape(sd=self.age_gap_sd)

    @property
    def gap_spread(self) -> float:
        """The standard deviation of `gaps`."""
        if self.mixing is None:
            return self.age_gap_sd
        knots = self.mixing.gap
        points = np.interp(np.arange(0, len(knots) - 0.99, 1 / 16), range(len(knots)), knots)
        density = np.interp(points, knots, self.mixing.density)
        mean = np.trapezoid(points * density, points)
        return float(np.sqrt(np.trapezoid((points - mean) ** 2 * density, points)))
