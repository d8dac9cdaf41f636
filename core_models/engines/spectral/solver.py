"""Refines the grid until a reproduction number, or its growth rate, meets the tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.spectral.generation import Generation, ReproductionNumber
from epicohort.core_models.engines.spectral.growth import Growth, growth_rate
from epicohort.core_models.engines.spectral.perron import Stalled, perron, stretched
from epicohort.core_models.engines.spectral.refinement import extrapolate
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.model import Accuracy

_REMEMBERED_STEPS = 64


class Level(NamedTuple):
    """The answer on one grid."""

    step: float
    grid: Any
    generation: Generation
    value: float
    uncertainty: float
    """Of `value` as the answer on this grid."""
    vector: Floats | None


@dataclass
class Refined:
    value: float
    error: float
    converged: bool
    levels: list[Level]
    """The grids that `value` comes from, coarsest first."""


def growth_scale(rate: float) -> float:
    """What a growth rate's tolerance is relative to. It passes through 0, and is exponentiated."""
    return max(0.05, min(abs(rate), 1.0), abs(rate) / 10)


class Solver:
    """Solves at one point after another, starting from its last answer on a grid of that step.

    The grids depend on the point alone, so the order of points changes only the last digits.
    """

    def __init__(self, number: ReproductionNumber, accuracy: Accuracy) -> None:
        self.number, self.accuracy = number, accuracy
        # Extrapolation, and root finding on the result, magnify what is left on each grid.
        self._tolerance = min(max(accuracy.tolerance / 1000, 1e-13), 1e-7)
        self._vectors: dict[float, Floats | None] = {}
        self._growth_vectors: dict[float, Floats | None] = {}
        self._growth: Growth | None = None

    def radius(self, parameters: Any, time: float, *, with_error: bool = True) -> Refined:
        return self._refine(self.radius_at, abs, parameters, time, with_error)

    def growth(self, parameters: Any, time: float, *, with_error: bool = True) -> Refined:
        return self._refine(self._growth_at, growth_scale, parameters, time, with_error)

    def radius_at(self, parameters: Any, time: float, step: float) -> Level:
        grid = self.number.grid(parameters, step)
        generation = self.number.generation(parameters, time, grid)
        operator, start = generation.discounted(0.0), self._vectors.get(step)
        if start is None:
            start = stretched(self._vectors.get(2 * step), operator)
        found = perron(operator, start, self._tolerance)
        _remember(self._vectors, step, found.vector)
        return Level(step, grid, generation, found.value, found.upper - found.lower, found.vector)

    def _growth_at(self, parameters: Any, time: float, step: float) -> Level:
        grid = self.number.grid(parameters, step)
        generation = self.number.generation(parameters, time, grid)
        start = self._growth_vectors.get(step, self._growth_vectors.get(2 * step))
        guess = self._growth and self._growth._replace(vector=start)
        self._growth = None
        try:
            found = growth_rate(generation.discounted, guess, self._tolerance)
        except (ComputationFailed, OverflowError) as error:
            if guess is None or isinstance(error, Stalled):
                raise
            found = growth_rate(generation.discounted, None, self._tolerance)
        self._growth = found
        _remember(self._growth_vectors, step, found.vector)
        return Level(step, grid, generation, found.rate, self._tolerance, found.vector)

    def _refine(
        self,
        solve: Callable[[Any, float, float], Level],
        scale: Callable[[float], float],
        parameters: Any,
        time: float,
        with_error: bool,
    ) -> Refined:
        number, tolerance = self.number, self.accuracy.tolerance
        finest = number.finest(parameters) * (1 - 1e-9)
        if (step := self.accuracy.step) is not None:
            if step < finest:
                raise ComputationFailed(
                    f"A step of {step:g} years is below the limit of {finest:.3g}."
                )
            level = solve(parameters, time, step)
            if not with_error:
                return Refined(level.value, math.nan, True, [level])
            # A given step may be too coarse to judge by its neighbours: compare with the limit.
            limit = Solver(number, Accuracy(tolerance))
            best = (limit.radius if solve == self.radius_at else limit.growth)(parameters, time)
            error = abs(level.value - best.value) + best.error
            return Refined(level.value, error, error <= tolerance * scale(level.value), [level])

        step = number.first_step(parameters)
        if step / number.ratio < finest:
            raise ComputationFailed(
                f"These values need an age step of {step / number.ratio:.3g} years or less, and "
                f"the limit is {finest:.3g}. Widen the mixing by age, or lower the fastest rates."
            )
        # Two grids decide whether the tolerance is met; an error that is reported takes three.
        fewest = 3 if with_error else 2
        levels = [solve(parameters, time, step)]
        values = [levels[0].value]
        converged = False
        while (step := step / number.ratio) >= finest:
            try:
                levels = [levels[-1], solve(parameters, time, step)]
            except Stalled:
                if len(values) < 2:
                    raise
                break
            values.append(levels[-1].value)
            value, error = extrapolate(values, number.orders, number.ratio)
            error += 2 * levels[-1].uncertainty + 1e-13 * abs(value)
            converged = error <= tolerance * scale(value)
            if converged and len(values) >= fewest:
                break
        return Refined(value, error, converged, levels)


def _remember(vectors: dict[float, Floats | None], step: float, vector: Floats | None) -> None:
    if len(vectors) >= _REMEMBERED_STEPS:
        vectors.clear()
    vectors[step] = vector
