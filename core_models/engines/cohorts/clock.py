"""The time loop: whole steps, side steps to outputs off the grid, and cuts where rates jump."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.parameters import Curve, Parameters, Timeline

State = TypeVar("State")

MAX_STEPS = 200_000
MAX_STATE_VALUES = 10_000_000
MAX_VALUE_STEPS = 5_000_000_000
SAME_TIME = 1e-9
"""Times closer than this many years differ by rounding alone."""


def curves_over_time(parameters: Parameters) -> list[Curve]:
    # Most are plain numbers, and this test for them is much quicker than that for a curve.
    values = (value for value in vars(parameters).values() if type(value) is not float)
    return [value for value in values if isinstance(value, Curve) and "time" in value.axes]


def breakpoints(timeline: Timeline) -> list[float]:
    """Every time at which an intervention or a curve jumps or bends, in order."""
    knots = (curve.knots("time").tolist() for curve in curves_over_time(timeline.base))
    return sorted(set(timeline.breakpoints).union(*knots))


def pieces(cuts: Sequence[float], time: float, years: float) -> list[tuple[float, float]]:
    """The middle and the length of each part of an interval, divided at the sorted `cuts`."""
    inside = cuts[
        bisect_right(cuts, time + SAME_TIME) : bisect_left(cuts, time + years - SAME_TIME)
    ]
    offsets = [0.0, *(cut - time for cut in inside), years]
    return [(time + (a + b) / 2, b - a) for a, b in pairwise(offsets) if b > a]


def locate(times: Floats, start: float, step: float) -> tuple[Integers, Floats]:
    """For each time, the whole steps before it and the share of a step that is left over."""
    if times[0] < start - SAME_TIME:
        raise ComputationFailed(f"The model starts at {start:g}, and cannot report {times[0]:g}.")
    whole = np.floor((times - start + 2 * SAME_TIME) / step)
    left = times - start - whole * step
    return whole.astype(np.int64), np.where(left > 2 * SAME_TIME, left / step, 0.0)


def check_work(steps: int, values: int) -> None:
    """Refuse a projection of `steps` steps over a state of `values` numbers if it is too large."""
    if values > MAX_STATE_VALUES or steps > MAX_STEPS or steps * values > MAX_VALUE_STEPS:
        raise ComputationFailed(
            f"The projection needs {steps:,} steps over {values:,} cells. The limits are "
            f"{MAX_STEPS:,} steps, {MAX_STATE_VALUES:,} cells and {MAX_VALUE_STEPS:,} for their "
            "product. Use a larger 'step', an earlier 'end' or fewer output times."
        )


def march(
    state: State,
    advance: Callable[[State, float, float], State],
    start: float,
    step: float,
    times: Floats,
    values: int,
) -> Iterator[tuple[float, State]]:
    """Yield the time and the state at each of `times`.

    `advance(state, time, share)` returns the state `share` of a step later, leaving its argument
    as it was. A time off the grid is reached by a part step that the run does not continue from,
    so results do not depend on which times are asked for. `values` is the size of the state.
    """
    whole, shares = locate(times, start, step)
    total = int(whole[-1])
    check_work(total + int(np.count_nonzero(shares)), values)
    taken = 0
    for time, steps, share in zip(times.tolist(), whole.tolist(), shares.tolist(), strict=True):
        while taken < steps:
            state = advance(state, start + taken * step, 1.0)
            taken += 1
            progress.report(taken / total)
        yield time, advance(state, start + taken * step, share) if share else state


def require_finite(total: float, time: float) -> None:
    if not math.isfinite(total):
        raise ComputationFailed(
            f"The population overflowed before time {time:g}. Lower its growth, or end earlier."
        )
