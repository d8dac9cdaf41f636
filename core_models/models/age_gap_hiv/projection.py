"""Projections: the source's equations 1, 2 and 6 to 8 (full), or its equation 15 (simplified)."""

from collections.abc import Mapping, Sequence

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Flow,
    Measure,
    People,
    Population,
    Ratio,
    Risk,
    divide,
    halved_until,
    project_refined,
)
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Accuracy, Projection, Quantity
from epicohort.core_models.models.age_gap_hiv.parameters import AgeGapParameters
from epicohort.core_models.models.age_gap_hiv.transmission import Transmission, notices
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Notice

INDICATORS = {
    "susceptible": Quantity("People without HIV", "people"),
    "infected": Quantity("People with HIV", "people"),
    **common(
        "population",
        "hiv_prevalence",
        "hiv_incidence",
        "hiv_infections",
        "hiv_deaths",
        "lifetime_hiv_risk",
        "cumulative_hiv_infections",
        "cumulative_hiv_deaths",
        "cumulative_entries",
        "cumulative_exits",
    ),
}


class AgeGapPopulation(Population[Transmission]):
    def rates(self, parameters: AgeGapParameters, time: float) -> Transmission:
        return Transmission(parameters, self.grid, self.timeline.base)

    def initial(self) -> People:
        p = self.timeline.base
        stable = self.rates(p, self.start).stable
        people = p.initial_population * stable / stable.sum()
        seeded = p.seed_prevalence * self.grid.between(p.female_min_age, p.female_max_age)
        return {"susceptible": people * (1 - seeded), "infected": people * seeded}

    def flows(self, people: People, rates: Transmission) -> list[Flow]:
        alive = people["susceptible"] + people["infected"]
        prevalence = divide(people["infected"], alive)
        lethality, full = rates.parameters.hiv_mortality_rate, rates.parameters.variant == "full"
        force = rates.force(prevalence, alive if full else rates.stable)
        flows = [
            Flow("susceptible", "infected", force, "hiv_infections"),
            Flow("susceptible", None, rates.mortality),
            Flow("infected", None, rates.mortality),
            Flow("infected", None if full else "infected", lethality, "hiv_deaths"),
        ]
        if not full:
            # Equation 15: HIV deaths lower a cohort's prevalence, and leave its size as it is.
            flows.append(Flow("infected", "susceptible", lethality * (1 - prevalence)))
        return flows

    def births(self, people: People, rates: Transmission) -> dict[str, Floats]:
        alive = people["susceptible"] + people["infected"]
        if rates.parameters.variant == "full":
            return {"susceptible": rates.birth_shares * (rates.fertility @ alive[0])}
        return {"susceptible": rates.birth_shares * alive.sum() / rates.stable.sum()}

    def measure(self, counts: People, people: People, rates: Transmission) -> Mapping[str, Measure]:
        return {
            "hiv_prevalence": Ratio(counts["infected"], counts["population"]),
            "hiv_incidence": Ratio(counts["hiv_infections"], counts["susceptible"]),
            "lifetime_hiv_risk": Risk(counts["hiv_infections"], counts["susceptible"]),
        }


def resolving_step(parameters: AgeGapParameters) -> float:
    """A step, from 1/2 to 1/8 of a year, of at most half the age gap's spread."""
    return max(halved_until(getattr(parameters.kernel, "sd", 1.0) / 2, 0.5), 1 / 8)


def project(
    timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
) -> Projection:
    p = timeline.base

    def run(grid: AgeGrid) -> Projection:
        population = AgeGapPopulation(timeline, grid)
        projection = population.project(times, age_groups)
        projection.solver["mixing"] = population.rates(p, 0.0).mixing.statement
        return projection

    in_force = [p, *map(timeline.at, timeline.breakpoints)]
    coarsest = AgeGrid.nested(0, p.max_age, min(map(resolving_step, in_force)))
    proportions = {"hiv_prevalence", "lifetime_hiv_risk"}
    projection = project_refined(
        run, coarsest, accuracy, proportions, years=times[-1], interventions=timeline.interventions
    )
    projection.warnings += notices(p)
    if p.variant == "simplified" and "fertility" in timeline.changed:
        message = "The simplified variant takes its births from population_growth_rate alone."
        projection.warnings.append(Notice("parameters_ignored", message))
    return projection
