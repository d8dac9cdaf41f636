"""The next-generation operators of each infection, alone and where the other is endemic."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, People, divide, remaining_value
from epicohort.core_models.engines.cohorts.passage import Passage
from epicohort.core_models.engines.spectral import Action, Block, Generation, ReproductionNumber
from epicohort.core_models.engines.spectral.tables import AGE_STEP
from epicohort.core_models.models._life_course import LifeCourse
from epicohort.core_models.models._township import TbCourse, TbWithHiv
from epicohort.core_models.models.township_hiv_tb_by_age.equations import (
    AT_RISK,
    GROUPS,
    HIV_POSITIVE,
    Equations,
    Forces,
    compartments,
    grid_for,
    members,
)
from epicohort.core_models.models.township_hiv_tb_by_age.parameters import (
    STRUCTURAL,
    ByAgeParameters,
)
from epicohort.core_models.models.township_hiv_tb_by_age.steady import (
    hiv_alone,
    steady_people,
    tb_alone,
)

FINEST_STEP = 1 / 16
Resident = Callable[[ByAgeParameters, AgeGrid], Forces]


def coarsest_step(parameters: ByAgeParameters) -> float:
    """A year, halved until it resolves the mixing by age."""
    spread = getattr(parameters.mixing, "sd", 1.0) if parameters.mixing else parameters.age_gap_sd
    return max(min(2.0 ** math.floor(math.log2(spread)), 1.0), 4 * FINEST_STEP)


def nobody_infected(parameters: ByAgeParameters, grid: AgeGrid) -> Forces:
    return Forces()


def hiv_generation(
    resident: Resident, parameters: ByAgeParameters, time: float, grid: AgeGrid
) -> Generation:
    """By age at infection. The newly infected are in each TB state as those at risk are."""
    equations, forces = Equations(parameters, grid), resident(parameters, grid)
    people, flows = steady_people(equations, forces), equations.flows(forces)
    at_risk, shares, activity = (
        members(people, AT_RISK),
        equations.mixing.shares,
        equations.activity,
    )
    states = compartments(HIV_POSITIVE)[: None if forces.tb else 1]
    by_state = np.array([people[name] for name in compartments(AT_RISK)[: len(states)]])
    entering = divide(by_state, at_risk).T[..., None]
    exposed = equations.hiv_risk * divide(at_risk, shares @ (activity * at_risk))

    def discounted(rate: float) -> Action:
        passage = Passage(states, flows, grid.count, grid.step, rate)

        def apply(infections: Floats) -> Floats:
            lived, _ = passage.follow(entering * infections[:, None, None])
            return exposed * (shares @ (activity * lived.sum(axis=(1, 2))))

        def transposed(values: Floats) -> Floats:
            yearly = (activity * ((exposed * values) @ shares))[:, None, None]
            worth = passage.worth(np.broadcast_to(yearly, entering.shape))
            return (entering * worth).sum(axis=(1, 2))

        return Action(grid.count, apply, transposed)

    return Generation(discounted, lambda: [Block(grid.centres)])


def tb_generation(
    resident: Resident, parameters: ByAgeParameters, time: float, grid: AgeGrid
) -> Generation:
    """TB mixing ignores age, so its operator is one number: the mean value of an infection."""
    equations, forces = Equations(parameters, grid), resident(parameters, grid)
    people = steady_people(equations, forces)
    everyone = sum(held.sum() for held in people.values())
    flows = [f for f in equations.flows(forces) if not str(f.source).startswith("susceptible")]
    gains = {f"active_{group}": rates.transmission for group, rates in equations.tb.items()}
    infections: People = {}
    for group in GROUPS[: -1 if resident is nobody_infected else None]:
        share, primary = members(people, group) / everyone, equations.tb[group].primary_share
        infections |= {f"latent_{group}": (1 - primary) * share, f"active_{group}": primary * share}

    def values(rate: float) -> People:
        return remaining_value(flows, gains, (grid.count,), grid.step, rate)

    def discounted(rate: float) -> Floats:
        worth = values(rate)
        return np.array([[sum(share @ worth[name] for name, share in infections.items())]])

    def tables() -> dict[str, dict[str, Any]]:
        worth, ages = values(0.0), np.arange(0.0, grid.upper, AGE_STEP)

        def columns(rows: list[Floats]) -> dict[str, Any]:
            return {
                "state": np.repeat(list(infections), len(ages)),
                "age": np.tile(ages, len(rows)),
                "value": np.concatenate([np.interp(ages, grid.centres, row) for row in rows]),
            }

        return {
            "reproductive_value": columns([worth[name] for name in infections]),
            "stable_distribution": columns([share / grid.step for share in infections.values()]),
        }

    return Generation(discounted, tables=tables)


def _fields(*classes: type[LifeCourse | TbCourse]) -> list[str]:
    names = (name for one in classes for name in one.model_fields)
    return [name for name in names if name not in {*STRUCTURAL, "births_per_year"}]


def _without_reinfection(names: list[str]) -> list[str]:
    return [name for name in names if "reinfection" not in name]


_number = partial(
    ReproductionNumber, first_step=coarsest_step, finest_step=FINEST_STEP, grid=grid_for
)
HIV = _number(
    partial(hiv_generation, nobody_infected),
    name="r0_hiv",
    growth_name="growth_rate_hiv",
    infection="hiv",
    elastic=_fields(LifeCourse),
)
TB = _number(
    partial(tb_generation, nobody_infected),
    name="r0_tb",
    growth_name="growth_rate_tb",
    infection="tb",
    elastic=["survival_constant", "survival_exponent", *_without_reinfection(_fields(TbCourse))],
)
HIV_WITH_TB = _number(
    partial(hiv_generation, tb_alone),
    name="invasion_hiv",
    growth_name=None,
    infection="hiv_with_tb",
    elastic=_fields(LifeCourse, TbWithHiv),
)
TB_WITH_HIV = _number(
    partial(tb_generation, hiv_alone),
    name="invasion_tb",
    growth_name=None,
    infection="tb_with_hiv",
    elastic=[
        *_without_reinfection(_fields(LifeCourse, TbWithHiv)),
        "never_at_risk_share",
        "behaviour_response",
    ],
)
