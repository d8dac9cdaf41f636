"""Pretorius (2009), sections 4.2 to 4.4, beside what its equations give."""

from typing import Any

from benchmarks.published import Row
from epicohort.core_models import compute
from epicohort.core_models.engines.cohorts import remaining_value
from epicohort.core_models.models.township_hiv_tb_by_age.equations import (
    AT_RISK,
    GROUPS,
    NEVER_AT_RISK,
    Equations,
    grid_for,
    members,
)
from epicohort.core_models.models.township_hiv_tb_by_age.parameters import ByAgeParameters
from epicohort.core_models.models.township_hiv_tb_by_age.steady import hiv_alone, steady_people

_MODEL = "township_hiv_tb_by_age"


def _history(**fields: Any) -> Any:
    result = compute(
        fields, kind="run", model=_MODEL, end=2004, age_groups=["all"], check_step=False
    )
    return result.frame("series").set_index(["indicator", "time"]).value


def _by_the_printed_matrix() -> float:
    """TB invading HIV, if everyone without HIV had the mean of the two groups' risks of it."""
    parameters = ByAgeParameters.parse({})
    grid = grid_for(parameters, 0.125)
    equations, forces = Equations(parameters, grid), hiv_alone(parameters, grid)
    people = steady_people(equations, forces)
    flows = equations.flows(forces._replace(hiv=(1 - parameters.never_at_risk_share) * forces.hiv))
    gains = {f"active_{group}": rates.transmission for group, rates in equations.tb.items()}
    worth = remaining_value(flows, gains, (grid.count,), grid.step)
    total = 0.0
    for group in GROUPS:
        merged, primary = (
            AT_RISK if group == NEVER_AT_RISK else group,
            equations.tb[group].primary_share,
        )
        value = (1 - primary) * worth[f"latent_{merged}"] + primary * worth[f"active_{merged}"]
        total += members(people, group) @ value
    return total / sum(held.sum() for held in people.values())


def rows() -> list[Row]:
    spread = compute(kind="r0", model=_MODEL)
    numbers = spread.summary
    printed = compute(kind="r0", model=_MODEL, parameters={"hiv_risk_scale": 5e-5 * 12**2}).summary
    values = spread.frame("reproductive_value").query("infection == 'tb_with_hiv'")
    value = values.set_index(["state", "age"]).value
    states = compute(kind="equilibrium", model=_MODEL).frame("states").set_index("state")
    history, adjusted = _history(), _history(parameter_set="pretorius2009_adjusted")

    def joined(series: Any, keys: Any, style: str) -> str:
        return "; ".join(format(series[key], style) for key in keys)

    years, rough = (1996, 2004), "Rough: rests on the guessed pyramid and start"
    active = [(f"active_{group}", 30) for group in GROUPS]
    return [
        Row(
            "Life expectancy",
            "About 50",
            f"{states.population['disease_free'] / ByAgeParameters.parse({}).births_per_year:.2f}",
            "Holds, with `survival_constant` corrected for it",
        ),
        Row("`invasion_tb`", "1.5", f"{numbers['invasion_tb']:.3f}", "Agrees, perhaps by chance"),
        Row(
            "The same, by the source's printed matrix",
            "1.5",
            f"{_by_the_printed_matrix():.3f}",
            "**Not reproduced**",
        ),
        Row("`r0_tb`; `r0_hiv`", "", joined(numbers, ("r0_tb", "r0_hiv"), ".3f"), ""),
        Row(
            "`r0_hiv` with the printed risk of HIV",
            "An epidemic",
            f"{printed['r0_hiv']:.2f}",
            "**Not reproduced**, hence the correction",
        ),
        Row("Endemic HIV without TB", "", f"{states.hiv_prevalence['hiv_only']:.1%}", ""),
        Row(
            "Value of active TB at 30: never at risk; at risk; with HIV",
            "Highest without HIV",
            joined(value, active, ".2f"),
            "Reproduced",
        ),
        Row(
            "Value of active TB in those at risk, at 10; 25; 50",
            "Dips from 15 to 50",
            joined(value["active_at_risk"], (10, 25, 50), ".1f"),
            "Reproduced",
        ),
        Row(
            "Peak age of TB in 1996; 2004",
            "40-49; younger",
            joined(history["peak_tb_notification_age"], years, ".1f"),
            "**The shift is not reproduced**",
        ),
        Row(
            "The same with `pretorius2009_adjusted`, in 1984; 1996",
            "",
            joined(adjusted["peak_tb_notification_age"], (1984, 1996), ".1f"),
            "A shift from old to young, but too early",
        ),
        Row(
            "Weighted HIV prevalence in 1996; 2004",
            "6.3%; 21.9%",
            joined(history["weighted_hiv_prevalence"], years, ".1%"),
            rough,
        ),
        Row(
            "Weighted TB notifications per 100,000 in 1996; 2004",
            "580; 1468",
            joined(history["weighted_tb_notification_per_100k"], years, ".0f"),
            rough,
        ),
    ]
