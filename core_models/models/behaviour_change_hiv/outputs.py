"""What a projection of `behaviour_change_hiv` reports."""

from collections.abc import Sequence

import numpy as np

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import Measure, People, Ratio, State, divide
from epicohort.core_models.engines.cohorts.reporting import group_weights, series_of, with_all_ages
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Projection, Quantity, SeriesKey
from epicohort.core_models.models.behaviour_change_hiv.parameters import BehaviourParameters
from epicohort.core_models.models.behaviour_change_hiv.partnerships import facing
from epicohort.core_models.models.behaviour_change_hiv.projection import (
    METHOD,
    Epidemic,
    Exposure,
    StepRates,
    stacked,
)
from epicohort.core_models.models.behaviour_change_hiv.rates import FEMALE, INFECTED, MALE
from epicohort.core_models.parameters import Timeline

_RATIO = "female_to_male_prevalence_ratio"
_A_YEAR = "partnerships a year"
INDICATORS = {
    **common("population", "cumulative_entries", "cumulative_exits"),
    **common("hiv_prevalence", "hiv_incidence", "hiv_infections", "hiv_deaths"),
    **common("cumulative_hiv_infections", "cumulative_hiv_deaths", "antenatal_hiv_prevalence"),
    _RATIO: Quantity("HIV prevalence in women over that in men", "ratio"),
    **common("lifetime_hiv_risk"),
    "lifetime_hiv_risk_printed": Quantity(
        "Lifetime risk as the source prints it, which counts exposure of the infected too",
        "proportion",
    ),
    "lifetime_hiv_risk_cohort": Quantity(
        "Chance of acquiring HIV at present rates by age and class, for a newborn", "proportion"
    ),
    "lifetime_hiv_risk_marriage": Quantity(
        "A woman's risk by the marriage calculation, which stands apart from the epidemic",
        "proportion",
    ),
    "partnerships": Quantity("New partnerships, counted once for each partner", _A_YEAR),
    "partnerships_wanted": Quantity("New partnerships sought, before balancing", _A_YEAR),
    "requested_mean_age_gap": Quantity("Mean of his age minus hers, as preferred", "years"),
    "realised_mean_age_gap": Quantity("Mean of his age minus hers, in new partnerships", "years"),
    "requested_cross_generational_share": Quantity(
        "Share of preferred gaps that are cross-generational", "proportion"
    ),
    "realised_cross_generational_share": Quantity(
        "Share of new partnerships that are cross-generational", "proportion"
    ),
    "protected_share": Quantity(
        "Share of one's new partnerships that are protected, averaged over people", "proportion"
    ),
    "susceptible": Quantity("People without HIV", "people"),
    "acute": Quantity("People with acute HIV infection", "people"),
    "latent": Quantity("People with latent HIV infection", "people"),
    "pre_aids": Quantity("People in the last stage before AIDS", "people"),
    "aids": Quantity("People with AIDS", "people"),
}


def marriage_risk(parameters: BehaviourParameters) -> float:
    """A woman's chance of infection, at fixed yearly risks before and after marriage."""
    exposed = parameters.lifetime_risk_last_age - parameters.marriage_debut_age
    single = min(parameters.single_years, exposed)
    escapes_single = (1 - parameters.single_infection_probability) ** single
    return 1 - escapes_single * (1 - parameters.married_infection_probability) ** (exposed - single)


def lifetime_risks(
    people: Floats, force: Floats, rates: StepRates, groups: Floats
) -> dict[str, Floats]:
    """`[sex or all, group]`, from `people[stage, sex, class, age]` and `groups[age, group]`.

    The sexes are averaged as they are born.
    """
    covered = groups * (np.arange(len(groups)) <= rates.parameters.lifetime_risk_last_age)[:, None]

    def year_by_year(weights: Floats) -> Floats:
        chance = divide((weights * force).sum(axis=1), weights.sum(axis=1))
        return -np.expm1(np.log1p(-np.minimum(chance, np.nextafter(1, 0))) @ covered)

    risks = {
        "lifetime_hiv_risk": year_by_year(people[0]),
        "lifetime_hiv_risk_printed": year_by_year(people[:-1].sum(axis=0)),
        "lifetime_hiv_risk_cohort": rates.class_shares @ -np.expm1(-force @ covered),
    }
    sexes = rates.newborn_shares.sum(axis=1)
    return {name: np.vstack([risk, sexes @ risk]) for name, risk in risks.items()}


