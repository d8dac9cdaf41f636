"""Reads a rate expression into a graph. The text is only ever matched against this grammar:

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple, NoReturn

from epicohort.core_models.engines.flows.graph import Graph
from epicohort.core_models.errors import InvalidInput, printable, unknown_name

MAX_DEPTH = 40
FUNCTIONS = ("abs", "cos", "exp", "log", "max", "min", "sin", "sqrt")
NAME = r"[A-Za-z][A-Za-z0-9_]*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<symbol>\*\*|[-+*/^(),])|(?P<other>\S)"
)


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse(text: str, graph: Graph, names: Mapping[str, int], division: str = "divide") -> int:
    """The node for `text`, given the node for each name. Raises `InvalidInput` at the token."""
    return _Parser(text, graph, names, division).whole()


def names_in(text: str) -> set[str]:
    return {match[0] for match in _TOKEN.finditer(text) if match.lastgroup == "name"}


class _Parser:
    def __init__(self, text: str, graph: Graph, names: Mapping[str, int], division: str) -> None:
        self.text, self.graph, self.names, self.division = text, graph, names, division
        self.tokens = (_Token(str(m.lastgroup), m[0], m.start()) for m in _TOKEN.finditer(text))
        self.token = _Token("start", "", 0)
        self.depth = 0
        self.advance()

    def advance(self) -> _Token:
        passed, self.token = self.token, next(self.tokens, _Token("end", "", len(self.text)))
        if self.token.kind == "other":
            self.fail(self.token, f"'{printable(self.token.text)}' is not allowed in an expression")
        return passed

    def fail(self, token: _Token, message: str) -> NoReturn:
        before = printable(self.text[max(0, token.position - 20) : token.position])
        after = printable(self.text[token.position :], 20)
        raise InvalidInput("", f"at character {token.position + 1} ({before}>>>{after}): {message}")

    def expected(self, what: str) -> NoReturn:
        found = "the end" if self.token.kind == "end" else f"'{printable(self.token.text)}'"
        self.fail(self.token, f"expected {what}, not {found}")

    def whole(self) -> int:
        node = self.sum()
        if self.token.kind != "end":
            self.expected("an operator such as '*'")
        return node

    def sum(self) -> int:
        node = self.product()
        while self.token.text in ("+", "-"):
            operation = "add" if self.advance().text == "+" else "subtract"
            node = self.graph.apply(operation, node, self.product())
        return node

    def product(self) -> int:
        node = self.signed()
        while self.token.text in ("*", "/"):
            operation = "multiply" if self.advance().text == "*" else self.division
            node = self.graph.apply(operation, node, self.signed())
        return node

    def signed(self) -> int:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(self.token, f"expressions may nest at most {MAX_DEPTH} deep")
        if self.token.text in ("+", "-"):
            node = self.graph.negate(self.signed()) if self.advance().text == "-" else self.signed()
        else:
            node = self.atom()
            if self.token.text in ("^", "**"):
                self.advance()
                node = self.graph.apply("power", node, self.signed())
        self.depth -= 1
        return node

    def atom(self) -> int:
        if self.token.kind not in ("number", "name") and self.token.text != "(":
            self.expected("a number, a name or '('")
        token = self.advance()
        if token.kind == "number":
            if not math.isfinite(value := float(token.text)):
                self.fail(token, "the number is too large")
            return self.graph.number(value)
        if token.text == "(":
            node = self.sum()
            self.close()
            return node
        if self.token.text == "(":
            return self.call(token)
        if token.text in FUNCTIONS:
            self.expected(f"'(' after '{token.text}'")
        if token.text not in self.names:
            self.fail(token, unknown_name("name", token.text, self.names))
        return self.names[token.text]

    def close(self) -> None:
        if self.token.text != ")":
            self.expected("an operator or ')'")
        self.advance()

    def call(self, function: _Token) -> int:
        name, graph = function.text, self.graph
        if name in self.names:
            self.fail(function, f"'{name}' is not a function; write '{name}*(' to multiply")
        if name not in FUNCTIONS:
            self.fail(function, unknown_name("function", name, FUNCTIONS))
        arguments: list[int] = []
        while not arguments or self.token.text == ",":
            self.advance()
            arguments.append(self.sum())
        self.close()
        if name in ("min", "max"):
            if len(arguments) < 2:
                self.fail(function, f"'{name}' takes two or more arguments")
            return reduce(lambda left, right: graph.apply(name, left, right), arguments)
        if len(arguments) != 1:
            self.fail(function, f"'{name}' takes one argument")
        (node,) = arguments
        if name == "abs":
            return graph.apply("max", node, graph.negate(node))
        if name == "sqrt":
            return graph.apply("power", node, graph.number(0.5))
        return graph.cosine(node) if name == "cos" else graph.apply(name, node)
