"""A network made ready to compute with. Each native function is compiled when first needed."""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.engines.flows import calls
from epicohort.core_models.engines.flows.machine_code import NativeFunction, compile_all
from epicohort.core_models.engines.flows.network import Equations, Network
from epicohort.core_models.parameters import Timeline

_NO_CHANGES = np.empty((0, 6))
# A rate that names `t` is sampled at least this often in a run, and in each cycle of a sine.
TIME_SAMPLES, CYCLE_SAMPLES = 1000, 20
TRACE = 1e-150
"""Stands for the first sliver of a person in an empty compartment."""


class Stretch(NamedTuple):
    """A span of time with no breakpoint inside."""

    start: float
    end: float
    varies: bool
    """Whether rates depend on the time there."""


class System:
    """Arrays run over flows and compartments in the order of their declaration."""

    def __init__(self, network: Network) -> None:
        self.network, self.equations = network, Equations(network)
        self.size = len(network.compartments)
        place = {name: index for index, name in enumerate(network.compartments)}
        self.change = np.zeros((len(network.flows), self.size))
        """(flow, compartment)"""
        for index, flow in enumerate(network.flows):
            for name, step in flow.change.items():
                self.change[index, place[name]] = step
        self.infections = {
            infection: np.array([place[name] for name in names])
            for infection, names in network.infections.items()
        }
        self.carriers = np.zeros((len(self.infections), self.size))
        for row, members in enumerate(self.infections.values()):
            self.carriers[row, members] = 1
        net = self.change @ self.equations.people
        tallies = {"cumulative_entries": net.clip(0), "cumulative_exits": (-net).clip(0)}
        for name, flows in network.tallies.items():
            tallies[name] = np.bincount(np.array(flows, int), minlength=len(net)).astype(float)
        self.effects = np.column_stack([self.change, *tallies.values()])
        """(flow, compartments then tallies)"""
        self.output_names = [*self.equations.outputs, *tallies]
        self.input_size = len(self.equations.inputs) + len(self.equations.stored)
        graph = self.equations.graph
        used = set(graph.needed(self.equations.rates))
        self.uses_time = self.equations.inputs[0] in used
        self.phases = self._phases(used)
        """The arguments of sines and cosines that depend on the time."""
        self.active = np.array([node in used for node in self.equations.states])
        """The compartments that some rate depends on. The others only collect."""
        self.operations = len(used)

    def _phases(self, used: set[int]) -> list[int]:
        graph, timed = self.equations.graph, {self.equations.inputs[0]}
        for node in sorted(used):
            if not timed.isdisjoint(graph.operands(node)):
                timed.add(node)
        return [graph.operands(node)[0] for node in sorted(timed) if graph.nodes[node][0] == "sin"]

    @cached_property
    def phase_values(self) -> NativeFunction:
        return compile_all(self.equations.graph, self.phases, self.equations.stored)

    @cached_property
    def prepare(self) -> NativeFunction:
        return compile_all(self.equations.graph, list(self.equations.stored), {})

    @cached_property
    def rates(self) -> NativeFunction:
        return compile_all(self.equations.graph, self.equations.rates, self.equations.stored)

    @cached_property
    def derivative(self) -> NativeFunction:
        """Of the compartments, then of the tallies."""
        graph, rates = self.equations.graph.copy(), self.equations.rates
        nodes = [
            graph.combine((weights[flow], rates[flow]) for flow in np.flatnonzero(weights))
            for weights in self.effects.T
        ]
        return compile_all(graph, nodes, self.equations.stored)

    @cached_property
    def outputs(self) -> NativeFunction:
        """Each of `output_names`, from the compartments followed by the tallies."""
        graph = self.equations.graph.copy()
        tallies = [graph.state(index) for index in range(self.size, self.effects.shape[1])]
        nodes = [*self.equations.outputs.values(), *tallies]
        return compile_all(graph, nodes, self.equations.stored)

    @cached_property
    def gradients(self) -> tuple[NativeFunction, Integers, Integers]:
        """The derivatives of the rates that are not always zero, their flows and compartments."""
        graph, stored = self.equations.graph.copy(), self.equations.stored
        entries = [
            (flow, compartment, node)
            for flow, rate in enumerate(self.equations.rates)
            for compartment, node in graph.gradient(rate, stored).items()
        ]
        flows, compartments, nodes = np.array(entries, np.int64).reshape(-1, 3).T.copy()
        return compile_all(graph, nodes.tolist(), stored), flows, compartments

    @cached_property
    def jumps(self) -> tuple[Integers, Integers, Floats]:
        """`effects` in compressed rows: where each flow starts, the columns and the steps."""
        flows, columns = np.nonzero(self.effects)
        starts = np.searchsorted(flows, np.arange(len(self.effects) + 1))
        return starts, columns.copy(), self.effects[flows, columns]

    def inputs(self, values: Floats, time: float) -> Floats:
        """What native functions read, for parameter values that stay as they are."""
        inputs = np.empty(self.input_size)
        calls.set_inputs(
            self.prepare.address, values, _NO_CHANGES, float(time), float(time), inputs
        )
        return inputs

    def evaluate(self, function: NativeFunction, state: Floats, inputs: Floats) -> Floats:
        """At one state and its inputs, or at a row of each."""
        if state.ndim == 1:
            out = np.empty(function.size)
            calls.evaluate(function.address, state, inputs, out)
        else:
            out = np.empty((len(state), function.size))
            calls.evaluate_rows(function.address, state, inputs, out)
        return out

    def rate_gradients(self, state: Floats, inputs: Floats) -> Floats:
        """(..., flow, compartment). At an empty compartment, the slope towards positive counts."""
        function, flows, compartments = self.gradients
        dense = np.zeros(state.shape[:-1] + self.change.shape)
        dense[..., flows, compartments] = self.evaluate(function, state + TRACE, inputs)
        return dense

    def jacobian(self, state: Floats, inputs: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.change.T @ self.rate_gradients(state, inputs)

    def with_tallies(self, state: Floats) -> Floats:
        extended = np.zeros(self.effects.shape[1])
        extended[: self.size] = state
        return extended


class Schedule:
    """A system's parameters over time, in the form that kernels read."""

    def __init__(self, system: System, values: Floats, timeline: Timeline | None) -> None:
        self.system, self.values, self.changes = system, values, _NO_CHANGES
        self.uses_time = system.uses_time
        self.interventions = timeline.interventions if timeline else ()
        self.breakpoints = timeline.breakpoints if timeline and self.interventions else ()
        if self.interventions:
            self.changes = np.array(
                [
                    (
                        1 + system.network.parameters.index(change.parameter),
                        change.start,
                        math.inf if change.end is None else change.end,
                        change.ramp_years,
                        change.multiply or 0.0,
                        change.set or 0.0,
                    )
                    for change in sorted(self.interventions, key=lambda change: change.start)
                ],
                float,
            )

    @classmethod
    def frozen(cls, system: System, values: Floats, time: float) -> "Schedule":
        """Rates stay for ever as they are at `time`."""
        schedule = cls(system, values, None)
        schedule.changes = np.array([[0, -math.inf, math.inf, 0, 0, time]], float)
        schedule.uses_time = False
        return schedule

    @property
    def arguments(self) -> tuple[int, Floats, Floats]:
        """The first arguments of `calls.set_inputs`."""
        return self.system.prepare.address, self.values, self.changes

    def stretches(self, start: float, end: float) -> list[Stretch]:
        if not self.interventions:
            return [Stretch(float(start), float(end), self.uses_time)]
        edges = [float(start), *(t for t in self.breakpoints if start < t < end), float(end)]
        ramps = [(c.start, c.start + c.ramp_years) for c in self.interventions if c.ramp_years]
        return [
            Stretch(a, b, self.uses_time or any(low <= a < high for low, high in ramps))
            for a, b in pairwise(edges)
        ]

    def longest_step(self, state: Floats, start: float, end: float) -> float:
        """A longer one could pass over a pulse or a season in a rate that names `t`."""
        if not (self.uses_time and end > start):
            return math.inf
        steps = float(TIME_SAMPLES)
        if self.system.phases:
            times = np.linspace(start, end, 33)
            phases = self._along(self.system.phase_values, times, np.tile(state, (1, 33, 1)))[0]
            with np.errstate(invalid="ignore"):
                moves = np.nan_to_num(np.abs(np.diff(phases, axis=0)), posinf=0)
            # The very largest may be jumps that interventions make.
            cycles = len(moves) * np.sort(moves, axis=0)[-4].max() / (2 * math.pi)
            steps = min(max(steps, CYCLE_SAMPLES * cycles), 1e15)
        return float((end - start) / steps)

    def inputs(self, anchor: float, time: float) -> Floats:
        inputs = np.empty(self.system.input_size)
        calls.set_inputs(*self.arguments, float(anchor), float(time), inputs)
        return inputs

    def outputs(self, times: Floats, states: Floats) -> Floats:
        """(path, time, output), from compartments and tallies as (path, time, column)."""
        return self._along(self.system.outputs, times, states)

    def rates(self, times: Floats, counts: Floats) -> Floats:
        """(time, flow), from compartments as (time, compartment)."""
        return self._along(self.system.rates, times, np.ascontiguousarray(counts)[None])[0]

    def _along(self, function: NativeFunction, times: Floats, states: Floats) -> Floats:
        inputs = np.empty(self.system.input_size)
        out = np.empty((len(states), len(times), function.size))
        calls.evaluate_along(function.address, *self.arguments, inputs, times, states, out)
        return out
