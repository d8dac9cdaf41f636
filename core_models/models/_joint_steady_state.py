"""Refines a steady state of HIV and TB by age, on grids that halve the step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from epicohort.core_models.engines.cohorts import AgeGrid
from epicohort.core_models.engines.spectral import extrapolate
from epicohort.core_models.model import Accuracy, Quantity
from epicohort.core_models.results import Notice

Level = TypeVar("Level")

_STATE_NAMES = ("disease_free", "hiv_only", "tb_only", "hiv_and_tb")
ERROR_OUTPUTS = {
    "hiv_prevalence_error": Quantity("Estimated absolute numerical error of hiv_prevalence"),
    "relative_error": Quantity("Estimated numerical error of HIV prevalence and TB incidence"),
}
_JUDGED = ("hiv_prevalence", "tb_incidence_per_100k")


def state_name(*, hiv: bool, tb: bool) -> str:
    return _STATE_NAMES[hiv + 2 * tb]


@dataclass(frozen=True)
class Halvings(Generic[Level]):
    levels: list[Level]
    """The state on each grid, coarsest first. There are at least two."""
    limits: dict[str, float]
    """Each value, extrapolated."""
    errors: dict[str, float]
    """Those of `ERROR_OUTPUTS`."""

    def warnings(self, step: float, accuracy: Accuracy, state: str | None = None) -> list[Notice]:
        if not (error := self.errors["relative_error"]) > accuracy.tolerance:
            return []
        whose = f" of {state}" if state else ""
        message = (
            f"At a step of {step:.3g} years the relative error{whose} is about {error:.2g}, "
            f"past the tolerance of {accuracy.tolerance:g}."
        )
        return [Notice("step_too_coarse" if accuracy.step else "not_converged", message)]


def halve_until_accurate(
    solve: Callable[[AgeGrid], Level],
    values_of: Callable[[Level], Mapping[str, float]],
    grid: AgeGrid,
    accuracy: Accuracy,
    finest_step: float,
) -> Halvings[Level]:
    """Stops at the tolerance or at `finest_step`. A given step is halved once, to judge it."""
    levels = [solve(grid)]
    values = [values_of(levels[0])]
    while True:
        grid = AgeGrid(grid.lower, grid.upper, 2 * grid.count)
        levels.append(solve(grid))
        values.append(values_of(levels[-1]))
        limits = {name: extrapolate([each[name] for each in values]) for name in values[0]}
        judged = [limits[name] for name in _JUDGED if abs(limits[name].value) > 0]
        error = max((limit.error / abs(limit.value) for limit in judged), default=0.0)
        if accuracy.step or error <= accuracy.tolerance or grid.step / 2 < finest_step:
            break
    errors = {"hiv_prevalence_error": limits["hiv_prevalence"].error, "relative_error": error}
    return Halvings(levels, {name: limit.value for name, limit in limits.items()}, errors)
