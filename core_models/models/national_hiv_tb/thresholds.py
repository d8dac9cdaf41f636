"""The next-generation operators of HIV, of TB, and of TB where HIV is endemic.

Where the population grows, they count shares of it, so that a reproduction number is above 1
exactly when a small outbreak's prevalence grows.
"""

from functools import cache, partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Flow,
    People,
    divide,
    life_course,
    remaining_value,
)
from epicohort.core_models.engines.spectral import Block, Generation, ReproductionNumber, TwoSex
from epicohort.core_models.models.national_hiv_tb.indicators import TB_STATES, compartment
from epicohort.core_models.models.national_hiv_tb.parameters import STRUCTURAL, NationalParameters
from epicohort.core_models.models.national_hiv_tb.population import Equations, Forces, by_slot
from epicohort.core_models.models.national_hiv_tb.rates import (
    FINEST_STEP,
    HivRates,
    grid_for,
    hiv_rates,
    partner_shares,
    reader,
    stable_population,
)
from epicohort.core_models.models.national_hiv_tb.steady import greatest_steady_state
from epicohort.core_models.models.national_hiv_tb.tb_parameters import TbParameters
from epicohort.core_models.parameters.curves import SEXES

_INFECTED_STATES = list(TB_STATES)[1:]
_REINFECTION = "tb_reinfection_probability"
_TB_NAMES = [
    name
    for name in TbParameters.numeric_types()
    if name not in STRUCTURAL and not name.startswith(_REINFECTION)
]


def _infectiousness(rates: HivRates, grid: AgeGrid) -> Floats:
    """`[sex, whole steps since infection]`: the chance of being alive and untreated, plus that of
    being on ART times its infectiousness. Deaths from other causes are left out."""
    slots, shape = rates.testing.shape[1], (2, grid.count)
    residual, dropout = rates.art_infectiousness.item(), rates.dropout.item()
    if not rates.testing.any() or residual == dropout == 0:
        exits = (rates.testing + rates.lethality)[:, np.minimum(np.arange(grid.count), slots - 1)]
        exits[:, 0] = 0.0
        return np.broadcast_to(np.exp(-grid.step * exits.cumsum(axis=1)), shape)
    flows = [
        Flow("untreated", None, by_slot(rates.lethality)),
        Flow("untreated", "on_art", by_slot(rates.testing)),
        Flow("on_art", "untreated", dropout),
    ]
    years = life_course({"untreated": 1 / grid.step}, flows, shape, grid.step, {"untreated": slots})
    within = years["untreated"].sum(axis=0) + residual * years["on_art"]
    return (within + np.column_stack([within[:, 0], within[:, :-1]])) / 2


def _cells_with(values: Floats) -> slice:
    cells = np.flatnonzero(values)
    return slice(int(cells[0]), int(cells[-1]) + 1) if len(cells) else slice(0, 1)


def hiv_generation(p: NationalParameters, time: float, grid: AgeGrid) -> Generation:
    """Sexual transmission by age at infection, over the ages at which people have partners."""
    read = reader(p, grid, time)
    rates = hiv_rates(read).first()
    people = stable_population(p, read)
    women = _cells_with(rates.partner_rate[0])
    shares = partner_shares(p.mixing, grid).shares[women]
    men = _cells_with(shares.max(axis=0) > 1e-18)
    partnerships = (people[0] * rates.partners[0])[women, None] * shares[:, men]
    courses = _infectiousness(rates, grid)

    def infections(contacts: Floats, sex: int, cells: slice, rate: float) -> Floats:
        """`contacts[partner, own age]`, summed over the life that follows infection at each age."""
        count = contacts.shape[1]
        weights = grid.step * courses[sex][:count] * np.exp(-rate * grid.step * np.arange(count))
        weights[0] /= 2
        later = sliding_window_view(np.append(np.zeros(count - 1), weights), count)[:, ::-1]
        return divide(contacts @ np.ascontiguousarray(later), people[sex, cells])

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


