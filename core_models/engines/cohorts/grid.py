"""Age cells as wide as the time step, so that a cohort moves exactly one cell a step."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.model import Accuracy
from epicohort.core_models.parameters import Curve

MAX_AGE_CELLS = 3000


@dataclass(frozen=True)
class AgeGrid:
    """`count` equal cells from age `lower` to `upper`."""

    lower: float
    upper: float
    count: int

    @classmethod
    def covering(
        cls, lower: float, upper: float, step: float, max_cells: int = MAX_AGE_CELLS
    ) -> "AgeGrid":
        """The widest cells, of at most `step` years, that divide the span."""
        count = max(math.ceil((upper - lower) / step - 1e-9), 2)
        if count > max_cells:
            raise InvalidInput(
                "step",
                f"ages {lower:g} to {upper:g} in steps of {step:g} need {count:,} cells, and the "
                f"limit is {max_cells:,}; use a step of at least {(upper - lower) / max_cells:.3g}",
            )
        return cls(lower, upper, count)

    @classmethod
    def nested(cls, lower: float, upper: float, step: float) -> "AgeGrid":
        """Cells of at most `step` years. From a step of 1 down, halving it halves each cell."""
        count = math.ceil(math.ceil(upper - lower - 1e-9) / step - 1e-9)
        return cls(lower, upper, max(count, 2))

    @property
    def step(self) -> float:
        return (self.upper - self.lower) / self.count

    @cached_property
    def edges(self) -> Floats:
        return np.linspace(self.lower, self.upper, self.count + 1)

    @cached_property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def between(self, lower: float, upper: float) -> Floats:
        """The share of each cell that lies between two exact ages."""
        inside = np.minimum(np.maximum(self.edges, lower), upper)
        return (inside[1:] - inside[:-1]) / (self.edges[1:] - self.edges[:-1])

    def average(self, curve: Curve, **fixed: Any) -> Floats:
        """A curve's mean over each cell, which keeps the order where the curve jumps in one."""
        return np.maximum(np.diff(curve.cumulative("age", self.edges, **fixed)) / self.step, 0.0)

    def durations(self, longest: float) -> Floats:
        """The typical time since entry in each slot of a compartment that keeps that clock.

        Slot 0 holds those who enter during a half step, and is empty between steps. Slot k holds
        durations of k - 1 to k steps, and the last slot everything from `longest` on.
        """
        return np.concatenate([[1 / 6], np.arange(1, self.slots(longest)) - 0.5]) * self.step

    def slots(self, longest: float) -> int:
        """The length of `durations(longest)`."""
        return math.ceil(longest / self.step - 1e-9) + 2


def halved_until(wanted: float, coarsest: float = 1.0) -> float:
    """`coarsest`, halved until it is at most `wanted`."""
    return coarsest / 2 ** max(math.ceil(math.log2(coarsest / wanted)), 0)


def step_for(accuracy: Accuracy, usual_step: float, usual_tolerance: float, finest: float) -> float:
    """The step asked for, or else `usual_step` halved until a second-order scheme that meets
    `usual_tolerance` with it should meet the tolerance, though not to below `finest`."""
    if accuracy.step is not None:
        return accuracy.step
    step, error = usual_step, usual_tolerance
    while error > accuracy.tolerance * (1 + 1e-9) and step / 2 >= finest:
        step, error = step / 2, error / 4
    return step


def shifted(people: Floats, share: float = 1.0, axis: int = -1) -> tuple[Floats, Floats]:
    """Move `share` of each cell to the next along `axis`. Returns the cells, and those who left."""
    before = people.swapaxes(axis, -1)
    if share == 1:
        after = np.empty_like(before)
        after[..., 0], after[..., 1:] = 0.0, before[..., :-1]
    else:
        after = before * (1 - share)
        after[..., 1:] += share * before[..., :-1]
    return after.swapaxes(axis, -1), share * np.asarray(people.take(-1, axis))
