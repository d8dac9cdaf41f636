"""Projections and steady states of second-order age-structured models, taken to a tolerance."""

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, extrapolated, profile_table
from epicohort.core_models.engines.cohorts.grid import MAX_AGE_CELLS
from epicohort.core_models.engines.spectral import cell_edges, extrapolate
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.model import Accuracy, Projection
from epicohort.core_models.results import Notice, Result, table

_PROFILE_STEP = 0.25


def age_grid(lower: float, upper: float, step: float) -> AgeGrid:
    """The spectral engine's cells, so that a run and its operator share a grid."""
    count = len(cell_edges(lower, upper, step)) - 1
    if count > MAX_AGE_CELLS:
        raise ComputationFailed(
            f"A step of {step:.3g} years needs {count:,} age cells, and the limit is "
            f"{MAX_AGE_CELLS:,}. Give a larger 'step' or 'tolerance', or a shorter range of ages."
        )
    return AgeGrid(lower, upper, count)


def project_refined(
    run: Callable[[AgeGrid], Projection],
    ages: tuple[float, float],
    usual: Accuracy,
    accuracy: Accuracy,
    proportions: Collection[str],
) -> Projection:
    """One run at a given step, or else two, extrapolated.

    The `usual` step and its half meet the `usual` tolerance.
    """
    if accuracy.step is not None:
        return run(AgeGrid.covering(*ages, accuracy.step))
    # After extrapolation, each halving gains a factor of up to 16.
    halvings = max(math.ceil(math.log(usual.tolerance / accuracy.tolerance, 16) - 0.23), -1)
    fine = age_grid(*ages, min((usual.step or 1.0) / 2**halvings, 1.0) / 2)
    with progress.portion(0.0, 0.8):
        finer = run(fine)
    with progress.portion(0.8, 1.0):
        coarser = run(AgeGrid(*ages, fine.count // 2))
    projection = extrapolated(coarser, finer, proportions)
    gap, indicator = max(
        (_relative_gap(coarser.series[key], values), key.indicator)
        for key, values in finer.series.items()
        if key.age_group == "all"
    )
    # What extrapolation leaves is of the order of the square of what it removes.
    if gap**2 > accuracy.tolerance:
        message = (
            f"Between steps of {2 * fine.step:.3g} and {fine.step:.3g} years, {indicator} moves by "
            f"{gap:.2g} of its largest value, which is too far to extrapolate to within the "
            "tolerance. Give a smaller 'tolerance'."
        )
        projection.warnings.append(Notice("step_too_coarse", message))
    return projection


def _relative_gap(coarse: Floats, fine: Floats) -> float:
    size = np.nan_to_num(np.abs(fine)).max()
    return float(np.nan_to_num(np.abs(fine - coarse)).max() / size) if size > 0 else 0.0


class Steady(NamedTuple):
    """A steady state on one grid."""

    grid: AgeGrid
    force: Floats
    """Of infection, in each cell."""
    outputs: dict[str, float]
    """With `hiv_prevalence`, by which the error is judged."""
    profiles: dict[str, Floats]


def equilibrium_refined(
    under: Callable[[AgeGrid, Floats], Steady],
    endemic_force: Callable[[AgeGrid, Floats | None], Floats],
    is_stable: Callable[[Steady], bool | None],
    coarsest: AgeGrid,
    r0: float,
    accuracy: Accuracy,
) -> Result:
    """The state without infection and, where there is one, the endemic state.

    `endemic_force(grid, guess)` is 0 where infection dies out, and `under` completes the state.
    """

    def solve(grid: AgeGrid, coarser: Steady | None) -> Steady:
        guess = None
        if coarser is not None and coarser.force.any():
            guess = np.interp(grid.centres, coarser.grid.centres, coarser.force)
        return under(grid, endemic_force(grid, guess))

    def infection_free(grid: AgeGrid, coarser: Steady | None) -> Steady:
        return under(grid, np.zeros(grid.count))

    state, outputs, error = _limit(infection_free, coarsest, accuracy)
    rows: list[dict[str, Any]] = [{"state": "disease_free", "stable": bool(r0 < 1)} | outputs]
    endemic, found, error = _limit(solve, coarsest, accuracy)
    if endemic.force.any() and found["hiv_prevalence"] > 0:
        state, outputs = endemic, found
        rows.append({"state": "endemic", "stable": is_stable(state), **outputs})

    warnings = []
    prevalence = outputs["hiv_prevalence"]
    if error > accuracy.tolerance * prevalence or (r0 > 1 and len(rows) == 1):
        message = (
            f"At a step of {endemic.grid.step:.3g} years, with R0 at {r0:.4g}, the prevalence of "
            f"{prevalence:.4g} may be out by {error:.2g}, past the tolerance."
        )
        warnings.append(Notice("coarse_step" if accuracy.step else "not_converged", message))
    elif r0 < 1 and len(rows) > 1:
        message = (
            f"R0 is {r0:.4g}, so a small outbreak dies out, but infection persists once it is "
            "common. The unstable state that divides the two is not listed."
        )
        warnings.append(Notice("two_stable_states", message))
    grid = state.grid
    ages = np.arange(grid.lower, grid.upper + 1e-9, _PROFILE_STEP)
    profiles = {name: _at(ages, grid, values) for name, values in state.profiles.items()}
    return Result(
        rows[-1] | {"hiv_prevalence_error": error},
        {
            "states": table({name: [row[name] for row in rows] for name in rows[0]}),
            "profile": profile_table(ages, profiles),
        },
        warnings,
        {"step": grid.step},
    )


def _limit(
    solve: Callable[[AgeGrid, Steady | None], Steady], coarsest: AgeGrid, accuracy: Accuracy
) -> tuple[Steady, dict[str, float], float]:
    """The finest state, its extrapolated outputs, and the error of its prevalence."""
    states, grid = [solve(coarsest, None)], coarsest
    value, error = states[0].outputs["hiv_prevalence"], math.inf
    while 2 * grid.count <= MAX_AGE_CELLS:
        grid = AgeGrid(grid.lower, grid.upper, 2 * grid.count)
        states.append(solve(grid, states[-1]))
        value, error = extrapolate([state.outputs["hiv_prevalence"] for state in states])
        if len(states) > 2 and error <= accuracy.tolerance * value:
            break
    if accuracy.step is not None:
        state = solve(AgeGrid.covering(grid.lower, grid.upper, accuracy.step), states[-1])
        return state, state.outputs, error + abs(state.outputs["hiv_prevalence"] - value)
    outputs = {
        name: extrapolate([state.outputs[name] for state in states]).value
        for name in states[0].outputs
    }
    return states[-1], outputs, error


def _at(ages: Floats, grid: AgeGrid, values: Floats) -> Floats:
    """Linear between the cells' centres, and continued to the two ends."""
    first, last = 1.5 * values[[0, -1]] - 0.5 * values[[1, -2]]
    known = np.concatenate([[max(first, 0.0)], values, [max(last, 0.0)]])
    return np.interp(ages, np.concatenate([[grid.lower], grid.centres, [grid.upper]]), known)
