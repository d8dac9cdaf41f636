"""Elasticities from the eigenvectors.

To first order, a change in the operator K moves its radius by `left @ change @ right`. So each
parameter costs two applications of a slightly changed operator, and no eigenvalue is solved again.
"""

import math
from collections.abc import Sequence

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.spectral.generation import Generation, ReproductionNumber
from epicohort.core_models.engines.spectral.perron import VECTOR_TOLERANCE, perron, stretched
from epicohort.core_models.engines.spectral.solver import Level, Refined
from epicohort.core_models.parameters import Parameters

_NUDGE = 1e-5


def left_vectors(
    number: ReproductionNumber, refined: Refined, *, of_growth: bool = False
) -> list[Floats]:
    """On each grid that the value is extrapolated from, starting from the one before."""
    vectors: list[Floats] = []
    for level in refined.levels if number.orders else refined.levels[-1:]:
        transposed = level.generation.discounted(level.value if of_growth else 0.0).T
        start = stretched(vectors[-1], transposed) if vectors else None
        vectors.append(perron(transposed, start, VECTOR_TOLERANCE).vector)
    return vectors


def elasticities(
    number: ReproductionNumber,
    refined: Refined,
    lefts: Sequence[Floats],
    parameters: Parameters,
    time: float,
    names: Sequence[str],
    *,
    of_growth: bool = False,
) -> Floats:
    """d log(output) / d log(parameter) for each name. A curve is scaled as a whole."""
    levels = refined.levels[-len(lefts) :]
    slopes = []
    for index, (level, left) in enumerate(zip(levels, lefts, strict=True)):
        with progress.portion(index / len(levels), (index + 1) / len(levels)):
            slopes.append(_slopes(number, level, left, parameters, time, names, of_growth))
    slope = slopes[-1]
    if len(slopes) == 2:
        slope = slope + (slope - slopes[0]) / (number.ratio ** number.orders[0] - 1)
    return slope / refined.value + 0.0


def _slopes(
    number: ReproductionNumber,
    level: Level,
    left: Floats,
    parameters: Parameters,
    time: float,
    names: Sequence[str],
    of_growth: bool,
) -> Floats:
    """d output / d log(parameter) on one grid."""
    rate = level.value if of_growth else 0.0
    right = perron(level.generation.discounted(rate), level.vector, VECTOR_TOLERANCE).vector
    overlap = left @ right

    def radius(generation: Generation, at: float = rate) -> float:
        return float(left @ (generation.discounted(at) @ right) / overlap)

    def scaled(name: str, factor: float) -> float:
        changed = parameters.adjusted({name: (factor, 0.0)})
        return radius(number.generation(changed, time, level.grid))

    slopes = np.zeros(len(names))
    for index, name in enumerate(names):
        progress.report(index / len(names))
        value = parameters.value_of(name)
        if value != 0:
            # At its upper limit a parameter can only be lowered.
            limit = parameters.bounds(name).get("le", math.inf)
            up = 0.0 if isinstance(value, float) and value * (1 + _NUDGE) > limit else _NUDGE
            slopes[index] = (scaled(name, 1 + up) - scaled(name, 1 - _NUDGE)) / (up + _NUDGE)
    if of_growth:
        fall = radius(level.generation, rate - _NUDGE) - radius(level.generation, rate + _NUDGE)
        slopes *= 2 * _NUDGE / fall if fall > 0 else math.nan
    return slopes
