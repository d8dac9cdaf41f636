"""The declaration of a model as compartments and flows, and its reading into a graph."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from epicohort.core_models.engines.flows.grammar import parse
from epicohort.core_models.engines.flows.graph import Graph
from epicohort.core_models.errors import within


@dataclass(frozen=True)
class Flow:
    """One kind of jump. `rate` is an expression for the events a year in the whole population."""

    event: str
    """Its name. Flows that share one are reported together."""
    change: Mapping[str, int]
    rate: str
    new_infection: bool = False
    """Whether it starts a new case of the infections whose numbers it raises."""


def move(
    event: str, source: str | None, target: str | None, rate: str, *, new_infection: bool = False
) -> Flow:
    """One person moves. Without a source it is a birth, without a target a death."""
    change = {name: step for name, step in ((source, -1), (target, 1)) if name is not None}
    return Flow(event, change, rate, new_infection)


@dataclass(frozen=True, eq=False)
class Network:
    """Expressions may use compartments, parameters, earlier definitions, `t` and `pi`."""

    compartments: Sequence[str]
    parameters: Sequence[str]
    flows: Sequence[Flow]
    definitions: Mapping[str, str] = field(default_factory=dict)
    infections: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The compartments that carry each infection."""
    indicators: Mapping[str, str] = field(default_factory=dict)
    """Further outputs. Here an event's name stands for its rate."""
    tallies: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """Running counts of events, each with the positions of the flows that add to it."""
    people: Mapping[str, int] = field(default_factory=dict)
    """The people in one unit of a compartment, where that is not one: two in a couple."""
    signed: frozenset[str] = frozenset()
    """The parameters that may be negative."""


def positions(flows: Sequence[Flow], *events: str) -> list[int]:
    return [index for index, flow in enumerate(flows) if flow.event in events]


class Equations:
    """A network's expressions as nodes. Input 0 is the time, and the parameters follow."""

    def __init__(self, network: Network) -> None:
        graph = self.graph = Graph()
        self.states = [graph.state(index) for index in range(len(network.compartments))]
        self.inputs = [graph.input(index) for index in range(1 + len(network.parameters))]
        names = {"pi": graph.number(math.pi)}
        names.update(zip(("t", *network.parameters), self.inputs, strict=True))
        names.update(zip(network.compartments, self.states, strict=True))
        for name, text in network.definitions.items():
            with within("definitions", name):
                names[name] = parse(text, graph, names)
        self.rates: list[int] = []
        self.events: dict[str, list[int]] = {}
        """The positions of the flows of each event."""
        for index, flow in enumerate(network.flows):
            with within("flows", index, "rate"):
                self.rates.append(parse(flow.rate, graph, names))
            self.events.setdefault(flow.event, []).append(index)
        for event, flows in self.events.items():
            names.setdefault(event, graph.total([self.rates[index] for index in flows]))
        self.people = [network.people.get(name, 1) for name in network.compartments]
        self.outputs = dict(zip(network.compartments, self.states, strict=True))
        self.outputs["population"] = graph.combine(zip(self.people, self.states, strict=True))
        for name, text in network.indicators.items():
            with within("indicators", name):
                self.outputs[name] = parse(text, graph, names, division="quotient")
        self.stored = self._constants()
        """The slot, after the inputs, of each node that need not be recomputed as people move."""

    def _constants(self) -> dict[int, int]:
        graph = self.graph
        roots = [*self.rates, *self.outputs.values()]
        used = {
            n for node in graph.needed(roots) if graph.on_state[node] for n in graph.operands(node)
        }
        constants = sorted(
            n for n in {*used, *roots} if graph.operands(n) and not graph.on_state[n]
        )
        return {node: slot for slot, node in enumerate(constants, len(self.inputs))}