class ReportedEpidemic(Epidemic):
    """Adds the indicators that are no sum or ratio over age groups. It projects once."""

    def __init__(self, timeline: Timeline, step: float) -> None:
        super().__init__(timeline, step)
        self._risks: list[dict[str, Floats]] = []
        self._overall: list[dict[SeriesKey, float]] = []
        self._imbalance = 0.0

    def project(self, times: Floats, age_groups: Sequence[AgeGroup]) -> Projection:
        groups = with_all_ages(age_groups)
        self._groups = group_weights(self.grid, groups)
        projection = super().project(times, groups)
        series = projection.series
        risks = {name: np.stack([row[name] for row in self._risks]) for name in self._risks[0]}
        series |= series_of(risks, groups)
        series |= {key: np.array([row[key] for row in self._overall]) for key in self._overall[0]}
        for group in groups:
            hers, his = (
                series[SeriesKey("hiv_prevalence", s, group.label)] for s in ("female", "male")
            )
            series[SeriesKey(_RATIO, "all", group.label)] = divide(hers, his, np.nan)
            del series[SeriesKey("antenatal_hiv_prevalence", "male", group.label)]
        projection.summary["partnership_imbalance"] = self._imbalance
        projection.solver = {"method": METHOD, "mixing": self.timeline.base.preferences().statement}
        return projection

    def observe(self, state: State, time: float) -> dict[str, Measure]:
        nobody = np.zeros((2, self.grid.count))
        return {"cumulative_hiv_infections": nobody} | super().observe(state, time)

    def measure(self, counts: People, people: People, rates: StepRates) -> dict[str, Measure]:
        held, preferences = stacked(people), rates.preferences
        exposure = Exposure(held, rates, rates.unprotected)
        force = self._at_all_ages(exposure.force())
        self._risks.append(lifetime_risks(held, force, rates, self._groups))
        self._overall.append(
            {
                SeriesKey("lifetime_hiv_risk_marriage", "female"): marriage_risk(rates.parameters),
                SeriesKey("requested_mean_age_gap"): preferences.mean_gap,
                SeriesKey(
                    "requested_cross_generational_share"
                ): preferences.cross_generational_share,
            }
        )
        infections = self.by_age(force * people["susceptible"])
        infections[:, 0] += self.births(people, rates)["acute"].sum(axis=1)
        mothers = np.array([rates.fertility, np.zeros_like(rates.fertility)])
        infected = np.sum([counts[stage] for stage in INFECTED], axis=0)
        without_aids = np.sum([counts[stage] for stage in INFECTED[:-1]], axis=0)
        return {
            "hiv_prevalence": Ratio(infected, counts["population"]),
            "hiv_infections": infections,
            "hiv_incidence": Ratio(infections, counts["susceptible"]),
            "antenatal_hiv_prevalence": Ratio(
                mothers * without_aids, mothers * (counts["susceptible"] + without_aids)
            ),
            **self._partnering(held[:-1].sum(axis=0), exposure, rates),
        }

    def _partnering(
        self, seeking: Floats, exposure: Exposure, rates: StepRates
    ) -> dict[str, Measure]:
        def formed(weights: np.ndarray | float = 1.0) -> Floats:
            return self._at_all_ages(exposure.partnerships.total(facing(rates.pairing * weights)))

        by_class, gaps = formed(), rates.preferences.gaps
        partnerships = self.by_age(by_class)
        totals = partnerships.sum(axis=1)
        if totals.any():
            imbalance = abs(totals[FEMALE] - totals[MALE]) / totals.max()
            self._imbalance = max(self._imbalance, imbalance)
        distant = gaps >= rates.parameters.cross_generational_gap
        started = self._at_all_ages(rates.started()[:, None])
        partnered = seeking * started * (by_class > 0)
        protected = partnered * divide(formed(rates.condom_use), by_class)
        wanted = seeking * started * self._at_all_ages(rates.partners_wanted)
        return {
            "partnerships": partnerships,
            "partnerships_wanted": self.by_age(wanted),
            "realised_mean_age_gap": Ratio(self.by_age(formed(gaps)), partnerships),
            "realised_cross_generational_share": Ratio(self.by_age(formed(distant)), partnerships),
            "protected_share": Ratio(self.by_age(protected), self.by_age(partnered)),
        }

    def _at_all_ages(self, values: Floats) -> Floats:
        padded = np.zeros((*values.shape[:-1], self.grid.count))
        padded[..., self.timeline.base.active] = values
        return padded
