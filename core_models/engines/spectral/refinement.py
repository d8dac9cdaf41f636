"""The limit of values from ever finer grids, with an estimate of its error."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

_SAFETY = 1.25
# Two grids can agree by chance, so an error is not believed to fall faster than this order.
_HIGHEST_CREDIBLE_ORDER = 6


class Estimate(NamedTuple):
    value: float
    error: float
    """Absolute."""


def extrapolate(
    values: Sequence[float], orders: Sequence[float] = (2,), ratio: float = 2.0
) -> Estimate:
    """Richardson extrapolation of `values`, each from a step `ratio` times finer than the last.

    `orders` are the powers of the step in the error. The error reported is the change that the
    last grid made to the extrapolated value: in effect, that of the value before. It therefore
    still holds when the true order is lower than claimed, down to first order at a ratio of 2.
    """
    best = list(values)
    for done, order in enumerate(orders, start=1):
        gain = ratio**order - 1
        best[done:] = [fine + (fine - coarse) / gain for coarse, fine in pairwise(best[done - 1 :])]
    if len(best) < 2:
        return Estimate(best[-1], math.inf)
    change = abs(best[-1] - best[-2])
    if len(best) > 2:
        change = max(change, abs(best[-2] - best[-3]) / ratio**_HIGHEST_CREDIBLE_ORDER)
    return Estimate(best[-1], _SAFETY * change)
