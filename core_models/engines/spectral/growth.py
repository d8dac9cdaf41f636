"""The growth rate: the discount rate at which the spectral radius is 1."""

import math
from collections.abc import Callable
from typing import NamedTuple

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.spectral.operators import Operator
from epicohort.core_models.engines.spectral.perron import Stalled, perron, stretched
from epicohort.core_models.errors import ComputationFailed

_MAX_TRIALS = 60
_FASTEST = 1e5


class Growth(NamedTuple):
    rate: float
    """Per year."""
    generation_years: float
    """The mean time from infection to onward infection: minus the slope of the log radius."""
    vector: Floats | None = None


def growth_rate(
    discounted: Callable[[float], Operator], guess: Growth | None = None, tolerance: float = 1e-10
) -> Growth:
    """Solve radius(discounted(rate)) = 1, to an absolute `tolerance`, by a guarded secant method.

    The log of the radius is convex and falls with the rate. Raises `ComputationFailed` if there is
    no root, as when nobody is infected.
    """
    rate, years, vector = guess or Growth(0.0, 5.0)
    below, above = -math.inf, math.inf
    last: tuple[float, float] | None = None
    for _ in range(_MAX_TRIALS):
        try:
            operator = discounted(rate)
            if last is None and (finer := stretched(vector, operator)) is not None:
                vector = finer
            found = perron(operator, vector, max(tolerance * min(years, 1) / 10, 1e-13))
        except (ComputationFailed, OverflowError) as error:
            if last is None or isinstance(error, Stalled):
                raise
            # The trial went so far that the operator overflowed.
            rate = (rate + last[0]) / 2
            continue
        if found.upper == 0:
            if below == -math.inf:
                break
            above, rate = rate, (below + rate) / 2
            continue
        excess, vector = math.log(found.value), found.vector
        below, above = (rate, above) if excess > 0 else (below, rate)
        if last is not None and rate != last[0]:
            slope = (excess - last[1]) / (last[0] - rate)
            years = slope if slope > 0 else years / 2
        move = excess / years
        if (last is not None and abs(move) <= tolerance) or abs(excess) < 1e-13:
            return Growth(rate + move, years, vector)
        last = rate, excess
        reach = 0.5 + abs(rate)
        rate += max(-reach, min(move, 4 * reach))
        if not below <= rate <= above:
            rate = (below + above) / 2
        if abs(rate) > _FASTEST:
            break
    raise ComputationFailed(
        "No growth rate was found: infection dies out or spreads faster than the grid can follow."
    )
