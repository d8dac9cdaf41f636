"""The parameters of `age_gap_hiv`."""

from functools import partial
from typing import Annotated, Literal, Self

from pydantic import model_validator

from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.mixing import AgeMixing, Gaussian, Kernel
from epicohort.core_models.parameters import (
    Curve,
    Over,
    Parameters,
    fitted,
    published,
    reconstructed,
)

_PAPER = "d'Albis et al. 2012"
_FERTILITY_SHAPE = (0.175, 0.313, 0.324, 0.271, 0.201, 0.125, 0.053)
_TOTAL_FERTILITY = 7.15
_from_paper = partial(published, source=_PAPER)
_age = partial(_from_paper, unit="years", ge=0, le=120)
_chosen = partial(reconstructed, source="not in the source")

AGE_LIMITS = (
    "female_min_age",
    "female_max_age",
    "male_min_age",
    "male_max_age",
    "max_age",
)


class AgeGapParameters(Parameters):
    age_gap_mean: float = _from_paper(
        8.78, "Mean of his age minus hers", unit="years", ge=-50, le=50
    )
    age_gap_sd: float = _from_paper(
        2.62, "Standard deviation of the age gap", unit="years", ge=0.1, le=1000
    )
    mixing: AgeMixing | None = _chosen(
        None, "A kernel that replaces the Gaussian of age_gap_mean and age_gap_sd", unit=""
    )
    partner_change_rate: float = _from_paper(
        3.4, "A woman's new partners, at active ages", unit="per year", ge=0, le=200
    )
    transmission_to_women: float = _from_paper(
        0.3, "Chance that a partnership infects the woman", unit="probability", ge=0, le=1
    )
    transmission_to_men: float = _from_paper(
        0.1, "Chance that a partnership infects the man", unit="probability", ge=0, le=1
    )
    hiv_mortality_rate: float = _from_paper(
        0.2, "Extra death rate with HIV", unit="per year", ge=0, le=10
    )
    population_growth_rate: float = _from_paper(
        0.076, "Growth of the population without HIV", unit="per year", ge=-0.2, le=0.3
    )
    mortality: Annotated[Curve, Over("age", "sex", le=10)] = fitted(
        {
            "form": "siler",
            "infant": 0.12209,
            "infant_decay": 0.946764,
            "constant": 0.00367645,
            "level": 6.648e-5,
            "rate": 0.0900094,
        },
        "Death rate without HIV",
        unit="per year",
        source=f"shape of Hallett et al. 2007, scaled to the life expectancy of {_PAPER}",
    )
    fertility: Annotated[Curve, Over("age", le=10)] = reconstructed(
        {
            "age": [0, *range(15, 55, 5)],
            "values": [
                0,
                *(
                    rate * _TOTAL_FERTILITY / (5 * sum(_FERTILITY_SHAPE))
                    for rate in _FERTILITY_SHAPE
                ),
                0,
            ],
            "interpolation": "step",
        },
        "Births per woman",
        unit="per year",
        source=f"shape of Hallett et al. 2007, scaled to the total fertility of {_PAPER}",
    )
    female_birth_share: float = _from_paper(
        0.5, "Share of births that are girls", unit="proportion", ge=0.01, le=0.99
    )
    female_min_age: float = _age(15.0, "Youngest age at which women have partners")
    female_max_age: float = _age(50.0, "Age at which women stop having partners")
    male_min_age: float = _age(15.0, "Youngest age at which men have partners")
    male_max_age: float = reconstructed(
        80.0,
        "Age at which men stop having partners",
        unit="years",
        source=f"the reading that best fits the conclusions of {_PAPER}",
        ge=0,
        le=120,
    )
    max_age: float = _age(80.0, "Oldest age in the population")
    variant: Literal["simplified", "full"] = _from_paper(
        "simplified",
        "Whether HIV deaths reshape the population (full) or not (simplified); R0 is the same",
        unit="",
    )
    births: Literal["matched", "per_partner"] = _chosen(
        "matched",
        "In the full variant, fertility is scaled to give population_growth_rate without HIV "
        "(matched), or multiplied by partner_change_rate as in the source (per_partner)",
        unit="",
    )
    seed_prevalence: float = _chosen(
        0.001,
        "Share of each sex infected at time 0, at women's active ages",
        unit="proportion",
        ge=0,
        le=1,
    )
    initial_population: float = _chosen(1e6, "People alive at time 0", unit="people", gt=0, le=1e11)

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        for sex, youngest, oldest in (
            ("female", self.female_min_age, self.female_max_age),
            ("male", self.male_min_age, self.male_max_age),
        ):
            if oldest < youngest + 1:
                raise InvalidInput(f"{sex}_max_age", f"must be at least 1 above {sex}_min_age")
            if oldest > self.max_age:
                raise InvalidInput(f"{sex}_max_age", f"must be at most max_age ({self.max_age:g})")
        return self

    @property
    def kernel(self) -> Kernel:
        """The density of his age, given hers, before it is cut to men's active ages."""
        return self.mixing or Gaussian(mean=self.age_gap_mean, sd=self.age_gap_sd)

    @property
    def force_on_women(self) -> float:
        """A woman's yearly risk if all her partners are infected."""
        return self.transmission_to_women * self.partner_change_rate

    @property
    def force_on_men(self) -> float:
        """The same for men, before their partnerships are shared out by age."""
        women_per_man = self.female_birth_share / (1 - self.female_birth_share)
        return self.transmission_to_men * self.partner_change_rate * women_per_man
