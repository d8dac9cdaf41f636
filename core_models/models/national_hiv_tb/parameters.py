"""The parameters of `national_hiv_tb`."""

from functools import partial
from typing import Annotated, Self

from pydantic import model_validator

from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.mixing import AgeMixing
from epicohort.core_models.models.national_hiv_tb import curves
from epicohort.core_models.models.national_hiv_tb.tb_parameters import THESIS, TbParameters
from epicohort.core_models.parameters import Curve, Over, fitted, published, reconstructed

_SECTION = f"{THESIS}, section 5.3.1"
_thesis = partial(published, source=_SECTION)
_redrawn = partial(reconstructed, source=f"redrawn from the text of {_SECTION}")
_added = partial(reconstructed, source="not in the source")
_added_share = partial(_added, unit="proportion", ge=0, le=1)

STRUCTURAL = frozenset(
    {
        "start_year",
        "max_age",
        "longest_duration_years",
        "initial_population",
        "seed_infections",
        "seed_age",
        "seed_prevalence",
        "tb_seed_prevalence",
        "never_at_risk_share",
    }
)


class NationalParameters(TbParameters):
    start_year: float = _thesis(1985.0, "When HIV is introduced", unit="year", ge=0, le=2200)
    max_age: float = _added(90.0, "Oldest age in the population", unit="years", ge=50, le=120)
    longest_duration_years: float = _added(
        40.0, "Rates stop changing this long after HIV infection", unit="years", ge=1, le=120
    )
    mortality: Annotated[Curve, Over("age", "time", "sex", le=5)] = _redrawn(
        curves.MORTALITY, "Death rate from causes other than HIV and TB", unit="per year"
    )
    fertility: Annotated[Curve, Over("age", "time", le=2)] = reconstructed(
        curves.FERTILITY,
        "Births per woman; with constant births only its shape matters",
        unit="per year",
        source="South Africa's 1998 Demographic and Health Survey, from secondary reports",
    )
    births_per_year: float = _thesis(
        20.0,
        "Births; where they come from fertility, only the size of the starting population",
        unit="people a year",
        gt=0,
        le=1e9,
    )
    female_birth_share: float = _thesis(
        0.5, "Share of births that are girls", unit="proportion", ge=0.01, le=0.99
    )
    initial_population: Annotated[Curve, Over("age", "time", "sex", le=1e10)] | None = _added(
        None,
        "Each sex by age in start_year; by default, the steady population without HIV",
        unit="people per year of age",
    )
    births_from_fertility: bool | None = _added(
        None, "Births follow fertility; by default, when initial_population is given", unit=""
    )

    seed_infections: float = _thesis(
        1.0, "Newly infected women added in start_year", unit="people", ge=0, le=1e9
    )
    seed_age: float = _thesis(17.0, "Their age, up to a year more", unit="years", ge=0, le=49)
    seed_prevalence: float | None = _added_share(
        None, "Share of people aged 15 to 49 newly infected in start_year; replaces seed_infections"
    )

    transmission_to_women: float = _thesis(
        0.9, "Chance that a partnership infects the woman", unit="probability", ge=0, le=1
    )
    transmission_to_men: float = _thesis(
        0.45, "Chance that a partnership infects the man", unit="probability", ge=0, le=1
    )
    partner_change_rate: Annotated[Curve, Over("age", "time", le=50)] = fitted(
        curves.PARTNER_CHANGE,
        "New partners of a woman at risk",
        unit="per year",
        source=f"shape redrawn; level gives the 10 partners by 30 and 15 in life of {THESIS}",
    )
    mixing: AgeMixing = _redrawn(curves.MIXING, "His age, given hers", unit="")
    condom_use: Annotated[Curve, Over("time", "age", le=1)] = _redrawn(
        curves.CONDOM_USE, "Share of partnerships protected, by her age", unit="proportion"
    )
    circumcision_coverage: Annotated[Curve, Over("time", "age", le=1)] = _added(
        0.0, "Share of men without HIV who are circumcised", unit="proportion"
    )
    circumcision_efficacy: float = _added_share(0.6, "Fall in a circumcised man's risk")
    prep_coverage: Annotated[Curve, Over("time", "age", "sex", le=1)] = _added(
        0.0, "Share of people at risk who take pre-exposure prophylaxis", unit="proportion"
    )
    prep_efficacy: float = _added_share(0.9, "Fall in risk with pre-exposure prophylaxis")
    never_at_risk_share: float = _added(
        0.0, "Share of people who never have such partners", unit="proportion", ge=0, le=0.99
    )
    behaviour_response: float = _added(
        0.0, "Risk is multiplied by exp(-this × prevalence at 15 to 49)", unit="", ge=0, le=100
    )
    mother_to_child_probability: Annotated[Curve, Over("time", le=1)] = _thesis(
        {"time": [2001, 2006], "values": [0.2, 0.05]},
        "Chance that an untreated mother infects her child",
        unit="probability",
    )

    hiv_mortality_rate: Annotated[Curve, Over("duration", "time", "sex", le=10)] = fitted(
        curves.HIV_MORTALITY,
        "Extra death rate with untreated HIV, by years since infection",
        unit="per year",
        source=f"shape redrawn; level gives the median survival of 7 years of {_SECTION}",
    )
    testing_rate: Annotated[Curve, Over("time", "duration", "sex", le=12)] = fitted(
        curves.TESTING,
        "Rate of being tested and starting ART",
        unit="per year",
        source=f"shape redrawn; level gives the 1% on ART at the end of 2007 of {THESIS}",
    )
    test_and_treat_rate: Annotated[Curve, Over("time", "sex", le=12)] = _thesis(
        0.0, "Universal testing with immediate ART, added to testing_rate", unit="per year"
    )
    art_infectiousness_share: float = _added_share(
        0.0, "Infectiousness on ART, to partners and children, relative to untreated"
    )
    art_dropout_rate: float = _added(
        0.0,
        "Rate of leaving ART, to start again as if newly infected",
        unit="per year",
        ge=0,
        le=12,
    )

    @model_validator(mode="after")
    def _check_seed(self) -> Self:
        if (self.seed_prevalence or 0.0) > 1 - self.never_at_risk_share:
            limit = 1 - self.never_at_risk_share
            raise InvalidInput("seed_prevalence", f"must be at most the share at risk, {limit:g}")
        return self

    @property
    def fertile(self) -> bool:
        """Whether births follow fertility."""
        chosen = self.births_from_fertility
        return self.initial_population is not None if chosen is None else chosen
