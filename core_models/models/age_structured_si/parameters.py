"""The parameters of the SI epidemic in age bins."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.models._life_course import Debut, LifeCourse
from epicohort.core_models.parameters import published, reconstructed

_OLDEST_AGE = 120
_MOST_TWO_SEX_BINS = 100


class AgeStructuredSiParameters(Debut, LifeCourse):
    births_per_year: float = published(
        200.0,
        "Births, both sexes together",
        unit="people a year",
        source="Pretorius 2009, section 7.4.4",
        ge=1e-3,
        le=1e9,
    )
    structure: Literal["one_sex", "two_sexes"] = published(
        "one_sex",
        "One sex that mixes with itself, or two with a class before sexual debut",
        unit="",
        source="Pretorius 2009, section 7.4.4",
    )
    age_bin_years: float = published(
        1.0,
        "Width of an age bin",
        unit="years",
        source="Pretorius 2009, section 7.4",
        ge=0.25,
        le=20,
    )
    age_bins: int = reconstructed(
        80,
        "Number of age bins; people leave from the last",
        unit="",
        source="As in Pretorius 2009, section 7.3",
        ge=2,
        le=160,
    )
    seed_prevalence: float = reconstructed(
        0.05,
        "Share with HIV at the start, among those at risk of it",
        unit="proportion",
        source="The source gives no starting state; this much makes early extinction rare",
        ge=0,
        le=1,
    )

    @model_validator(mode="after")
    def _check_bins(self) -> Self:
        if not self.hiv_risk_start_age < self.ages[-1] <= _OLDEST_AGE:
            raise InvalidInput(
                "age_bins",
                f"times 'age_bin_years' must pass 'hiv_risk_start_age', but not {_OLDEST_AGE}",
            )
        if self.structure == "two_sexes" and self.age_bins > _MOST_TWO_SEX_BINS:
            raise InvalidInput("age_bins", f"must be at most {_MOST_TWO_SEX_BINS} with two sexes")
        for name, field in Debut.model_fields.items():
            if self.structure == "one_sex" and getattr(self, name) != field.default:
                raise InvalidInput(name, "has no effect unless 'structure' is 'two_sexes'")
        # The mixing density, sampled at the bins, would then add up to well over one.
        if self.age_gap_sd < self.age_bin_years / 2:
            raise InvalidInput(
                "age_gap_sd", "must be at least half of 'age_bin_years'; use finer bins"
            )
        return self

    @property
    def ages(self) -> Floats:
        """The centres of the bins."""
        return self.age_bin_years * (np.arange(self.age_bins) + 0.5)

    @property
    def sexes(self) -> tuple[str, ...]:
        return ("all",) if self.structure == "one_sex" else ("female", "male")

    @property
    def states(self) -> tuple[str, ...]:
        return ("susceptible", "infected") + ("young",) * (self.structure == "two_sexes")
