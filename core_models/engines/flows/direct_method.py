"""Gillespie's direct method, for small systems whose rates do not depend on the time.

One event is a chain of dependent steps, which leaves most of a processor idle. So a whole event is
compiled without branches, and several replicates go through it together, each in its own lane with
its own random numbers. A replicate's course does not depend on its neighbours.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epicohort.core_models.arrays import Floats, Integers, compiled
from epicohort.core_models.engines.flows import lane_random
from epicohort.core_models.engines.flows.calls import call
from epicohort.core_models.engines.flows.jump_kernels import (
    DROPPED,
    EVENTS,
    FAILED,
    LOGGED,
    MAX_EXACT_RATE,
    ROW,
)
from epicohort.core_models.engines.flows.machine_code import NativeFunction, compile_all
from epicohort.core_models.engines.flows.system import System

LANES = 8
# A frame is (row, lane): the compartments and the tallies, then these.
_TIME, _FLOW, _OVERDRAWN, _INVALID, _WAIT, _DRAW, _EXTRA_ROWS = range(7)
_STEPS_BETWEEN_PAUSES = 1024 * lane_random.BLOCK


class Group(NamedTuple):
    """Up to `LANES` replicates, along the first axis of each array."""

    streams: Sequence[np.random.Generator]
    states: Floats
    out: Floats
    status: Integers
    logs: Floats
    """Of the first few only."""


def compile_event(system: System) -> NativeFunction:
    """From a frame's state and time, a unit wait and a uniform draw, to the next frame."""
    graph, rates = system.equations.graph.copy(), system.equations.rates
    apply, width = graph.apply, system.effects.shape[1]
    time, wait, draw = (graph.state(width + offset) for offset in (_TIME, _WAIT, _DRAW))
    *sums, total = accumulate(rates, lambda so_far, rate: apply("add", so_far, rate))
    level = graph.multiply(draw, total)
    # Each is 1 if the chosen flow is that one or an earlier one; differences pick out its jump.
    reached = [*(apply("below", level, so_far) for so_far in sums), graph.one]

    def chosen(values: Floats) -> int:
        steps = values - np.append(values[1:], 0)
        return graph.combine((steps[flow], reached[flow]) for flow in np.flatnonzero(steps))

    def negative(nodes: Sequence[int]) -> int:
        return graph.total([apply("below", node, graph.zero) for node in nodes])

    after = [
        apply("add", graph.state(i), chosen(column)) for i, column in enumerate(system.effects.T)
    ]
    too_fast = apply("subtract", graph.one, apply("below", total, graph.number(MAX_EXACT_RATE)))
    rest = [
        apply("add", time, apply("quotient", wait, total)),
        chosen(np.arange(len(rates), dtype=float)),
        negative(after[: system.size]),
        apply("add", negative(rates), too_fast),
    ]
    return compile_all(graph, [*after, *rest], system.equations.stored, LANES)


def advance(
    event: NativeFunction,
    inputs: Floats,
    group: Group,
    start: float,
    end: float,
    times: Floats,
    pause: Callable[[], None],
) -> Floats:
    """Take the group to `end`, calling `pause` now and then. Returns the time that each reached,
    which is less only if one of them failed."""
    clocks = np.full(len(group.streams), start)
    counters = lane_random.counters(group.streams, LANES)
    while clocks.min() < end and not group.status[:, FAILED].any():
        pause()
        _events(event.address, inputs, counters, clocks, end, times, *group[1:])
    return clocks


@compiled()
def _events(
    event: int,
    inputs: Floats,
    counters: NDArray[np.uint64],
    clocks: Floats,
    end: float,
    times: Floats,
    states: Floats,
    out: Floats,
    status: Integers,
    logs: Floats,
) -> None:
    count, width = states.shape
    frames = np.empty((2, width + _EXTRA_ROWS, LANES))
    # Lanes with nothing to do copy a working one, and are ignored.
    live, due = np.empty(LANES, np.bool_), np.empty(LANES)
    working = left = 0
    for lane in range(LANES):
        live[lane] = lane < count and clocks[lane] < end
        if live[lane]:
            working, left = lane, left + 1
    for lane in range(LANES):
        source, due[lane] = lane if live[lane] else working, -np.inf
        for row in range(width):
            frames[0, row, lane] = states[source, row]
        frames[0, width + _TIME, lane] = clocks[source]
    steps, waits, draws = _STEPS_BETWEEN_PAUSES, np.empty(counters.size), np.empty(counters.size)
    for step in range(steps):
        old, new, place = step & 1, 1 - (step & 1), step % lane_random.BLOCK * LANES
        if place == 0:
            lane_random.fill(counters, waits, draws)
        for lane in range(LANES):
            frames[old, width + _WAIT, lane] = waits[place + lane]
            frames[old, width + _DRAW, lane] = draws[place + lane]
        call(event, frames[old], inputs, frames[new])
        for lane in range(LANES):
            time = frames[new, width + _TIME, lane]
            trouble = frames[new, width + _OVERDRAWN, lane] + frames[new, width + _INVALID, lane]
            if (time < due[lane] and trouble == 0 and step < steps - 1) or not live[lane]:
                continue
            if frames[new, width + _INVALID, lane]:
                status[lane, FAILED], clocks[lane] = 1, frames[old, width + _TIME, lane]
                for row in range(width):
                    states[lane, row] = frames[old, row, lane]
                return
            over = not time < end
            clocks[lane] = end if over else time
            while status[lane, ROW] < times.size and times[status[lane, ROW]] <= clocks[lane]:
                for row in range(width):
                    out[lane, status[lane, ROW], row] = frames[old, row, lane]
                status[lane, ROW] += 1
            due[lane] = (
                min(times[status[lane, ROW]], end) if status[lane, ROW] < times.size else end
            )
            if over or trouble:
                for row in range(width):
                    frames[new, row, lane] = frames[old, row, lane]
                status[lane, EVENTS] -= 1
                status[lane, DROPPED] += not over
            elif lane < logs.shape[0] and status[lane, LOGGED] < logs.shape[1]:
                logs[lane, status[lane, LOGGED], 0] = time
                logs[lane, status[lane, LOGGED], 1] = frames[new, width + _FLOW, lane]
                status[lane, LOGGED] += 1
            if lane < logs.shape[0]:
                due[lane] = -np.inf
            if over or step == steps - 1:
                for row in range(width):
                    states[lane, row] = frames[new, row, lane]
                status[lane, EVENTS] += step + 1
                live[lane], left = False, left - 1
        if left == 0:
            return