def tb_generation(p: NationalParameters, time: float, grid: AgeGrid, with_hiv: bool) -> Generation:
    """TB mixing ignores age, so its operator is one number: the mean value of an infection."""
    equations = Equations(p, grid, time, with_hiv)
    forces = Forces(np.zeros(equations.shape), 0.0, 0.0)
    if with_hiv:
        without_tb = p.model_copy(update=vars(TbParameters(tb=False)) | _duration_curve(p))
        forces, people, growth = greatest_steady_state(without_tb, grid, time)
    else:
        people, growth = equations.steady(forces)
    total = sum(held.sum() for held in people.values())
    flows = [f for f in equations.flows(forces) if not str(f.source).endswith("susceptible")]
    flows = [f._replace(target=None) if str(f.target).endswith("susceptible") else f for f in flows]
    gains = {compartment(name, "active"): equations.tb_contacts(name) for name in equations.classes}

    @cache
    def values(rate: float) -> People:
        shape, clocks = equations.shape, equations.clocks
        return remaining_value(flows, gains, shape, grid.step, growth + rate, clocks)

    def new_infections(hiv_class: str) -> dict[str, Floats]:
        share = people[compartment(hiv_class, "susceptible")] / total
        fast = equations.tb_value("tb_fast_progression_probability", hiv_class)
        return {"latent": share * np.abs(1 - fast), "active": share * fast}

    def discounted(rate: float) -> Floats:
        worth = sum(
            (share * values(rate)[compartment(hiv_class, state)]).sum()
            for hiv_class in equations.classes
            for state, share in new_infections(hiv_class).items()
        )
        return np.array([[worth]])

    def tables() -> dict[str, dict[str, Any]]:
        worth, infections = {}, {}
        for hiv_class in equations.classes:
            held = people[compartment(hiv_class, "susceptible")] + 1e-150
            for state in _INFECTED_STATES:
                name = compartment(hiv_class, state)
                worth[name] = _over_durations(held * values(0.0)[name]) / _over_durations(held)
            for state, share in new_infections(hiv_class).items():
                infections[compartment(hiv_class, state)] = _over_durations(share) / grid.step
        return {
            "reproductive_value": _by_state(worth, grid),
            "stable_distribution": _by_state(infections, grid),
        }

    return Generation(discounted, tables=tables)


def _duration_curve(p: NationalParameters) -> dict[str, Any]:
    """What keeps the duration slots of `p` when its other TB parameters are dropped."""
    curve = p.tb_reactivation_rate_hiv_positive
    return {"tb_reactivation_rate_hiv_positive": getattr(curve, "curve", curve)}


def _over_durations(values: Floats) -> Floats:
    return values.sum(axis=0) if values.ndim == 3 else values


def _by_state(values: People, grid: AgeGrid) -> dict[str, Any]:
    """Columns at each whole year of age."""
    ages = np.arange(0.0, grid.upper + 1e-9)
    rows = [np.interp(ages, grid.centres, row) for both in values.values() for row in both]
    return {
        "sex": np.tile(np.repeat(SEXES, len(ages)), len(values)),
        "state": np.repeat(list(values), 2 * len(ages)),
        "age": np.tile(ages, len(rows)),
        "value": np.concatenate(rows),
    }


_number = partial(ReproductionNumber, finest_step=FINEST_STEP, grid=grid_for)
HIV = _number(
    hiv_generation,
    lambda p: 0.5,
    name="r0_hiv",
    growth_name="growth_rate_hiv",
    infection="hiv",
    elastic=(
        "transmission_to_women",
        "transmission_to_men",
        "partner_change_rate",
        "condom_use",
        "circumcision_coverage",
        "circumcision_efficacy",
        "prep_coverage",
        "prep_efficacy",
        "hiv_mortality_rate",
        "testing_rate",
        "test_and_treat_rate",
        "art_infectiousness_share",
        "art_dropout_rate",
        "mortality",
    ),
)
TB = _number(
    partial(tb_generation, with_hiv=False),
    lambda p: 1.0,
    name="r0_tb",
    growth_name="growth_rate_tb",
    infection="tb",
    elastic=(
        "mortality",
        *(name for name in _TB_NAMES if not name.endswith(("_positive", "_art"))),
    ),
)
TB_WITH_HIV = _number(
    partial(tb_generation, with_hiv=True),
    lambda p: 1.0,
    name="invasion_tb",
    growth_name=None,
    infection="tb_with_hiv",
    elastic=_TB_NAMES,
)
