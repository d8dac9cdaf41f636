"""The result of kind `equilibrium` for one infection, from steady states on ever finer grids."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from epicohort.core_models import progress
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts.grid import MAX_AGE_CELLS, AgeGrid
from epicohort.core_models.engines.cohorts.refinement import ladder
from epicohort.core_models.engines.cohorts.reporting import profile_table
from epicohort.core_models.engines.spectral import Estimate, extrapolate
from epicohort.core_models.engines.spectral.solver import growth_scale
from epicohort.core_models.engines.spectral.tables import AGE_STEP
from epicohort.core_models.model import Accuracy
from epicohort.core_models.results import Notice, Result, table


class Steady(NamedTuple):
    """A steady state on one grid. Arrays are `[age]` or `[sex, age]`."""

    grid: AgeGrid
    force: Floats
    """Of infection."""
    outputs: dict[str, float]
    """They include `hiv_prevalence`. NaN marks one that does not exist."""
    profiles: dict[str, Floats]


def equilibrium_refined(
    disease_free: Callable[[AgeGrid], Steady],
    endemic: Callable[[AgeGrid, Floats | None], Steady],
    is_stable: Callable[[Steady], bool | None],
    coarsest: AgeGrid,
    r0: float,
    accuracy: Accuracy,
    max_cells: int = MAX_AGE_CELLS,
) -> Result:
    """The state without infection and, where there is one, the endemic state.

    `endemic` may be given a guess at the force of infection. Where infection dies out, it returns
    the state without it.
    """
    grids = ladder(coarsest, max_cells)
    with progress.portion(0.0, 0.2):
        free, found = _limit(lambda grid, _: disease_free(grid), grids, accuracy)
    state = free
    rows = [_row("disease_free", bool(r0 < 1), found)]
    # Deaths shrink the denominators of prevalence, so infection may last where it cannot invade.
    if r0 > 0:
        with progress.portion(0.2, 0.8):
            infected, estimates = _limit(endemic, grids, accuracy)
        if infected.force.any() and estimates["hiv_prevalence"].value > 0:
            state, found = infected, estimates
            rows.append(_row("endemic", is_stable(state), found))

    return Result(
        rows[-1] | {"hiv_prevalence_error": found["hiv_prevalence"].error},
        {
            "states": table({name: [row[name] for row in rows] for name in rows[0]}),
            "profile": _profile(state),
            "disease_free_profile": _profile(free),
        },
        _notices(found, len(rows) > 1, r0, state.grid, accuracy),
        {"step": state.grid.step},
    )


def _profile(state: Steady) -> pa.Table:
    """By quarter year of age."""
    ages = np.arange(state.grid.lower, state.grid.upper + 1e-9, AGE_STEP)
    profiles = {}
    for name, values in state.profiles.items():
        ceiling = 1.0 if name.endswith("prevalence") else np.inf
        profiles[name] = np.minimum(np.apply_along_axis(_at, -1, values, state.grid, ages), ceiling)
    return profile_table(ages, profiles)


def force_on(grid: AgeGrid, state: Steady) -> Floats:
    """A state's force of infection, as a first guess on another grid."""
    return np.apply_along_axis(_at, -1, state.force, state.grid, grid.centres)


def _row(state: str, stable: bool | None, found: dict[str, Estimate]) -> dict[str, Any]:
    return {"state": state, "stable": stable} | {name: one.value for name, one in found.items()}


def _limit(
    solve: Callable[[AgeGrid, Floats | None], Steady], grids: list[AgeGrid], accuracy: Accuracy
) -> tuple[Steady, dict[str, Estimate]]:
    """The finest state and its extrapolated outputs, or else those at the step that was given."""
    states: list[Steady] = []

    def solved(grid: AgeGrid) -> Steady:
        return solve(
            grid, force_on(grid, states[-1]) if states and states[-1].force.any() else None
        )

    for grid in grids:
        progress.report(len(states) / len(grids))
        states.append(solved(grid))
        found = {name: _estimate(name, states) for name in states[0].outputs}
        if len(states) > 2 and _worst(found)[0] <= accuracy.tolerance:
            break
    if accuracy.step is None:
        return states[-1], found
    state = solved(AgeGrid.covering(grid.lower, grid.upper, accuracy.step))
    return state, {
        name: Estimate(value, found[name].error + abs(value - found[name].value))
        for name, value in state.outputs.items()
    }


def _estimate(name: str, states: list[Steady]) -> Estimate:
    """From the grids since the last on which the output did not exist."""
    values = [state.outputs[name] for state in states]
    missing = [index for index, value in enumerate(values[:-1]) if math.isnan(value)]
    value, error = extrapolate(values[max(missing, default=-1) + 1 :])
    # Extrapolation must not take a count below 0, or a share past 1.
    if value < 0 <= values[-1] and not name.endswith("growth_rate"):
        value = 0.0
    return Estimate(min(value, 1.0) if values[-1] <= 1 < value <= 1 + error else value, error)


def _worst(found: dict[str, Estimate]) -> tuple[float, str]:
    """The largest relative error, and its output."""
    errors = [(0.0, "")]
    for name, (value, error) in found.items():
        scale = growth_scale(value) if name.endswith("growth_rate") else abs(value)
        if error > 0 and not math.isnan(value):
            errors.append((error / scale if scale else math.inf, name))
    return max(errors)


def _notices(
    found: dict[str, Estimate], endemic: bool, r0: float, grid: AgeGrid, accuracy: Accuracy
) -> list[Notice]:
    notices = []
    code = "not_converged" if accuracy.step is None else "step_too_coarse"
    relative_error, name = _worst(found)
    if r0 > 1 and not endemic:
        message = f"R0 is {r0:.6g}, so there is an endemic state, but the grid does not show it."
        notices.append(Notice(code, message))
    elif relative_error > accuracy.tolerance:
        message = (
            f"At a step of {grid.step:.3g} years, {name} is {found[name].value:.6g} with an error "
            f"of up to {found[name].error:.2g}, past the tolerance of {accuracy.tolerance:g}."
        )
        notices.append(Notice(code, message))
    # A coarse grid can put the threshold in the wrong place, which is no second state.
    if r0 < 1 and endemic and found["hiv_prevalence"].error < found["hiv_prevalence"].value / 2:
        message = (
            f"R0 is {r0:.4g}, so a small outbreak dies out, but infection persists once it is "
            "common. The unstable state that divides the two is not listed."
        )
        notices.append(Notice("two_stable_states", message))
    return notices


def _at(values: Floats, grid: AgeGrid, ages: Floats) -> Floats:
    """Linear between the cells' centres, and continued to the two ends."""
    first, last = 1.5 * values[[0, -1]] - 0.5 * values[[1, -2]]
    known = np.concatenate([[max(first, 0.0)], values, [max(last, 0.0)]])
    return np.interp(ages, np.concatenate([[grid.lower], grid.centres, [grid.upper]]), known)
