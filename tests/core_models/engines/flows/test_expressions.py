"""The grammar, the machine code, the derivatives and the bounds, against Python's arithmetic."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from epicohort.core_models import InvalidInput
from epicohort.core_models.engines.flows import Network, move
from epicohort.core_models.engines.flows.enclosure import compile_ceilings
from epicohort.core_models.engines.flows.grammar import MAX_DEPTH, parse
from epicohort.core_models.engines.flows.graph import Graph
from epicohort.core_models.engines.flows.system import System

UNARY = {
    "-({})": lambda a: -a,
    "exp(sin({}))": lambda a: math.exp(math.sin(a)),
    "cos({})": math.cos,
    "abs({})": abs,
    "({})^3": lambda a: a**3,
    "log(1 + ({})^2)": lambda a: math.log(1 + a**2),
    "sqrt(2 + sin({}))": lambda a: math.sqrt(2 + math.sin(a)),
    "x ** sin({})": None,
}
BINARY = {
    "({} + {})": lambda a, b: a + b,
    "({} - {})": lambda a, b: a - b,
    "({} * {})": lambda a, b: a * b,
    "({} / (7.7 + {}))": lambda a, b: a / (7.7 + b),
    "min({}, {})": min,
    "max({}, {})": max,
}


def _unary(form, inner):
    text, value = inner
    if UNARY[form] is None:
        return f"({form.format(text)})", lambda at: at["x"] ** math.sin(value(at))
    return f"({form.format(text)})", lambda at: UNARY[form](value(at))


def _binary(form, left, right):
    return form.format(left[0], right[0]), lambda at: BINARY[form](left[1](at), right[1](at))


# Each is its text, and a function that computes it without the parser.
expressions = st.recursive(
    st.sampled_from("xykt").map(lambda name: (name, lambda at: at[name]))
    | st.sampled_from([0.0, 1.0, 2.0, 0.37]).map(lambda value: (str(value), lambda at: value)),
    lambda inner: (
        st.builds(_unary, st.sampled_from(list(UNARY)), inner)
        | st.builds(_binary, st.sampled_from(list(BINARY)), inner, inner)
    ),
    max_leaves=8,
)
AT = {"x": 1.3, "y": 0.61, "k": -0.83, "t": 0.29}


def system_of(*texts):
    flows = [move("event", None, "x", text) for text in texts]
    return System(Network(["x", "y"], ["k"], flows, signed=frozenset("k")))


def rates(system, x, y, k, t):
    return system.evaluate(system.rates, np.array([x, y], float), system.inputs(np.array([k]), t))


@given(st.lists(expressions, min_size=4, max_size=4))
@settings(max_examples=25)
def test_values_and_slopes_agree_with_python(cases):
    system = system_of(*(text for text, _ in cases))
    np.testing.assert_allclose(rates(system, **AT), [f(AT) for _, f in cases], 1e-9, 1e-12)
    inputs = system.inputs(np.array([AT["k"]]), AT["t"])
    slopes = system.rate_gradients(np.array([AT["x"], AT["y"]]), inputs)
    for (_, f), row in zip(cases, slopes, strict=True):
        for name, slope in zip("xy", row, strict=True):
            up, down = (f(AT | {name: AT[name] + shift}) for shift in (1e-6, -1e-6))
            assume(abs(up + down - 2 * f(AT)) < 1e-9)  # Not at a corner of min, max or abs.
            assert slope == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6)


def assert_bounded(texts):
    system = system_of(*texts, *(f"-{text}" for text in texts))
    low, high = np.array([0.4, 0.0, -1.0, -2.0]), np.array([2.5, 3.0, 1.5, 0.7])
    inputs = system.inputs(np.array([0.0]), 0.0)
    ceilings = system.evaluate(compile_ceilings(system, {0, 1}), np.append(low, high), inputs)
    points = np.random.default_rng(1).uniform(low, high, (100, 4))
    highest = np.max([rates(system, x, y, k, t) for x, y, t, k in points], axis=0)
    # NaN is no bound, and makes the simulation narrow its box.
    assert not (highest > ceilings + 1e-9).any()
    return ceilings


@given(st.lists(expressions, min_size=4, max_size=4))
@settings(max_examples=20)
def test_no_rate_passes_its_ceiling(cases):
    assert_bounded([text for text, _ in cases])


def test_ceilings_allow_for_poles_and_turning_points():
    ceilings = assert_bounded(["(1 / k)", "(k ^ -1)", "(k ^ 4)", "(k * t)", "(y / (x + y))"])
    np.testing.assert_allclose(ceilings[:5], [np.inf, np.inf, 16, 2, 7.5])


def test_precedence_and_the_empty_population():
    cases = {
        "2 + 3 * 4 ^ 2": 50,
        "-2 ^ 2": -4,
        "2 ^ 3 ** 2": 512,
        "2 ^ -1": 0.5,
        "8 / 4 / 2": 1,
        "8 - 4 - 2": 2,
        "+.5e1 * 2. * -pi": -10 * math.pi,
        "max(1, 5, 3)\n\t- min(4, 2, 9)": 3,
        "x * y / (x + y)": 0,
        "1 / x": math.inf,
    }
    assert rates(system_of(*cases), 0, 0, 0.0, 0).tolist() == list(cases.values())


def read(text):
    graph = Graph()
    return parse(text, graph, {"beta": graph.input(0), "S": graph.state(0)})


@pytest.mark.parametrize(
    ("text", "position", "cause"),
    [
        ("betta*S", 1, "did you mean 'beta'"),
        ("beta S", 6, "expected an operator"),
        ("2S", 2, "expected an operator"),
        ("beta*", 6, "not the end"),
        ("(beta", 6, "')'"),
        ("beta(S)", 1, "not a function"),
        ("S*exp", 6, "'(' after 'exp'"),
        ("exp(S, S)", 1, "one argument"),
        ("min(S)", 1, "two or more"),
        ("S*1e999", 3, "too large"),
        ("S.real", 2, "not allowed"),
        ("__import__('os')", 1, "not allowed"),
        ("eval(S)", 1, "unknown function"),
        ("S if S else S", 3, "expected an operator"),
        ("S*\u0663", 3, "not allowed"),
        ("S\x00\ud800", 2, "not allowed"),
        ("(" * 999 + "S", MAX_DEPTH + 1, "nest"),
        ("-" * 999 + "S", MAX_DEPTH + 1, "nest"),
        ("9^" * 999 + "9", 2 * MAX_DEPTH + 1, "nest"),
    ],
    ids=range(19),
)
def test_an_error_points_at_its_token(text, position, cause):
    with pytest.raises(InvalidInput) as caught:
        read(text)
    assert f"at character {position} " in str(caught.value)
    assert cause in str(caught.value)


@given(st.text() | st.lists(st.sampled_from([*"S()+-*/^,1.e ", "min", "exp", "beta"])).map("".join))
@settings(max_examples=400)
def test_any_text_is_read_or_refused_in_printable_words(text):
    try:
        outcome = read(text)
    except InvalidInput as error:
        outcome = str(error)
    assert isinstance(outcome, int) or (outcome.isprintable() and "at character" in outcome)
