"""The next-generation operator of HIV, without TB or where TB is endemic."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, Flow, divide, life_course
from epicohort.core_models.engines.spectral import Block, Generation, TwoSex
from epicohort.core_models.models.national_hiv_tb.indicators import compartment
from epicohort.core_models.models.national_hiv_tb.parameters import NationalParameters
from epicohort.core_models.models.national_hiv_tb.population import (
    AT_RISK,
    ON_ART,
    UNTREATED,
    Equations,
    Forces,
    endemic_tb,
)
from epicohort.core_models.models.national_hiv_tb.rates import (
    partner_shares,
    stable_population,
    survivors,
)
from epicohort.core_models.parameters.curves import SEXES

TRANSMISSION = (
    "transmission_to_women",
    "transmission_to_men",
    "partner_change_rate",
    "condom_use",
    "circumcision_coverage",
    "circumcision_efficacy",
    "prep_coverage",
    "prep_efficacy",
)
"""The parameters that act on new infections alone, and not on their course."""
# Only the search for a growth rate, far from its answer, comes near this.
_LARGEST_LOG = 200.0


class Course(NamedTuple):
    """Infectiousness by `[TB state at infection, sex, step since then]`: the chance of being alive
    and untreated, plus that of being on ART times its infectiousness.

    Deaths from other causes are left out, and nothing else about those with HIV depends on age.
    """

    log_means: Floats
    falls: Floats
    """Of its logarithm, within each step."""

    def weights(self, count: int, discount: float) -> Floats:
        """Of the first `count` whole steps, in an integral with a `discount` for each step.

        Unlike the trapezoid rule's, they stay accurate when an infection is shorter than a step.
        """
        own = self.falls[..., :count]
        falls = own + discount
        logs = np.minimum(self.log_means[..., :count] - discount * np.arange(count), _LARGEST_LOG)
        totals = np.exp(logs) * _mean_decay(falls) / _mean_decay(own)
        away = np.where(abs(falls) < 1e-4, 1.0, falls)
        late = totals * np.where(abs(falls) < 1e-4, 0.5 - falls / 12, 1 / away - 1 / np.expm1(away))
        weights = totals - late
        weights[..., 1:] += late[..., :-1]
        return weights


def _mean_decay(falls: Floats) -> Floats:
    """The mean of exp(-fall t) for t from 0 to 1."""
    return np.divide(-np.expm1(-falls), falls, out=np.ones(falls.shape), where=falls != 0)


def _course(equations: Equations, tb_force: float) -> Course:
    rates, grid, states = equations.hiv, equations.grid, equations.states
    shape, slots = (len(states), 2, grid.count), rates.testing.shape[1]
    residual, dropout = rates.art_infectiousness.item(), rates.dropout.item()
    slot_of_step = np.minimum(np.arange(grid.count) + 1, slots - 1)
    if not tb_force and (not rates.testing.any() or residual == dropout == 0):
        exits = grid.step * (rates.testing + rates.lethality)[:, slot_of_step]
        falls = np.broadcast_to(exits, shape)
        return Course(falls - falls.cumsum(axis=-1) + np.log(_mean_decay(falls)), falls)

    def along_the_course(flow: Flow) -> Flow:
        if flow.source not in equations.clocks:
            return flow
        by_slot = np.broadcast_to(flow.rate, (slots, 2, 1))
        if dropout:
            return flow._replace(rate=by_slot[:, None])
        # Nobody's clock restarts, so the cell tells the slot.
        return flow._replace(rate=by_slot[slot_of_step, :, 0].T)

    infected = {compartment(name, state) for name in (UNTREATED, ON_ART) for state in states}
    flows = [
        along_the_course(flow)
        for flow in equations.flows(Forces(np.zeros(equations.shape), tb_force, 0.0))
        if flow.source in infected and flow.tally != "other_deaths"
    ]
    starts = dict(zip(equations.clocks, np.eye(len(states))[..., None] / grid.step, strict=True))
    years = life_course(starts, flows, shape, grid.step, equations.clocks if dropout else None)
    within = np.zeros(shape)
    for name, held in years.items():
        within += held.reshape(-1, *shape).sum(axis=0) * (1.0 if name in starts else residual)
    logs = np.log(within + 1e-300)
    return Course(np.where(within > 0, logs, -np.inf), -np.diff(logs, append=logs[..., -1:]))


@lru_cache(maxsize=8)
def _hosts(p: NationalParameters, time: float, grid: AgeGrid) -> tuple[Floats, Floats, Course]:
    """The people `[TB state, sex, cell]` whom HIV meets; those `[sex, cell]` who would be there if
    TB killed nobody, at the same growth; and the course of an infection."""
    alone = Equations(p, grid, time, with_hiv=False)
    force = endemic_tb(alone) if p.tb else 0.0
    if not force:
        people = stable_population(p, alone.read)
        without_tb = Equations(p.model_copy(update={"tb": False}), grid, time)
        return people[None], people, _course(without_tb, 0.0)
    steady, growth = alone.steady(Forces(np.zeros(alone.shape), force, 0.0))
    return (
        np.array([steady[compartment(AT_RISK, state)] for state in alone.states]),
        survivors(p, alone.read) * np.exp(-growth * grid.centres),
        _course(Equations(p, grid, time), force),
    )


def _cells_with(values: Floats) -> slice:
    cells = np.flatnonzero(values)
    return slice(int(cells[0]), int(cells[-1]) + 1) if len(cells) else slice(0, 1)


def hiv_generation(p: NationalParameters, time: float, grid: AgeGrid, with_tb: bool) -> Generation:
    """Sexual transmission by age at infection, over the ages at which people have partners."""
    rates = Equations(p, grid, time).hiv
    # Without these, a change to any of them finds the hosts in the cache.
    unprotected = p.adjusted(dict.fromkeys(TRANSMISSION, (0.0, 0.0)))
    by_state, surviving, course = _hosts(unprotected.model_copy(update={"tb": with_tb}), time, grid)
    people = by_state.sum(axis=0)
    women = _cells_with(rates.partner_rate[0])
    shares = partner_shares(p.mixing, grid).shares[women]
    men = _cells_with(shares.max(axis=0) > 1e-18)
    partnerships = (people[0] * rates.partners[0])[women, None] * shares[:, men]

    def infections(contacts: Floats, sex: int, cells: slice, rate: float) -> Floats:
        """`contacts[partner, own age]`, summed over the life that follows infection at each age."""
        count, alive = contacts.shape[1], surviving[sex, cells]
        weights = grid.step * course.weights(count, rate * grid.step)[:, sex]
        later = sliding_window_view(np.pad(weights, ((0, 0), (count - 1, 0))), count, axis=1)
        states = divide(by_state[:, sex, cells], people[sex, cells])
        lived = np.einsum("sya,sa->ya", later[..., ::-1], states)
        return divide(contacts * divide(alive, people[sex, cells]) @ lived, alive)

    def discounted(rate: float) -> TwoSex:
        return TwoSex(
            rates.susceptibility[0, women, None] * infections(partnerships, 1, men, rate),
            rates.susceptibility[1, men, None] * infections(partnerships.T, 0, women, rate),
        )

    blocks = [Block(grid.centres[women], sex="female"), Block(grid.centres[men], sex="male")]

    def tables() -> dict[str, dict[str, Any]]:
        operator = discounted(0.0)
        caused = [operator.to_men.sum(axis=0), operator.to_women.sum(axis=0)]
        columns = {
            "sex": np.repeat(SEXES, [len(block.ages) for block in blocks]),
            "age": np.concatenate([block.ages for block in blocks]),
            "value": np.concatenate(caused),
        }
        return {"secondary_infections": columns}

    return Generation(discounted, lambda: blocks, tables)
