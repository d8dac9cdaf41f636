"""Arithmetic as a graph in which equal subexpressions are one node, and its exact derivatives."""

import math
import operator
from collections.abc import Container, Iterable, Sequence
from typing import Any

from epicohort.core_models.errors import InvalidInput

MAX_NODES = 400_000
LEAVES = ("number", "state", "input")
_FOLDED = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul}


class Graph:
    """A node is its position in `nodes`, which holds `(operation, *operands)`, operands first.

    Leaves hold a value or an index instead. `divide` takes 0/0 as 0, since an empty population has
    no events; `quotient` leaves it undefined. `below(a, b)` is 1 where a < b, else 0.
    """

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self.on_state: list[bool] = []
        """Whether each node depends on a compartment."""
        self._known: dict[tuple[Any, ...], int] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def copy(self) -> "Graph":
        other = Graph()
        other.nodes, other.on_state = self.nodes.copy(), self.on_state.copy()
        other._known = self._known.copy()
        return other

    def number(self, value: float) -> int:
        return self._node(("number", float(value)), False)

    def state(self, index: int) -> int:
        return self._node(("state", index), True)

    def input(self, index: int) -> int:
        return self._node(("input", index), False)

    def operands(self, node: int) -> tuple[int, ...]:
        entry = self.nodes[node]
        return () if entry[0] in LEAVES else entry[1:]

    def apply(self, operation: str, *operands: int) -> int:
        if len(operands) == 2 and (simpler := self._simplify(operation, *operands)) is not None:
            return simpler
        return self._node((operation, *operands), any(self.on_state[n] for n in operands))

    def multiply(self, left: int, right: int) -> int:
        return self.apply("multiply", left, right)

    def negate(self, node: int) -> int:
        return self.apply("subtract", self.zero, node)

    def total(self, terms: Sequence[int]) -> int:
        """The sum, in pairs, so that a processor can overlap the additions."""
        if len(terms) < 2:
            return terms[0] if terms else self.zero
        middle = len(terms) // 2
        return self.apply("add", self.total(terms[:middle]), self.total(terms[middle:]))

    def combine(self, terms: Iterable[tuple[float, int]]) -> int:
        """The sum of weight times node."""
        gains: list[int] = []
        losses: list[int] = []
        for weight, node in terms:
            (gains if weight > 0 else losses).append(self.multiply(self.number(abs(weight)), node))
        return self.apply("subtract", self.total(gains), self.total(losses))

    def needed(self, roots: Iterable[int], given: Container[int] = ()) -> list[int]:
        """The nodes that `roots` are computed from, in order, looking no deeper than `given`."""
        seen = set(roots)
        waiting = list(seen)
        while waiting:
            node = waiting.pop()
            if node not in given:
                for operand in self.operands(node):
                    if operand not in seen:
                        seen.add(operand)
                        waiting.append(operand)
        return sorted(seen)

    def gradient(self, root: int, given: Container[int] = ()) -> dict[int, int]:
        """The derivative of `root` by each compartment that it depends on (reverse mode)."""
        adjoints = {root: self.one}
        found = {}
        for node in reversed(self.needed([root], given)):
            if not self.on_state[node]:
                continue
            if self.nodes[node][0] == "state":
                found[self.nodes[node][1]] = adjoints[node]
            for position, operand in enumerate(self.operands(node)):
                if self.on_state[operand]:
                    term = self.multiply(adjoints[node], self._partial(node, position))
                    adjoints[operand] = self.apply("add", adjoints.get(operand, self.zero), term)
        return found

    def _partial(self, node: int, position: int) -> int:
        operation, first, *rest = self.nodes[node]
        second = rest[0] if rest else first
        match operation, position:
            case ("add", _) | ("subtract", 0):
                return self.one
            case "subtract", 1:
                return self.number(-1)
            case "multiply", _:
                return first if position else second
            case "divide" | "quotient", 0:
                return self.apply("quotient", self.one, second)
            case "divide" | "quotient", 1:
                return self.negate(self.apply("divide", node, second))
            case "power", 0:
                lowered = self.apply("power", first, self.apply("subtract", second, self.one))
                return self.multiply(second, lowered)
            case "power", 1:
                return self.multiply(node, self.apply("log", first))
            case "exp", _:
                return node
            case "log", _:
                return self.apply("quotient", self.one, first)
            case "sin", _:
                return self.cosine(first)
        pair = (second, first) if operation == "min" else (first, second)
        takes_second = self.apply("below", *pair)
        return takes_second if position else self.apply("subtract", self.one, takes_second)

    def cosine(self, node: int) -> int:
        return self.apply("sin", self.apply("add", node, self.number(math.pi / 2)))

    def _simplify(self, operation: str, left: int, right: int) -> int | None:
        first, second = self.nodes[left], self.nodes[right]
        if operation in _FOLDED and first[0] == second[0] == "number":
            return self.number(_FOLDED[operation](first[1], second[1]))
        if operation in ("add", "subtract") and right == self.zero:
            return left
        if operation in ("multiply", "divide", "quotient", "power") and right == self.one:
            return left
        if (operation, left) in (("add", self.zero), ("multiply", self.one)):
            return right
        if operation == "multiply" and self.zero in (left, right):
            return self.zero
        if operation == "power" and second == ("number", 2.0):
            return self.multiply(left, left)
        return left if operation in ("min", "max") and left == right else None

    def _node(self, entry: tuple[Any, ...], on_state: bool) -> int:
        node = self._known.setdefault(entry, len(self.nodes))
        if node == len(self.nodes):
            if node >= MAX_NODES:
                raise InvalidInput("", f"the model needs more than {MAX_NODES:,} operations")
            self.nodes.append(entry)
            self.on_state.append(on_state)
        return node
