"""Stable populations."""

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.parameters import Curve
from epicohort.core_models.parameters.curves import SEXES


def survival(mortality: Curve, ages: Floats, time: float = 0.0) -> Floats:
    """`[sex, age]`: the chance of living to each age at the death rates of one time."""
    return np.exp([-mortality.cumulative("age", ages, sex=sex, time=time) for sex in SEXES])


def intrinsic_growth_rate(ages: Floats, daughters: Floats) -> float:
    """The root of Lotka's equation, given the `daughters` that a newborn girl bears at each age.

    Newton's method on the logarithm, which is convex, so it converges from any start.
    """
    fertile = daughters > 0
    if not fertile.any():
        raise ComputationFailed("No woman lives to give birth; check fertility and mortality.")
    ages, logs = ages[fertile], np.log(daughters[fertile])
    rate = 0.0
    for _ in range(100):
        terms = logs - rate * ages
        weights = np.exp(terms - terms.max())
        move = (terms.max() + np.log(weights.sum())) * weights.sum() / (weights @ ages)
        rate += float(move)
        if abs(move) < 1e-14:
            break
    return rate
