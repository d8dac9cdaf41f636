"""Upper bounds on rates while compartments and inputs stay in ranges, by interval arithmetic."""

from collections.abc import Collection
from functools import partial, reduce

from epicohort.core_models.engines.flows.graph import Graph
from epicohort.core_models.engines.flows.machine_code import NativeFunction, compile_all
from epicohort.core_models.engines.flows.system import System

Range = tuple[int, int]


def compile_ceilings(system: System, varying: Collection[int]) -> NativeFunction:
    """A bound on each rate. Its state is the low ends of the compartments and inputs, then the
    high ends. Only the input slots in `varying` are read from there."""
    equations, network = system.equations, system.network
    enclosure = _Enclosure(equations.graph.copy())
    graph, leaves = enclosure.graph, [*equations.states, *equations.inputs]
    for position, node in enumerate(leaves):
        if position < system.size or position - system.size in varying:
            enclosure.ranges[node] = graph.state(position), graph.state(len(leaves) + position)
    named = zip(network.parameters, equations.inputs[1:], strict=True)
    enclosure.positive = {
        *equations.states,
        *(n for name, n in named if name not in network.signed),
    }
    for node in equations.graph.needed(equations.rates):
        enclosure.extend(node)
    ceilings = [enclosure.range(rate)[1] for rate in equations.rates]
    return compile_all(graph, ceilings, equations.stored)


class _Enclosure:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.ranges: dict[int, Range] = {}
        self.positive: set[int] = set()
        """Nodes that are never below zero, whose ranges take less work."""

    def range(self, node: int) -> Range:
        return self.ranges.get(node, (node, node))

    def extend(self, node: int) -> None:
        operation, operands = self.graph.nodes[node][0], self.graph.operands(node)
        signs = [operand in self.positive for operand in operands]
        if operation == "number":
            positive = self.graph.nodes[node][1] >= 0
        elif operation in ("add", "multiply", "divide", "min"):
            positive = all(signs)
        else:
            positive = operation == "exp" or (operation in ("max", "power") and signs[0])
        if positive or (operation == "max" and signs[1]):
            self.positive.add(node)
        if any(operand in self.ranges for operand in operands):
            self.ranges[node] = self._bound(operation, signs, *map(self.range, operands))

    def _bound(self, operation: str, signs: list[bool], *ranges: Range) -> Range:
        graph, first, second = self.graph, ranges[0], ranges[-1]
        apply = graph.apply
        if operation == "sin":
            reach = apply("subtract", first[1], first[0])
            value = apply("sin", first[0])
            low, high = apply("subtract", value, reach), apply("add", value, reach)
            return apply("max", low, graph.number(-1)), apply("min", high, graph.one)
        if operation == "subtract" or (operation == "divide" and all(signs)):
            return apply(operation, first[0], second[1]), apply(operation, first[1], second[0])
        if operation not in ("multiply", "divide", "power") or (
            operation == "multiply" and all(signs)
        ):
            lows, highs = zip(*ranges, strict=True)
            return apply(operation, *lows), apply(operation, *highs)
        points, pole = list(first), graph.zero
        if operation == "divide":
            pole = self._reaches_zero_from_below(second)
        elif operation == "power" and not signs[0]:
            points.append(apply("min", apply("max", graph.zero, first[0]), first[1]))
            inverse = apply("below", second[0], graph.zero)
            pole = graph.multiply(self._reaches_zero_from_below(first), inverse)
        corners = list(dict.fromkeys(apply(operation, a, b) for a in points for b in second))
        low, high = (reduce(partial(apply, end), corners) for end in ("min", "max"))
        if pole == graph.zero:
            return low, high
        infinite = apply("divide", pole, apply("subtract", graph.one, pole))
        return apply("subtract", low, infinite), apply("add", high, infinite)

    def _reaches_zero_from_below(self, ends: Range) -> int:
        low, high = (self.graph.apply("below", end, self.graph.zero) for end in ends)
        return self.graph.apply("subtract", low, high)
