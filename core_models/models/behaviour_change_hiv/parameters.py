"""The parameters of `behaviour_change_hiv`."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.mixing import AgeMixing, LogLogistic
from epicohort.core_models.models.behaviour_change_hiv.age_gaps import (
    GapChoice,
    Preferences,
    preferences,
)
from epicohort.core_models.parameters import (
    Curve,
    Over,
    Parameters,
    corrected,
    published,
    reconstructed,
)

_TABLE = "Hallett et al. 2007, Table S1"
_SUPPLEMENT = "Hallett et al. 2007, supplement"
_GUESS = "Not given in Hallett et al. 2007"
_CONDOMS = "A guess: Hallett et al. 2007 give it in Figure 3a alone"
_SHARE: dict[str, Any] = {"unit": "proportion", "ge": 0, "le": 1}
_AGE: dict[str, Any] = {"unit": "years", "ge": 10, "le": 80}
_STAGE_RATE: dict[str, Any] = {"unit": "per year", "source": _TABLE, "ge": 0, "le": 52}
_MORTALITY_AGES = (0, 1, *range(5, 85, 5))
# fmt: off
_FEMALE_MORTALITY = (0.1, 0.019, 0.006, 0.004, 0.004, 0.005, 0.006, 0.006, 0.007,
                     0.008, 0.009, 0.012, 0.016, 0.024, 0.038, 0.06, 0.094, 0.174)
_MALE_MORTALITY = (0.117, 0.019, 0.007, 0.004, 0.004, 0.006, 0.007, 0.007, 0.008,
                   0.01, 0.012, 0.016, 0.021, 0.03, 0.044, 0.068, 0.105, 0.189)
# fmt: on

ShareByAge = Annotated[Curve, Over("age", "time", le=1)]
ClassShares = Annotated[
    tuple[Annotated[float, Field(ge=1e-9, le=1)], ...],
    Field(strict=False, min_length=1, max_length=8),
]


def steps(ages: Sequence[float], values: Sequence[float]) -> dict[str, Any]:
    return {"age": list(ages), "values": list(values), "interpolation": "step"}


class Demography(Parameters):
    mortality: Annotated[Curve, Over("age", "sex", "time", le=20)] = published(
        {
            "female": steps(_MORTALITY_AGES, _FEMALE_MORTALITY),
            "male": steps(_MORTALITY_AGES, _MALE_MORTALITY),
        },
        "Death rate from causes other than AIDS",
        unit="per year",
        source="Hallett et al. 2007, Table S2",
    )
    fertility: ShareByAge = published(
        steps((0, *range(15, 55, 5)), (0, 0.175, 0.313, 0.324, 0.271, 0.201, 0.125, 0.053, 0)),
        "Births to a woman without AIDS",
        unit="per year",
        source="Hallett et al. 2007, Table S2",
    )
    female_birth_share: float = reconstructed(
        0.5, "Births that are girls", unit="proportion", source=_GUESS, ge=0.1, le=0.9
    )
    max_age: int = reconstructed(
        100, "The age at which everyone leaves", unit="years", source=_GUESS, ge=81, le=120
    )
    initial_population: float = reconstructed(
        1e6,
        "People at the start; it only scales head counts",
        unit="people",
        source=_GUESS,
        ge=1,
        le=1e10,
    )


class Infection(Parameters):
    acute_transmission_probability: float = published(
        0.35, "Transmission in a partnership, from acute infection", source=_TABLE, **_SHARE
    )
    latent_transmission_probability: float = published(
        0.035, "Transmission in a partnership, from latent infection", source=_TABLE, **_SHARE
    )
    pre_aids_transmission_probability: float = published(
        0.35, "Transmission in a partnership, from pre-AIDS", source=_TABLE, **_SHARE
    )
    aids_transmission_probability: float = published(
        0.35, "Transmission in a partnership, from AIDS", source=_TABLE, **_SHARE
    )
    aids_partner_share: float = published(
        1.0,
        "People with AIDS who count among partners; they add no demand",
        source=_SUPPLEMENT,
        **_SHARE,
    )
    mother_to_child_probability: float = published(
        0.35, "Transmission at a birth to a woman with HIV", source=_TABLE, **_SHARE
    )
    susceptibility: Annotated[Curve, Over("age", "sex", "time", le=10)] = published(
        1.0, "Multiplies the force of infection", unit="ratio", source=_SUPPLEMENT
    )
    acute_exit_rate: float = published(4.0, "From acute to latent infection", **_STAGE_RATE)
    latent_years: Annotated[Curve, Over("age", "sex", "time", ge=0.02, le=1000)] = published(
        steps((0, 10, 25, 30, 35, 40, 45, 50, 60), (0.75, 6, 4.8, 4, 3.4, 3, 2.7, 2.4, 2.2)),
        "Mean length of latent infection, by present age",
        unit="years",
        source="Hallett et al. 2007, Table S3",
    )
    pre_aids_exit_rate: float = published(2.0, "From pre-AIDS to AIDS", **_STAGE_RATE)
    aids_mortality_rate: float = published(2.0, "Extra death rate with AIDS", **_STAGE_RATE)
    seed_prevalence: float = published(
        1e-4,
        "Men of the top class and the seed's ages who start infected",
        source=_SUPPLEMENT,
        **_SHARE,
    )
    seed_first_age: int = published(25, "The seed's youngest cohort", source=_SUPPLEMENT, **_AGE)
    seed_last_age: int = published(29, "The seed's oldest cohort", source=_SUPPLEMENT, **_AGE)


class Partnering(Parameters):
    partner_change_rate: Annotated[Curve, Over("age", "sex", "time", le=100)] = published(
        {
            "female": steps((0, 25, 35), (1.0, 1.1, 0.92)),
            "male": steps((0, 25, 35, 45), (2.1, 1.9, 1.7, 1.6)),
        },
        "New partners wanted, as the geometric mean over classes",
        unit="per year",
        source="Hallett et al. 2007, Table S4",
    )
    activity_class_shares: ClassShares = reconstructed(
        (0.6, 0.25, 0.1, 0.04, 0.01),
        "Births into each activity class, from the least active, class 0",
        unit="proportion",
        source=_GUESS,
    )
    activity_ratio: float = published(
        4.0,
        "Partners wanted in a class, over those in the class below",
        unit="ratio",
        source=_TABLE,
        ge=1,
        le=10,
    )
    random_mixing_share: float = published(
        0.3, "Partners sought without regard to class", source=_TABLE, **_SHARE
    )
    male_demand_weight: float = reconstructed(
        0.5, "Whose demand sets partnerships: 0 women's, 1 men's", source=_GUESS, **_SHARE
    )
    first_active_age: int = published(
        16, "The youngest cohort with partners", source=_TABLE, **_AGE
    )
    last_active_age: int = published(54, "The oldest cohort with partners", source=_TABLE, **_AGE)
    debut_delay_years: Annotated[Curve, Over("time", "sex", le=20)] = published(
        0.0, "Delay of first sex past `first_active_age`", unit="years", source=_SUPPLEMENT
    )
    recouped_share: float = published(
        0.0,
        "Men's demand for women who delay that moves to those just older",
        source=_SUPPLEMENT,
        **_SHARE,
    )
    recoup_years: int = published(
        3,
        "The span of ages to which recouped demand moves",
        unit="years",
        source=_TABLE,
        ge=1,
        le=20,
    )


class AgeGaps(Parameters):
    age_gap_shape: float = published(
        3.04,
        "Shape of the log-logistic age gap, his age minus hers",
        unit="",
        source=_TABLE,
        ge=1,
        le=20,
    )
    age_gap_rate: float = corrected(
        0.11,
        "One over the median of the gap plus its shift",
        unit="per year",
        source=f"{_TABLE}, which exchanges it with the shift",
        ge=0.001,
        le=10,
    )
    age_gap_shift_years: float = corrected(
        2.85,
        "Added to the gap before the log-logistic applies",
        unit="years",
        source=f"{_TABLE}, which exchanges it with the rate",
        ge=0.01,
        le=30,
    )
    smallest_age_gap: int = corrected(
        0,
        "No partners have a smaller gap",
        unit="years",
        source=f"{_SUPPLEMENT}: its text has 1, but its fit includes 0",
        ge=-30,
        le=9,
    )
    mixing: AgeMixing | None = reconstructed(
        None, "Another age-mixing kernel, in place of the log-logistic", unit="", source=_GUESS
    )
    cross_generational_gap: int = published(
        10,
        "The least gap that is cross-generational",
        unit="years",
        source=_SUPPLEMENT,
        ge=1,
        le=40,
    )
    cross_generational_share: float | None = published(
        None,
        "Requested share of cross-generational gaps; if given, it sets `age_gap_rate`",
        source="Hallett et al. 2007, Figure 1a",
        **_SHARE,
    )
    cross_generational_target_share: float = published(
        0.05,
        "What replacement or removal cuts the cross-generational share to",
        source=_SUPPLEMENT,
        **_SHARE,
    )
    cross_generational_replacement: float = published(
        0.0,
        "How far cross-generational partnerships give way to closer ones: 1 meets the target",
        source=_SUPPLEMENT,
        **_SHARE,
    )
    cross_generational_removal: float = published(
        0.0,
        "How far cross-generational partnerships are dropped: 1 is the whole cut",
        source=_SUPPLEMENT,
        **_SHARE,
    )
    peer_mixing_share: float = published(
        0.0, "Preferences that give way to mixing with peers", source=_SUPPLEMENT, **_SHARE
    )
    peer_neighbour_share: float = published(
        0.0,
        "Peers who are a year older or younger, not the same age",
        source="Hallett et al. 2007, Figure 1b",
        **_SHARE,
    )


class Condoms(Parameters):
    condom_use: ShareByAge = reconstructed(
        steps((0, 25), (0.25, 0.05)),
        "Partnerships protected, by his age",
        unit="proportion",
        source=_CONDOMS,
    )
    condom_use_high_activity: ShareByAge = reconstructed(
        steps((0, 25), (0.4, 0.15)),
        "Partnerships protected where either partner is highly active, by his age",
        unit="proportion",
        source=_CONDOMS,
    )
    high_activity_class: int = reconstructed(
        2, "The lowest class that is highly active", unit="", source=_GUESS, ge=0, le=8
    )
    condom_use_factor: Annotated[Curve, Over("age", "time", le=100)] = reconstructed(
        1.0, "Multiplies condom use, up to 1, by her age", unit="ratio", source=_CONDOMS
    )
    older_men_age: int = published(25, "The youngest of the older men", source=_SUPPLEMENT, **_AGE)
    older_men_condom_catch_up: float = published(
        0.0,
        "How far older men use condoms as men just below `older_men_age` do",
        source=_SUPPLEMENT,
        **_SHARE,
    )


class LifetimeRisk(Parameters):
    lifetime_risk_last_age: int = published(
        55, "The last age that lifetime risks cover", source=_SUPPLEMENT, **_AGE
    )
    marriage_debut_age: float = published(
        18.0,
        "Marriage calculation: her age at first sex",
        source="Hallett et al. 2007, results",
        **_AGE,
    )
    single_years: float = reconstructed(
        2.0,
        "Marriage calculation: from first sex to marriage",
        unit="years",
        source=f"{_GUESS}; chosen with its results in view",
        ge=0,
        le=70,
    )
    single_infection_probability: float = published(
        0.02, "Marriage calculation: risk in a year while single", source=_SUPPLEMENT, **_SHARE
    )
    married_infection_probability: float = published(
        0.01, "Marriage calculation: risk in a year once married", source=_SUPPLEMENT, **_SHARE
    )


class BehaviourParameters(LifetimeRisk, Demography, Condoms, AgeGaps, Partnering, Infection):
    @model_validator(mode="after")
    def _check(self) -> Self:
        total = math.fsum(self.activity_class_shares)
        if abs(total - 1) > 1e-6:
            raise InvalidInput("activity_class_shares", f"must add up to 1, not {total:.7g}")
        for earlier, later in (
            ("first_active_age", "last_active_age"),
            ("first_active_age", "seed_last_age"),
            ("seed_first_age", "seed_last_age"),
            ("seed_last_age", "last_active_age"),
            ("marriage_debut_age", "lifetime_risk_last_age"),
        ):
            if self.value_of(earlier) > self.value_of(later):
                raise InvalidInput(earlier, f"must be at most '{later}' ({self.value_of(later):g})")
        self.preferences()
        return self

    @property
    def active(self) -> slice:
        """The cohorts that may have partners."""
        return slice(self.first_active_age, self.last_active_age + 1)

    def preferences(self) -> Preferences:
        """Raises `InvalidInput` for gaps that no partners can have."""
        kernel = self.mixing or LogLogistic.model_construct(
            shape=self.age_gap_shape,
            rate=self.age_gap_rate,
            shift=self.age_gap_shift_years,
            smallest_gap=float(self.smallest_age_gap),
        )
        return preferences(GapChoice(kernel, *map(self.value_of, GapChoice._fields[1:])))
