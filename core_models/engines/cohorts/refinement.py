"""Projections on ever finer grids, extrapolated until they meet a tolerance."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.engines.cohorts.grid import MAX_AGE_CELLS, AgeGrid
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.model import Accuracy, Projection
from epicohort.core_models.parameters import Intervention
from epicohort.core_models.results import Notice

# Extrapolation leaves an error of third order, which is a seventh of the last change. It is up to a
# third where an output time or an age limit splits a cell, and more on very coarse grids.
_ERROR_PER_CHANGE = 0.5
# A halving is not believed to shrink that error by more than this.
_BEST_GAIN = 64
# Cells squared times steps, for a run of a few seconds.
_CHEAP = 5e8


def project_refined(
    run: Callable[[AgeGrid], Projection],
    usual: AgeGrid,
    accuracy: Accuracy,
    proportions: Collection[str],
    *,
    usual_tolerance: float = 1e-4,
    max_cells: int = MAX_AGE_CELLS,
    years: float = math.inf,
    interventions: Sequence[Intervention] = (),
) -> Projection:
    """One run at a given step. Otherwise at least three, extrapolated, with their error.

    `usual` and two halvings of it should meet `usual_tolerance`. One more halving is allowed than
    the tolerance should need, and any that is cheap for a run of `years`. What the engine's limits
    leave unmet is a warning.
    """
    if accuracy.step is not None:
        return run(AgeGrid.covering(usual.lower, usual.upper, accuracy.step))
    further = math.ceil(math.log(usual_tolerance / accuracy.tolerance, 8) - 1e-9)
    while further < 0 and usual.count % 2 == 0 and usual.step <= 1:
        usual, further = replace(usual, count=usual.count // 2), further + 1
    grids = [
        grid
        for level, grid in enumerate(ladder(usual, max_cells))
        if level <= 3 + max(further, 0) or grid.count**2 * years / grid.step <= _CHEAP
    ]
    # Every grid that is too coarse for an intervention makes the same error, and so they agree.
    briefest = min((i.end - i.start for i in interventions if i.end is not None), default=math.inf)
    # The finest comes first, so that one past the limits on work is refused at once.
    with progress.portion(0.0, 0.5):
        fine = run(grids[2])
    with progress.portion(0.5, 0.6):
        middle = run(grids[1])
    with progress.portion(0.6, 0.62):
        rough = extrapolated(run(grids[0]), middle, proportions)
    best = extrapolated(middle, fine, proportions)
    error, indicator = _error(rough, best)
    attainable = error / _BEST_GAIN ** len(grids[3:])
    if further > 0 and attainable > accuracy.tolerance:
        raise ComputationFailed(
            f"No step within the limit of {max_cells:,} age cells can meet a tolerance of "
            f"{accuracy.tolerance:g}. Allow a 'tolerance' well above {attainable:.1g}."
        )
    for done, grid in enumerate(grids[3:]):
        if error <= accuracy.tolerance and grid.step <= briefest / 4:
            break
        try:
            with progress.portion(1 - 0.38 / 2**done, 1 - 0.19 / 2**done):
                middle, fine = fine, run(grid)
        except ComputationFailed:
            break
        rough, best = best, extrapolated(middle, fine, proportions)
        error, indicator = _error(rough, best)
    best.summary["step_error"] = error
    if error > accuracy.tolerance:
        message = (
            f"At a step of {fine.step:.3g} years, {indicator} may be out by {error:.2g} of its "
            f"largest value, past the tolerance of {accuracy.tolerance:g}. A smaller 'tolerance' "
            "allows finer steps, up to the limits on work."
        )
        best.warnings.append(Notice("step_too_coarse", message))
    elif fine.step is not None and fine.step > briefest / 2:
        message = (
            f"An intervention lasts {briefest:.3g} years, less than two steps of {fine.step:.3g}, "
            "so step_error may be too low."
        )
        best.warnings.append(Notice("step_too_coarse", message))
    return best


def ladder(coarsest: AgeGrid, max_cells: int) -> list[AgeGrid]:
    """Grids that halve the step up to the limit: at least three, from a coarser one if need be."""
    count = min(coarsest.count, max_cells // 4)
    levels = (max_cells // count).bit_length()
    return [AgeGrid(coarsest.lower, coarsest.upper, count * 2**level) for level in range(levels)]


def extrapolated(coarse: Projection, fine: Projection, proportions: Collection[str]) -> Projection:
    """Richardson's combination of runs at a step and at its half, which cancels the leading error.

    Values are kept at or above 0, and the indicators named in `proportions` at or below 1.
    """
    series = {
        key: np.clip(
            values + np.nan_to_num(values - coarse.series[key]) / 3,
            0.0,
            1.0 if key.indicator in proportions else np.inf,
        )
        for key, values in fine.series.items()
    }
    solver = fine.solver | {"extrapolated_from_steps": [coarse.step, fine.step]}
    return Projection(fine.times, series, None, fine.warnings, solver, fine.summary)


def _error(rough: Projection, best: Projection) -> tuple[float, str]:
    """The largest, as a share of its indicator's largest value, and that indicator."""
    changes: dict[str, float] = defaultdict(float)
    sizes: dict[str, float] = defaultdict(float)
    for key, values in best.series.items():
        name = key.indicator
        changes[name] = np.fmax.reduce(np.abs(values - rough.series[key]), initial=changes[name])
        sizes[name] = np.fmax.reduce(values, initial=sizes[name])
    shares = [(float(changes[name] / size), name) for name, size in sizes.items() if size > 0]
    change, name = max(shares, default=(0.0, ""))
    return _ERROR_PER_CHANGE * change, name
