"""Runs replicates of a system as a jump process, choosing a kernel for each stretch of time."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from time import thread_time
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pyarrow as pa

from epicohort.core_models import progress
from epicohort.core_models.arrays import Floats
from epicohort.core_models.chance import Batch, Simulation
from epicohort.core_models.engines.flows import direct_method
from epicohort.core_models.engines.flows import jump_kernels as kernels
from epicohort.core_models.engines.flows.calls import RAMP, SLOT
from epicohort.core_models.engines.flows.direct_method import LANES, Group
from epicohort.core_models.engines.flows.enclosure import compile_ceilings
from epicohort.core_models.engines.flows.integration import integrate
from epicohort.core_models.engines.flows.machine_code import NativeFunction, compile_one_of
from epicohort.core_models.engines.flows.system import Schedule, Stretch, System
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.results import Notice, table

MAX_REPLICATE_SECONDS = 120.0
MAX_RECORDED_EVENTS = 2_000_000
# Up to this many operations, computing every rate at every event is the quicker way.
_DIRECT_OPERATIONS = 400
_BATCH_VALUES = 250_000
_SECONDS_AN_OPERATION = 5e-10
_LEAPS_A_STEP = 5
"""Roughly, in the longest step that a rate which names `t` allows."""
# Shares of a run: some crowd its start, where an outbreak may be over at once, and the rest are
# spaced by an irrational number, so that they fall in every season.
_SAMPLED = np.unique([0, *np.geomspace(1e-7, 1, 150), *(np.arange(300) * 5**0.5 % 1)])
_NO_LOG = np.empty((0, 2))
_DROPPED = Notice(
    "events_blocked",
    "A flow kept a positive rate when its source had too few people, and was held at zero there. "
    "The deterministic model does not do that: let the rate fall to zero as the source empties.",
)
_LOG_FULL = Notice(
    "records_cut_short",
    f"The table 'events' holds only the first events of some replicates: at most "
    f"{MAX_RECORDED_EVENTS:,} in all. Record fewer replicates, or end earlier.",
)


class _Leg(NamedTuple):
    stretch: Stretch
    kernel: Callable[..., float] | None
    """`None` for the direct method."""
    arguments: tuple[Any, ...]
    """From `rounds` on."""
    code: NativeFunction | None = None
    """Keeps alive a function whose address is among the arguments."""


def whole_people(system: System, state: Floats) -> tuple[Floats, list[Notice]]:
    """The state rounded, with a warning if that changes the population or an infection much."""
    rounded = np.floor(state + 0.5)
    groups = {"the population": np.arange(system.size)} | {
        f"the number with {name}": members for name, members in system.infections.items()
    }
    return rounded, [
        Notice(
            "starting_state_rounded",
            f"Simulation needs whole people, so {what} starts at {after:g} instead of {before:g}.",
        )
        for what, members in groups.items()
        if abs((after := rounded[members].sum()) - (before := state[members].sum())) > 0.05 * before
    ]


def _expected_path(
    schedule: Schedule, initial: Floats, start: float, end: float
) -> tuple[Floats, Floats]:
    """Times and counts of the deterministic solution, for as much of the run as it can be had."""
    for share in (1, 0.1, 0.01):
        times = start + share * (end - start) * _SAMPLED
        with suppress(ComputationFailed):
            states = integrate(schedule, initial, start, times, 1e-4, hasty=True).states
            return times, states[:, : len(initial)]
    return np.array([start, end], float), np.array([initial, initial])


class JumpProcess:
    def __init__(self, system: System) -> None:
        self.system = system
        self._ceilings: tuple[frozenset[int], NativeFunction] | None = None
        self._operations = system.operations + sum(system.effects.shape)
        self._watched = system.active | (system.change < 0).any(axis=0)

    @cached_property
    def _event(self) -> NativeFunction:
        return direct_method.compile_event(self.system)

    @cached_property
    def _one_rate(self) -> NativeFunction:
        equations = self.system.equations
        return compile_one_of(equations.graph, equations.rates, equations.stored)

    def _ceilings_for(self, schedule: Schedule) -> NativeFunction:
        ramped = schedule.changes[schedule.changes[:, RAMP] > 0, SLOT]
        varying, held = frozenset({0, *ramped.astype(int).tolist()}), self._ceilings
        if held is None or held[0] != varying:
            held = self._ceilings = varying, compile_ceilings(self.system, varying)
        return held[1]

    def _is_direct(self, simulation: Simulation, stretch: Stretch) -> bool:
        small = self._operations <= _DIRECT_OPERATIONS
        return small and simulation.method == "exact" and not stretch.varies

    def group_size(self, simulation: Simulation, schedule: Schedule, start: float) -> int:
        stretches = schedule.stretches(start, float(simulation.times[-1]))
        return LANES if all(self._is_direct(simulation, stretch) for stretch in stretches) else 1

    def _leg(
        self, simulation: Simulation, schedule: Schedule, stretch: Stretch, initial: Floats
    ) -> _Leg:
        """A kernel's rounds take a fraction of a second, after which the job can be stopped."""
        system, inputs = self.system, schedule.inputs(stretch.start, stretch.start)
        shared = (inputs, *schedule.arguments, stretch.varies, system.size, *system.jumps)
        rounds = 1 + 2_000_000 // self._operations
        if simulation.method == "tau_leaping":
            watched = system.with_tallies(self._watched) > 0
            longest = min(stretch.end - stretch.start, schedule.longest_step(initial, *stretch[:2]))
            own = (system.rates.address, watched, float(simulation.leap_tolerance), longest)
            return _Leg(stretch, kernels.leaping, (rounds, *shared, *own))
        if self._is_direct(simulation, stretch):
            return _Leg(stretch, None, (inputs,))
        ceilings = self._ceilings_for(schedule)
        addresses = (ceilings.address, self._one_rate.address)
        return _Leg(stretch, kernels.thinning, (200 + rounds // 100, *shared, *addresses), ceilings)

    def seconds(
        self, simulation: Simulation, schedule: Schedule, initial: Floats, start: float
    ) -> float:
        """What a replicate costs, from the events along the deterministic path."""
        system, end = self.system, float(simulation.times[-1])
        times, path = _expected_path(schedule, initial, start, end)
        rates = schedule.rates(times, path)
        rates = np.where(np.isfinite(rates), np.abs(rates), 0)
        each = _SECONDS_AN_OPERATION * self._operations
        if simulation.method == "tau_leaping":
            allowed = simulation.leap_tolerance * np.maximum(path, kernels.SMALLEST_SCALE)
            turnover = rates @ np.abs(system.change) / allowed
            pace = turnover[:, self._watched].max(axis=1, initial=0)
            pace += _LEAPS_A_STEP / schedule.longest_step(initial, start, end)
            each += 5e-8 * len(system.change)
        else:
            pace = rates.sum(axis=1)
            together = self.group_size(simulation, schedule, start) > 1
            each = 1e-8 + each / LANES if together else 1e-7 + each / 15
        reporting = 1e-7 * len(simulation.times) * len(system.output_names)
        seconds = 3e-5 + reporting + each * float(np.trapezoid(pace, times))
        if not seconds < 10 * MAX_REPLICATE_SECONDS:
            _give_up(simulation)
        return seconds

    def run(
        self,
        simulation: Simulation,
        schedule: Schedule,
        initial: Floats,
        start: float,
        replicates: range,
    ) -> Iterator[tuple[Floats, Batch]]:
        """Batches that lack their series, each with states as (replicate, time, column)."""
        system, times = self.system, simulation.times
        stretches = schedule.stretches(start, float(times[-1]))
        legs = [self._leg(simulation, schedule, stretch, initial) for stretch in stretches]
        first = system.with_tallies(initial)
        size = max(1, _BATCH_VALUES // (len(times) * len(system.output_names) * LANES)) * LANES
        capacity = MAX_RECORDED_EVENTS // max(1, simulation.recorded)
        for offset in range(0, len(replicates), size):
            numbers = replicates[offset : offset + size]
            states = np.empty((len(numbers), len(times), len(first)))
            status, logs = np.zeros((len(numbers), 5), np.int64), []
            for position in range(0, len(numbers), LANES):
                lanes = slice(position, position + LANES)
                streams = [simulation.stream(number) for number in numbers[lanes]]
                recorded = [number for number in numbers[lanes] if number < simulation.recorded]
                starts, log = (
                    np.tile(first, (len(streams), 1)),
                    np.empty((len(recorded), capacity, 2)),
                )
                group = Group(streams, starts, states[lanes], status[lanes], log)
                self._advance(
                    simulation, schedule, legs, group, (offset + position) / len(replicates)
                )
                for lane, number in enumerate(recorded):
                    logs.append(
                        self._events(number, log[lane, : group.status[lane, kernels.LOGGED]])
                    )
            events, logged = status[:, kernels.EVENTS], status[:, kernels.LOGGED]
            warnings = [_DROPPED] * bool(status[:, kernels.DROPPED].any())
            warnings += [_LOG_FULL] * bool((logged < events)[: len(logs)].any())
            extinct = {n: states[..., at].sum(axis=-1) == 0 for n, at in system.infections.items()}
            records = {"events": pa.concat_tables(logs)} if logs else {}
            yield states, Batch({}, extinct, int(events.sum()), records, warnings=warnings)

    def _advance(
        self,
        simulation: Simulation,
        schedule: Schedule,
        legs: list[_Leg],
        group: Group,
        done: float,
    ) -> None:
        times, spent, clock = simulation.times, [0.0] * len(group.streams), thread_time()

        def pause(lane: int | None = None) -> None:
            nonlocal clock
            progress.report(done)
            before, clock = clock, thread_time()
            for charged in range(len(spent)) if lane is None else (lane,):
                spent[charged] += clock - before
            if max(spent) > MAX_REPLICATE_SECONDS:
                _give_up(simulation)

        def require_sound(lane: int, time: float) -> None:
            if group.status[lane, kernels.FAILED]:
                self._explain(group.states[lane], schedule.inputs(time, time))

        for (start, end, _), kernel, arguments, _ in legs:
            if kernel is None:
                clocks = direct_method.advance(
                    self._event, arguments[0], group, start, end, times, pause
                )
                for lane, time in enumerate(clocks.tolist()):
                    require_sound(lane, time)
                continue
            for lane, (stream, state, out, status) in enumerate(
                zip(group.streams, group.states, group.out, group.status, strict=True)
            ):
                time, log = start, group.logs[lane] if lane < len(group.logs) else _NO_LOG
                while time < end:
                    time = kernel(stream, state, time, end, times, out, status, log, *arguments)
                    require_sound(lane, time)
                    pause(lane)

    def _events(self, replicate: int, log: Floats) -> pa.Table:
        flows = log[:, 1].astype(np.int64)
        names = pa.array([flow.event for flow in self.system.network.flows], pa.string())
        numbers = np.full(len(log), replicate)
        return table({"replicate": numbers, "time": log[:, 0].copy(), "event": names.take(flows)})

    def _explain(self, state: Floats, inputs: Floats) -> NoReturn:
        rates = self.system.evaluate(self.system.rates, state, inputs)
        wrong = ~np.isfinite(rates) | (rates < 0)
        flow = int(np.argmax(wrong if wrong.any() else rates))
        found = f"The rate of '{self.system.network.flows[flow].event}' is {rates[flow]:g} a year"
        if wrong.any():
            raise ComputationFailed(
                f"{found} at time {inputs[0]:g}. A rate must be finite and not negative in every "
                "state that chance can reach: write opposite directions as two flows."
            )
        raise ComputationFailed(
            f"{found} at time {inputs[0]:g}, and the simulation must stop: events come too fast, "
            "a count is too large, or a rate is about to be undefined. Look for unbounded growth."
        )


def _give_up(simulation: Simulation) -> NoReturn:
    other = "'method': 'tau_leaping'" if simulation.method == "exact" else "kind 'fluctuations'"
    raise ComputationFailed(
        f"One replicate needs more than the limit of {MAX_REPLICATE_SECONDS:g} seconds. "
        f"End earlier, use fewer people, look for unbounded growth, or try {other}."
    )
