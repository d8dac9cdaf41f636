"""The endemic state, by iterating from the force of infection to a life course and back."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Flow,
    Steady,
    divide,
    equilibrium_refined,
    force_on,
    life_course,
    returns_after_nudge,
    settle,
)
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Accuracy, Quantity
from epicohort.core_models.models.age_gap_hiv.parameters import AgeGapParameters
from epicohort.core_models.models.age_gap_hiv.projection import AgeGapPopulation, resolving_step
from epicohort.core_models.models.age_gap_hiv.transmission import Transmission, notices
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Result

OUTPUTS = {
    **common("hiv_prevalence", "hiv_incidence"),
    "hiv_prevalence_female": Quantity("Share of women with HIV", "proportion"),
    "hiv_prevalence_male": Quantity("Share of men with HIV", "proportion"),
    "hiv_prevalence_15_49": Quantity("Share of people aged 15 to 49 with HIV", "proportion"),
    "mean_age_infected_female": Quantity("Mean age of women with HIV", "years"),
    "mean_age_infected_male": Quantity("Mean age of men with HIV", "years"),
    "steady_growth_rate": Quantity("Growth of the population in the steady state", "per year"),
    "hiv_prevalence_error": Quantity("Estimated absolute numerical error of hiv_prevalence"),
}


class _Cohorts(NamedTuple):
    """Arrays are `[sex, age cell]`."""

    rates: Transmission
    force: Floats
    prevalence: Floats
    people: Floats
    growth_rate: float

    @classmethod
    def under(cls, rates: Transmission, force: Floats) -> "_Cohorts":
        """The population that has always met `force`."""
        p, grid = rates.parameters, rates.grid
        flows = [Flow("well", "ill", force), Flow("ill", None, p.hiv_mortality_rate)]
        course = life_course({"well": 1 / grid.step}, flows, force.shape, grid.step)
        surviving = course["well"] + course["ill"]
        prevalence = divide(course["ill"], surviving, 1.0)
        if p.variant == "simplified":
            return cls(rates, force, prevalence, rates.stable, p.population_growth_rate)
        growth = rates.growth_rate(surviving[0])
        people = rates.stationary * surviving * np.exp(-growth * grid.centres)
        return cls(rates, force, prevalence, people, growth)

    def indicators(self) -> dict[str, float]:
        grid, infected = self.rates.grid, self.people * self.prevalence
        susceptible, adult = self.people - infected, grid.between(15, 50)
        by_sex = infected.sum(axis=1)
        with np.errstate(invalid="ignore"):
            prevalence, age = by_sex / self.people.sum(axis=1), infected @ grid.centres / by_sex
            return {
                "hiv_prevalence": infected.sum() / self.people.sum(),
                "hiv_incidence": (self.force * susceptible).sum() / susceptible.sum(),
                "hiv_prevalence_female": prevalence[0],
                "hiv_prevalence_male": prevalence[1],
                "hiv_prevalence_15_49": (infected @ adult).sum() / (self.people @ adult).sum(),
                "mean_age_infected_female": age[0],
                "mean_age_infected_male": age[1],
                "steady_growth_rate": self.growth_rate,
            }


def _endemic_force(p: AgeGapParameters, grid: AgeGrid, guess: Floats | None) -> Floats:
    rates = Transmission(p, grid)

    def update(force: Floats) -> Floats:
        state = _Cohorts.under(rates, force)
        return rates.force(state.prevalence, state.people)

    start = rates.force(np.ones((2, grid.count)), rates.stable) if guess is None else guess
    return settle(update, start, 1e-9, negligible=1e-9)


def _steady_under(p: AgeGapParameters, grid: AgeGrid, force: Floats) -> Steady:
    """The profile of `population` is the share of everyone, per year of age."""
    state = _Cohorts.under(Transmission(p, grid), force)
    profiles = {
        "hiv_prevalence": state.prevalence,
        "hiv_incidence": force,
        "population": state.people / (state.people.sum() * grid.step),
    }
    return Steady(grid, force, state.indicators(), profiles)


def _is_stable(p: AgeGapParameters, endemic: Steady) -> bool | None:
    if p.variant == "simplified":
        # Equation 15 preserves order, so its greatest steady state attracts all above it.
        return True
    grid = AgeGrid.nested(0, p.max_age, 2 * resolving_step(p))
    force = _endemic_force(p, grid, force_on(grid, endemic))
    if not force.any():
        return None
    state = _Cohorts.under(Transmission(p, grid), force)
    infected = state.people * state.prevalence
    people = {"susceptible": state.people - infected, "infected": infected}
    return returns_after_nudge(AgeGapPopulation(Timeline(p), grid), people, ["infected"])


def equilibrium(
    p: AgeGapParameters, r0_of: Callable[[AgeGapParameters], float], accuracy: Accuracy
) -> Result:
    """The endemic state if there is one, or else the state without HIV."""
    rates = Transmission(p, AgeGrid.nested(0, p.max_age, 1 / 16))
    growth = _Cohorts.under(rates, np.zeros((2, rates.grid.count))).growth_rate
    result = equilibrium_refined(
        lambda grid: _steady_under(p, grid, np.zeros((2, grid.count))),
        lambda grid, guess: _steady_under(p, grid, _endemic_force(p, grid, guess)),
        partial(_is_stable, p),
        AgeGrid.nested(0, p.max_age, resolving_step(p)),
        r0_of(p.model_copy(update={"population_growth_rate": growth})),
        accuracy,
    )
    result.warnings += notices(p)
    result.solver["mixing"] = rates.mixing.statement
    return result
