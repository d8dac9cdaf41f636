"""The endemic state of `infection_age_hiv`, from the force of infection to the people and back."""

import math
from functools import cached_property

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Flow,
    Steady,
    divide,
    force_on,
    life_course,
    returns_after_nudge,
    settle,
)
from epicohort.core_models.models.infection_age_hiv.community import Community
from epicohort.core_models.models.infection_age_hiv.parameters import InfectionAgeParameters
from epicohort.core_models.models.infection_age_hiv.projection import Epidemic, Rates
from epicohort.core_models.parameters import Timeline


class _Frozen(Epidemic):
    """Curves over time keep the values that they have at the start."""

    @cached_property
    def _at_start(self) -> Rates:
        return self.rates(self.timeline.base, self.start)

    def rates_at(self, time: float) -> Rates:
        return self._at_start


def endemic_force(
    p: InfectionAgeParameters, time: float, grid: AgeGrid, guess: Floats | None
) -> Floats:
    community = Community(p, grid, time)
    infectiousness = community.infectiousness(community.lags.points)
    lived, shed = community.over_infection(1.0), community.over_infection(infectiousness)

    def update(force: Floats) -> Floats:
        susceptible = community.susceptible(force)
        cases = force * susceptible
        return community.forces(susceptible + lived @ cases)(shed @ cases)

    start = community.partners * infectiousness.max() if guess is None else guess
    return settle(update, start, 1e-9, negligible=1e-9)


def steady_under(p: InfectionAgeParameters, time: float, grid: AgeGrid, force: Floats) -> Steady:
    community = Community(p, grid, time)
    susceptible = community.susceptible(force)
    cases = force * susceptible
    infected = community.over_infection(1.0) @ cases
    onsets = community.over_infection(community.progression(community.lags.points)) @ cases
    exits = community.mortality + p.aids_mortality_rate
    flows = [Flow(None, "aids", onsets), Flow("aids", None, exits)]
    aids = life_course({}, flows, force.shape, grid.step)["aids"]
    counts = {
        "population": susceptible + infected + aids,
        "susceptible": susceptible,
        "infected": infected,
        "aids": aids,
        "hiv_infections": cases,
        "hiv_deaths": p.aids_mortality_rate * aids,
    }
    totals = {name: float(values.sum()) for name, values in counts.items()}
    outputs = totals | {
        "hiv_prevalence": (totals["infected"] + totals["aids"]) / (totals["population"] or 1),
        "hiv_incidence": totals["hiv_infections"] / (totals["susceptible"] or 1),
        "lifetime_hiv_risk": -math.expm1(-force.sum() * grid.step),
    }
    profiles = {name: values / grid.step for name, values in counts.items()} | {
        "hiv_prevalence": divide(infected + aids, counts["population"]),
        "hiv_incidence": force,
    }
    return Steady(grid, force, outputs, profiles)


def is_stable(p: InfectionAgeParameters, time: float, step: float, state: Steady) -> bool | None:
    grid = AgeGrid.nested(p.min_age, p.max_age, step)
    force = endemic_force(p, time, grid, force_on(grid, state))
    if not force.any():
        return None
    epidemic = _Frozen(Timeline(p), grid, time)
    rates = epidemic.rates_at(time)
    susceptible = rates.community.susceptible(force)
    by_infection = rates.community.over_infection(1.0) * force * susceptible
    infected = np.zeros((epidemic.slots, grid.count))
    for lag in range(grid.count):
        # Those infected `lag` cells ago lie half in each of two slots.
        for slot in (max(lag, 1), lag + 1):
            infected[slot, lag:] += np.diagonal(by_infection, -lag) / 2
    people = {"susceptible": susceptible, "infected": infected, "aids": np.zeros(grid.count)}
    return returns_after_nudge(epidemic, people, ["infected"])
