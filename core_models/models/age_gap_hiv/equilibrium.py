"""The endemic state, by iterating from the force of infection to a life course and back."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Flow,
    divide,
    life_course,
    profile_table,
    returns_after_nudge,
    settle,
)
from epicohort.core_models.engines.cohorts.grid import MAX_AGE_CELLS
from epicohort.core_models.engines.spectral import extrapolate
from epicohort.core_models.engines.spectral.solver import Solver
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Accuracy, Quantity
from epicohort.core_models.models.age_gap_hiv.invasion import ANY_KERNEL, GAUSSIAN
from epicohort.core_models.models.age_gap_hiv.parameters import AgeGapParameters
from epicohort.core_models.models.age_gap_hiv.projection import AgeGapPopulation, resolving_step
from epicohort.core_models.models.age_gap_hiv.transmission import Transmission
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Notice, Result, table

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
_PROFILE_STEP = 0.25


class Steady(NamedTuple):
    """Arrays are `[sex, age cell]`."""

    rates: Transmission
    force: Floats
    prevalence: Floats
    people: Floats
    growth_rate: float

    @classmethod
    def under(cls, rates: Transmission, force: Floats) -> "Steady":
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


def _endemic(p: AgeGapParameters, grid: AgeGrid, coarser: Steady | None = None) -> Steady:
    rates = Transmission(p, grid)

    def update(force: Floats) -> Floats:
        state = Steady.under(rates, force)
        return rates.force(state.prevalence, state.people)

    if coarser is not None and coarser.force.any():
        guess = np.repeat(coarser.force, 2, axis=1)
    else:
        guess = rates.force(np.ones((2, grid.count)), rates.stable)
    return Steady.under(rates, settle(update, guess, 1e-9, negligible=1e-9))


def _refined(p: AgeGapParameters, accuracy: Accuracy) -> tuple[Steady, dict[str, float], float]:
    """The finest state, its indicators, and the error of its prevalence."""
    states = [_endemic(p, AgeGrid.covering(0, p.max_age, 2 * resolving_step(p)))]
    while True:
        count = 2 * states[-1].rates.grid.count
        states.append(_endemic(p, AgeGrid(0, p.max_age, count), states[-1]))
        levels = [state.indicators() for state in states]
        value, error = extrapolate([level["hiv_prevalence"] for level in levels])
        if (len(states) > 2 and error <= accuracy.tolerance * value) or 2 * count > MAX_AGE_CELLS:
            break
        if not states[-1].force.any() and not states[-2].force.any():
            break
    if accuracy.step is not None:
        state = _endemic(p, AgeGrid.covering(0, p.max_age, accuracy.step))
        found = state.indicators()
        return state, found, error + abs(found["hiv_prevalence"] - value)
    found = {name: extrapolate([level[name] for level in levels]).value for name in levels[0]}
    return states[-1], found if found["hiv_prevalence"] > 0 else levels[-1], error


def _is_stable(p: AgeGapParameters) -> bool | None:
    """Of the endemic state."""
    if p.variant == "simplified":
        # Equation 15 preserves order, so its greatest steady state attracts all above it.
        return True
    grid = AgeGrid.covering(0, p.max_age, 4 * resolving_step(p))
    state = _endemic(p, grid)
    if not state.force.any():
        return None
    infected = state.people * state.prevalence
    people = {"susceptible": state.people - infected, "infected": infected}
    return returns_after_nudge(AgeGapPopulation(Timeline(p), grid), people, ["infected"])


def equilibrium(parameters: AgeGapParameters, accuracy: Accuracy) -> Result:
    """The endemic state if there is one, or else the state without HIV."""
    p = parameters
    rates = Transmission(p, AgeGrid.covering(0, p.max_age, 1 / 16))
    state = Steady.under(rates, np.zeros((2, rates.grid.count)))
    found, error = state.indicators(), 0.0
    number = GAUSSIAN if p.mixing is None else ANY_KERNEL
    growing = p.model_copy(update={"population_growth_rate": state.growth_rate})
    r0 = Solver(number, Accuracy(1e-4)).radius(growing, 0.0, with_error=False).value
    rows: list[dict[str, Any]] = [{"state": "disease_free", "stable": bool(r0 < 1), **found}]
    # HIV deaths shrink the denominators of prevalence, so HIV may persist where it cannot invade.
    if r0 > 0:
        state, found, error = _refined(p, accuracy)
    if state.force.any():
        rows.append({"state": "endemic", "stable": _is_stable(p), **found})

    warnings = rates.notices()
    if r0 < 1 and len(rows) > 1:
        message = (
            f"R0 is {r0:.4g}, so a small outbreak dies out, but HIV persists once it is common. "
            "The unstable state that divides the two is not listed."
        )
        warnings.append(Notice("two_stable_states", message))
    if error > accuracy.tolerance * found["hiv_prevalence"] or (r0 > 1 and len(rows) == 1):
        message = (
            f"At a step of {state.rates.grid.step:.3g} years, with R0 at {r0:.4g}, the prevalence "
            f"of {found['hiv_prevalence']:.4g} (error about {error:.2g}) is not known to within "
            f"the tolerance of {accuracy.tolerance:g}."
        )
        warnings.append(Notice("coarse_step" if accuracy.step else "not_converged", message))
    return Result(
        found | {"hiv_prevalence_error": error} | {k: rows[-1][k] for k in ("state", "stable")},
        {
            "states": table({name: [row[name] for row in rows] for name in rows[0]}),
            "profile": _profile(state),
        },
        warnings,
        {"step": state.rates.grid.step, "mixing": rates.mixing.statement},
    )


def _profile(state: Steady) -> pa.Table:
    """By quarter year of age. `population` is the share of everyone, per year of age."""
    grid = state.rates.grid
    ages = np.arange(0, grid.upper + 1e-9, _PROFILE_STEP)
    profiles = {
        "hiv_prevalence": state.prevalence,
        "hiv_incidence": state.force,
        "population": state.people / (state.people.sum() * grid.step),
    }
    return profile_table(
        ages,
        {
            name: np.array([np.interp(ages, grid.centres, row) for row in values])
            for name, values in profiles.items()
        },
    )
