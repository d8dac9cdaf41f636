"""The reproduction numbers of each infection, alone and where the other is endemic.

Where the population grows, they count shares of it, so that a reproduction number is above 1
exactly when a small outbreak's prevalence grows.
"""

from functools import cache, partial
from typing import Any

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, People, remaining_value
from epicohort.core_models.engines.spectral import Generation, ReproductionNumber
from epicohort.core_models.models.national_hiv_tb.hiv_threshold import TRANSMISSION, hiv_generation
from epicohort.core_models.models.national_hiv_tb.indicators import TB_STATES, compartment
from epicohort.core_models.models.national_hiv_tb.parameters import STRUCTURAL, NationalParameters
from epicohort.core_models.models.national_hiv_tb.population import Equations, Forces
from epicohort.core_models.models.national_hiv_tb.rates import FINEST_STEP, grid_for
from epicohort.core_models.models.national_hiv_tb.steady import greatest_steady_state
from epicohort.core_models.models.national_hiv_tb.tb_parameters import TbParameters
from epicohort.core_models.parameters.curves import SEXES

_INFECTED_STATES = list(TB_STATES)[1:]
_WITHOUT_TB = vars(TbParameters(tb=False))
_REINFECTION = "tb_reinfection_probability"
_TB_NAMES = [
    name
    for name in TbParameters.numeric_types()
    if name not in STRUCTURAL and not name.startswith(_REINFECTION)
]
_HIV_NAMES = (
    *TRANSMISSION,
    "hiv_mortality_rate",
    "testing_rate",
    "test_and_treat_rate",
    "art_infectiousness_share",
    "art_dropout_rate",
)
_DEMOGRAPHY = ("mortality", "fertility", "female_birth_share")


def tb_generation(p: NationalParameters, time: float, grid: AgeGrid, with_hiv: bool) -> Generation:
    """TB mixing ignores age, so its operator is one number: the mean value of an infection."""
    equations = Equations(p, grid, time, with_hiv)
    forces = Forces(np.zeros(equations.shape), 0.0, 0.0)
    if with_hiv:
        without_tb = p.model_copy(update=_WITHOUT_TB | _duration_curve(p))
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
        fast = equations.tb_value("tb_primary_share", hiv_class)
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
    partial(hiv_generation, with_tb=False),
    lambda p: 1.0,
    name="r0_hiv",
    growth_name="growth_rate_hiv",
    infection="hiv",
    elastic=(*_HIV_NAMES, *_DEMOGRAPHY),
)
TB = _number(
    partial(tb_generation, with_hiv=False),
    lambda p: 1.0,
    name="r0_tb",
    growth_name="growth_rate_tb",
    infection="tb",
    elastic=(
        *_DEMOGRAPHY,
        *(name for name in _TB_NAMES if not name.endswith(("_positive", "_art"))),
    ),
)
# An invader has elasticities to its own parameters: any other needs a new steady state.
HIV_WITH_TB = _number(
    partial(hiv_generation, with_tb=True),
    lambda p: 1.0,
    name="invasion_hiv",
    growth_name=None,
    infection="hiv_with_tb",
    elastic=_HIV_NAMES,
)
TB_WITH_HIV = _number(
    partial(tb_generation, with_hiv=True),
    lambda p: 2.0,
    name="invasion_tb",
    growth_name=None,
    infection="tb_with_hiv",
    elastic=_TB_NAMES,
)
