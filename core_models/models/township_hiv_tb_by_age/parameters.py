"""The parameters of `township_hiv_tb_by_age`."""

from typing import Annotated, Self

from pydantic import model_validator

from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.mixing import AgeMixing
from epicohort.core_models.models._life_course import LifeCourse
from epicohort.core_models.models._township import TbWithHiv
from epicohort.core_models.parameters import Curve, Over, published, reconstructed

_FIT = "Pretorius 2009, section 4.3"
_NOT_GIVEN = "Not given in Pretorius 2009"
STRUCTURAL = frozenset(
    {
        "hiv_start_year",
        "initial_hiv_infections",
        "hiv_seed_age",
        "initial_tb_cases",
        "tb_seed_age",
        "max_age",
    }
)


class ByAgeParameters(TbWithHiv, LifeCourse):
    births_per_year: float = published(
        200.0, "Births", unit="people a year", source=_FIT, ge=1e-3, le=1e9
    )
    age_gap_sd: float = reconstructed(
        5.5,
        "Standard deviation of the gap between partners' ages",
        unit="years",
        source="Taken from Pretorius 2009, section 6.1.1",
        ge=0.25,
        le=100,
    )
    hiv_start_year: float = reconstructed(
        1984.0,
        "When HIV arrives and projections begin",
        unit="year",
        source="Taken from Pretorius 2009, Table 2.5",
        ge=1900,
        le=2100,
    )
    never_at_risk_share: float = published(
        0.4,
        "Births that will never be at risk of HIV",
        unit="proportion",
        source=_FIT,
        ge=0,
        le=0.99,
    )
    behaviour_response: float = published(
        3.0,
        "Fall in log HIV transmission per unit of prevalence",
        unit="",
        source=_FIT,
        ge=0,
        le=100,
    )
    mixing: AgeMixing | None = reconstructed(
        None, "Another age-mixing kernel, in place of the Gaussian", unit="", source=_NOT_GIVEN
    )
    hiv_seed_age: int = published(
        16, "The year of age of those who bring HIV", unit="years", source=_FIT, ge=0, le=49
    )
    initial_tb_cases: float | None = reconstructed(
        None,
        "Active cases who bring TB at the start; if not given, TB starts at its endemic state",
        unit="people",
        source=_NOT_GIVEN,
        ge=0,
        le=1e9,
    )
    tb_seed_age: int = reconstructed(
        30, "The year of age of those who bring TB", unit="years", source=_NOT_GIVEN, ge=0, le=49
    )
    max_age: int = reconstructed(
        90, "The age at which everyone leaves", unit="years", source=_NOT_GIVEN, ge=50, le=120
    )
    age_pyramid: Annotated[Curve, Over("age", "time", le=1e12)] = reconstructed(
        {
            "age": [0, 8, 14, 20, 25, 30, 40, 50, 60, 80],
            "values": [1.7, 1.1, 1.2, 3.2, 4.2, 3.4, 1.4, 0.5, 0.15, 0],
        },
        "People per year of age, on any scale; it only weights the `weighted_` outputs",
        unit="",
        source="A guess: Pretorius 2009 gives it in Figure 4.2b alone",
    )

    @model_validator(mode="after")
    def _check_pyramid(self) -> Self:
        pyramid = self.age_pyramid
        if "time" not in pyramid.axes and not pyramid.cumulative("age", self.max_age) > 0:
            raise InvalidInput("age_pyramid", f"must be above 0 at some age below {self.max_age}")
        return self
