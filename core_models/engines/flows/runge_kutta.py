"""The explicit 5(4) pair of Tsitouras (2011), with its interpolant, for any system's derivative."""

import numpy as np

from epicohort.core_models.arrays import Floats, compiled
from epicohort.core_models.engines.flows.calls import call, set_inputs

# Tsitouras, Computers & Mathematics with Applications 62, 770-775. The last row is the solution.
NODES = np.array([0.0, 0.161, 0.327, 0.9, 0.9800255409045097, 1.0, 1.0])
# fmt: off
STAGES = np.array([
    [0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [0.161, 0.0, 0.0, 0.0, 0.0, 0.0],
    [-0.008480655492356989, 0.335480655492357, 0.0, 0.0, 0.0, 0.0],
    [2.8971530571054935, -6.359448489975075, 4.3622954328695815, 0.0, 0.0, 0.0],
    [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525, 0.0, 0.0],
    [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
     -0.028269050394068383, 0.0],
    [0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
     2.324710524099774],
])
ERROR = np.array([
    -0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
    0.5823571654525552, -0.45808210592918697, 1 / 66,
])
# Each stage's weight at a fraction s of the step: the coefficients of s, s^2, s^3 and s^4.
INTERPOLANT = np.array([
    [1.0, -2.763706197274826, 2.9132554618219126, -1.0530884977290216],
    [0.0, 0.13169999999999998, -0.2234, 0.1017],
    [0.0, 3.9302962368947516, -5.941033872131505, 2.490627285651253],
    [0.0, -12.411077166933676, 30.33818863028232, -16.548102889244902],
    [0.0, 37.50931341651104, -88.1789048947664, 47.37952196281928],
    [0.0, -27.896526289197286, 65.09189467479366, -34.87065786149661],
    [0.0, 1.5, -4.0, 2.5],
])
# fmt: on
FLOOR_SHARE = 1e-9
"""Accuracy is relative down to this share of one person, or of the smallest starting count."""
VANISHED = 1e-250
"""An infection that falls below this many people is gone for good."""


@compiled(inline="always")
def set_floors(state: Floats, carriers: Floats, floor: float, floors: Floats) -> None:
    """Lower the floor under an infection as it dwindles, since it may come back from any depth.

    `carriers` is (infection, compartment), with ones. A vanished infection is emptied in `state`.
    """
    for i in range(floors.size):
        floors[i] = floor
    for infection in range(carriers.shape[0]):
        total = 0.0
        for i in range(carriers.shape[1]):
            total += carriers[infection, i] * abs(state[i])
        if 0 < FLOOR_SHARE * total < floor:
            for i in range(carriers.shape[1]):
                if carriers[infection, i]:
                    floors[i] = min(floors[i], FLOOR_SHARE * total)
                    state[i] *= total > VANISHED


@compiled(fastmath={"contract"})
def advance(
    derivative: int,
    prepare: int,
    base: Floats,
    changes: Floats,
    input_size: int,
    carriers: Floats,
    start: float,
    end: float,
    varies: bool,
    tolerance: float,
    floor: float,
    longest: float,
    attempts: int,
    state: Floats,
    times: Floats,
    row: int,
    out: Floats,
) -> tuple[float, int, int]:
    """Carry `state` (compartments, then tallies) towards `end`, filling `out` from `row`.

    A step's error in each compartment is below `tolerance` times its size plus its floor. Returns
    the time reached (short of `end` if attempts ran out), the next row and the attempts made.
    """
    width, size = state.size, carriers.shape[1]
    inputs, trial, slopes = np.empty(input_size), np.empty(width), np.empty((7, width))
    weights, floors = np.empty(7), np.empty(size)
    set_floors(state, carriers, floor, floors)
    set_inputs(prepare, base, changes, start, start, inputs)
    call(derivative, state, inputs, slopes[0])
    # Time counts from the start of the stretch, so that short steps survive rounding.
    elapsed, span = 0.0, end - start
    step = min(1e-2, longest)
    for attempt in range(attempts):
        last = elapsed + step >= span
        if last:
            step = span - elapsed
        for stage in range(1, 7):
            for i in range(width if stage == 6 else size):
                total = state[i]
                for earlier in range(stage):
                    total += step * STAGES[stage, earlier] * slopes[earlier, i]
                trial[i] = total
            if varies:
                time = start + elapsed + NODES[stage] * step
                set_inputs(prepare, base, changes, start, time, inputs)
            call(derivative, trial, inputs, slopes[stage])
        # No step is short enough to cross a corner in a rate with a count that is all but zero.
        error, cornered = 0.0, step < 1e-13 * elapsed
        for i in range(size):
            total = 0.0
            for stage in range(7):
                total += ERROR[stage] * slopes[stage, i]
            least = floor if cornered else floors[i]
            relative = abs(total) / (max(abs(state[i]), abs(trial[i])) + least)
            error = max(error, relative) if relative + abs(trial[i]) < np.inf else np.inf
        error *= step / tolerance
        if error <= 1:
            while row < times.size and times[row] - start <= (span if last else elapsed + step):
                s = (times[row] - start - elapsed) / step if step > 0 else 0.0
                for stage in range(7):
                    high = INTERPOLANT[stage, 2] + s * INTERPOLANT[stage, 3]
                    low = INTERPOLANT[stage, 0] + s * (INTERPOLANT[stage, 1] + s * high)
                    weights[stage] = step * s * low
                for i in range(width):
                    total = 0.0
                    for stage in range(7):
                        total += weights[stage] * slopes[stage, i]
                    out[row, i] = state[i] + total
                row += 1
            for i in range(width):
                state[i] = trial[i]
                slopes[0, i] = slopes[6, i]
            if last:
                return end, row, attempt + 1
            elapsed += step
            set_floors(state, carriers, floor, floors)
            for i in range(size):
                if state[i] != trial[i]:
                    call(derivative, state, inputs, slopes[0])
        # A fourth root steers as well as the usual fifth, and is far quicker to take.
        growth = min(5.0, 0.9 / np.sqrt(np.sqrt(error))) if error < 1e4 else 0.1
        step = min(step * growth, longest)
        if not elapsed + step > elapsed:
            return start + elapsed, row, attempt + 1
    return start + elapsed, row, attempts
