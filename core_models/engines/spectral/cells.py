"""Equal age cells that halve exactly, as extrapolation needs, and survival across them."""

import math

import numpy as np

from epicohort.core_models.arrays import Floats


def halved_until(wanted: float, coarsest: float = 1.0) -> float:
    """`coarsest`, halved until it is at most `wanted`."""
    return coarsest / 2 ** max(math.ceil(math.log2(coarsest / wanted)), 0)


def cell_edges(lower: float, upper: float, step: float) -> Floats:
    """Cells of at most `step` years. From a step of 1 down, halving it halves each cell."""
    count = math.ceil(math.ceil(upper - lower - 1e-9) / step - 1e-9)
    return np.linspace(lower, upper, max(count, 2) + 1)


def years_lived(effect: Floats, edges: Floats, exit_rate: float) -> Floats:
    """`effect[i, j]` of a year lived in cell j, as the lifetime effect of entering in cell j.

    Entry is spread evenly over the cell, and people leave at a constant rate of either sign.
    """
    width = float(edges[1] - edges[0])
    x = exit_rate * width
    mean = -math.expm1(-x) / x if x else 1.0
    own = (1 - mean) / x if abs(x) > 1e-4 else 1 / 2 - x / 6 + x * x / 24
    later, kept = np.zeros(effect.shape[::-1]), math.exp(-x)
    for cell in range(len(later) - 1, 0, -1):
        later[cell - 1] = effect[:, cell] + kept * later[cell]
    return width * (own * effect + mean * mean * later.T)
