"""Parameters of partnership_network."""

from typing import Any, Literal

from epicohort.core_models.models._partners.parameters import Couples
from epicohort.core_models.parameters import ParameterSet, Timeline, published, reconstructed
from epicohort.core_models.results import Notice

_WITHOUT_AGE = frozenset(
    f"{sex}_{event}_rate" for sex in ("female", "male") for event in ("mortality", "maturation")
)
_ALWAYS = frozenset(
    {
        "age_dependent",
        "births_per_year",
        "burn_in_years",
        "never_at_risk_share",
        "pairing_rate",
        "separation_rate",
    }
)
_NARROW_SPREAD = 2.0


def _without_age(default: float, description: str, least: float) -> Any:
    return published(
        default,
        f"{description}, without age dependence",
        unit="per year",
        source="Pretorius 2009, Table 7.3",
        ge=least,
        le=10,
    )


class NetworkParameters(Couples):
    age_dependent: bool = published(
        True,
        "If false: constant rates, partners of any age, no oldest age and no HIV",
        unit="",
        source="Pretorius 2009, sections 7.2 (false) and 7.3 (true)",
    )
    transmission_in_couples: Literal["at_rate", "immediate"] = reconstructed(
        "at_rate",
        "at_rate: at couple_transmission_rate. immediate: certain and at once (labelling)",
        unit="",
        source="Pretorius 2009, chapter 6 (at_rate) and section 7.3 (immediate)",
    )
    burn_in_years: float | None = reconstructed(
        None,
        "How long before time 0 births begin. By default twice the oldest age or, without age "
        "dependence, ten mean lifetimes",
        unit="years",
        source="The source gives no run length",
        ge=0,
        le=10_000,
    )
    female_mortality_rate: float = _without_age(0.02, "Death rate of women", 1e-3)
    male_mortality_rate: float = _without_age(0.02, "Death rate of men", 1e-3)
    female_maturation_rate: float = _without_age(1 / 15, "Rate of debut of women", 0)
    male_maturation_rate: float = _without_age(1 / 20, "Rate of debut of men", 0)

    @property
    def settling_years(self) -> float:
        """After this long, the living and their histories are as in the steady state."""
        if self.age_dependent:
            return 2.0 * self.max_age
        return 10 / min(self.female_mortality_rate, self.male_mortality_rate)

    @property
    def first_birth_time(self) -> float:
        return -(self.settling_years if self.burn_in_years is None else self.burn_in_years)

    @property
    def seeded(self) -> bool:
        return self.age_dependent and self.seed_prevalence > 0


PARAMETER_SETS = {
    "pretorius2009": ParameterSet("The individual version of partnership_hiv"),
    "pretorius2009_labelling": ParameterSet(
        "Section 7.3: every partner of a labelled person is labelled, and it does not shorten life",
        {"transmission_in_couples": "immediate", "hiv_mortality_rate": 0, "age_gap_sd": 5},
    ),
    "pretorius2009_no_age": ParameterSet(
        "Section 7.2: the individual version of partnering, whose pairing rate is reconstructed",
        {"age_dependent": False, "births_per_year": 40, "pairing_rate": 2, "separation_rate": 0.5},
    ),
}


def notices(timeline: Timeline[NetworkParameters]) -> list[Notice]:
    p, found = timeline.base, list(timeline.base.notices)
    if not p.age_dependent:
        unused, why = set(p.attributes()) - _ALWAYS - _WITHOUT_AGE, "Without age dependence"
    elif p.transmission_in_couples == "immediate":
        unused = {*_WITHOUT_AGE, "couple_transmission_rate"}
        why = "With age dependence and immediate transmission"
    else:
        unused, why = set(_WITHOUT_AGE), "With age dependence"
    defaults = NetworkParameters()
    if ignored := sorted(
        name
        for name in unused
        if name in timeline.changed or p.value_of(name) != defaults.value_of(name)
    ):
        found.append(
            Notice("parameters_ignored", f"{why}, no effect comes of {', '.join(ignored)}.")
        )
    if -p.first_birth_time < p.settling_years:
        message = (
            f"With a burn-in of under {p.settling_years:g} years, the population and its life "
            "histories may not have settled by time 0."
        )
        found.append(Notice("short_burn_in", message))
    if p.age_dependent and getattr(p.kernel, "sd", _NARROW_SPREAD) < _NARROW_SPREAD:
        message = (
            f"One-year age classes widen an age gap with a spread under {_NARROW_SPREAD:g} years, "
            "so HIV spreads more readily than in partnership_hiv."
        )
        found.append(Notice("coarse_age_classes", message))
    return found
