"""Balanced partnerships between every age and class of women and of men.

Their number is his demand to one power times her demand to the rest. That is a product of three
factors: one of the two ages, one of the woman and one of the man. The last two also depend on
whether the partners share a class. So sums over partners never form the array of all pairs.
"""

from functools import lru_cache

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import divide
from epicohort.core_models.models.behaviour_change_hiv.rates import Rates


def facing(matrix: Floats) -> Floats:
    """Weights `[ordinary or highly active, her age, his age]`, whose first axis may be absent, laid
    out for `Partnerships.total`: `[own sex, ordinary or highly active, partner's age, own age]`."""
    both = np.broadcast_to(matrix, (2, *matrix.shape[-2:]))
    return np.stack([both.swapaxes(1, 2), both])


@lru_cache(maxsize=16)
def _class_pairs(classes: int, high_class: int) -> Floats:
    """`[(same, own class), (highly active, same, partner's class)]`: 1 for pairs of that kind."""
    same, own, high, also_same, partner = np.indices((2, classes, 2, 2, classes), sparse=True)
    fits = (same == also_same) & (same == (own == partner))
    fits = fits & (high == (np.maximum(own, partner) >= high_class))
    return fits.reshape(2 * classes, -1).astype(float)


class Partnerships:
    """Those formed in a year by `people[..., sex, class, active age]`, who are without AIDS."""

    def __init__(self, people: Floats, rates: Rates) -> None:
        parameters = rates.parameters
        random, weight = parameters.random_mixing_share, parameters.male_demand_weight
        demand = people * rates.partners_wanted
        by_chance = random * divide(demand, demand.sum(axis=-2, keepdims=True))
        # The chance that one is of the class sought, by someone of another class or of one's own.
        sought = np.stack([by_chance, by_chance + (1 - random)], axis=-3)
        say = np.array([1 - weight, weight])[:, None, None, None]
        demand = demand[..., None, :, :]
        # Nobody is paired with people who want no partner, even if they have no say.
        self._factors = sought ** (1 - say) * (demand**say * (demand > 0))
        self._class_pairs = _class_pairs(people.shape[-2], parameters.high_activity_class)

    def total(self, weights: Floats, values: Floats | float = 1.0) -> Floats:
        """For each sex, class and age: the sum over its partnerships of the partner's `values`.

        `weights` come from `facing`, and include `Rates.pairing`.
        """
        factors = self._factors
        *leading, _, classes, ages = factors.shape
        offered = factors * (values[..., None, :, :] if isinstance(values, np.ndarray) else values)
        partners = offered.reshape(*leading, 1, 2 * classes, ages)[..., ::-1, :, :, :]
        met = self._class_pairs @ (partners @ weights).reshape(*leading, 4 * classes, ages)
        return (factors * met.reshape(factors.shape)).sum(axis=-3)
