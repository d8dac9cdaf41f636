"""The parameters of `tb_infection_risk`."""

from typing import Any, Self

from pydantic import model_validator

from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.parameters import Parameters, published, reconstructed

SOURCE = "Pretorius 2009, section 4.1"
_SEARCH = "Wide enough for the published survey"


def _risk_limit(default: float, which: str) -> float:
    description = f"The {which} annual risk that the profile likelihood considers"
    return reconstructed(default, description, unit="proportion", source=_SEARCH, ge=1e-9, le=0.99)


def _trend_limit(default: float, which: str, **limits: Any) -> float:
    description = f"The {which} annual trend that the profile likelihood considers"
    return reconstructed(default, description, unit="", source=_SEARCH, **limits)


class InfectionRiskParameters(Parameters):
    annual_risk: float = published(
        0.04,
        "Chance of being infected with TB in the survey year",
        unit="proportion",
        source=f"{SOURCE}: about 4%",
        ge=0,
        le=1,
    )
    annual_trend: float = published(
        1.0,
        "Factor by which the risk changes each year; 1 is constant",
        unit="",
        source=f"{SOURCE}: the hypothesis of a constant risk",
        ge=0.2,
        le=5,
    )
    extra_exposure_years: float = published(
        0.0,
        "Exposure beyond the stated age; 0.5 suits ages in completed years",
        unit="years",
        source=SOURCE,
        ge=0,
        le=1,
    )
    survey_year: float = published(
        2007.0,
        "The year of `annual_risk`, and of observations that give no time",
        unit="year",
        source=SOURCE,
        ge=1800,
        le=2200,
    )
    lowest_risk: float = _risk_limit(1e-4, "least")
    highest_risk: float = _risk_limit(0.3, "greatest")
    lowest_trend: float = _trend_limit(0.7, "least", ge=0.2, lt=1)
    highest_trend: float = _trend_limit(1.5, "greatest", gt=1, le=5)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lowest_risk >= self.highest_risk:
            raise InvalidInput("highest_risk", "must be above 'lowest_risk'")
        return self
