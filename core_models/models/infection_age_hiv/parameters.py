"""The parameters of `infection_age_hiv`."""

import math
from functools import partial
from typing import Annotated, Self

from pydantic import model_validator

from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.parameters import Curve, Over, Parameters, reconstructed

_chosen = partial(reconstructed, source="illustrative; the source gives no forms or numbers")


class InfectionAgeParameters(Parameters):
    age_gap_sd: float = _chosen(
        5.0,
        "Width of the preference for partners of one's own age; 1e6 gives proportionate mixing",
        unit="years",
        ge=0.25,
        le=1e6,
    )
    immigration: Annotated[Curve, Over("age", "time", le=1e10)] = _chosen(
        {"form": "hump", "constant": 0, "total": 1000, "start": 15, "scale": 4},
        "Uninfected arrivals, per year of age",
        unit="people a year",
    )
    mortality: Annotated[Curve, Over("age", "time", le=20)] = _chosen(
        {"form": "gompertz_makeham", "constant": 0.02, "level": 5e-4 / math.exp(1.5), "rate": 0.1},
        "Rate of dying, or of leaving sexual life, apart from AIDS",
        unit="per year",
    )
    partner_change_rate: Annotated[Curve, Over("age", "time", le=1000)] = _chosen(
        {"form": "gaussian", "constant": 1, "height": 3, "centre": 28, "sd": 12},
        "New partners wanted",
        unit="per year",
    )
    transmission_probability: Annotated[Curve, Over("duration", "time", le=1)] = _chosen(
        {
            "form": "early_and_late",
            "constant": 0.04,
            "early": 0.3,
            "early_years": 0.25,
            "late": 0.06,
            "late_years": 8,
        },
        "Chance of infecting a partner, by years since infection",
        unit="probability",
    )
    transmission_scale: float = _chosen(
        1.0,
        "Multiplies transmission_probability, so that a sweep or a fit keeps that curve's shape",
        unit="",
        ge=0,
        le=100,
    )
    progression_rate: Annotated[Curve, Over("duration", "time", le=100)] = _chosen(
        {"form": "weibull", "level": 1 / 11**2, "shape": 2},
        "Rate of developing AIDS, by years since infection",
        unit="per year",
    )
    aids_mortality_rate: float = _chosen(
        0.5, "Extra death rate with AIDS", unit="per year", ge=0, le=20
    )
    min_age: float = _chosen(15.0, "Youngest age in the population", unit="years", ge=0, le=99)
    max_age: float = _chosen(65.0, "Oldest age in the population", unit="years", ge=1, le=100)
    seed_prevalence: float = _chosen(
        0.001,
        "Share of every age infected at time 0, evenly over the year before",
        unit="proportion",
        ge=0,
        le=1,
    )

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.max_age < self.min_age + 1:
            raise InvalidInput("max_age", "must be at least 1 above min_age")
        return self
