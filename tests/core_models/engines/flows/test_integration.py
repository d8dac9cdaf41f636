"""Projections against closed forms and other solvers."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from epicohort.core_models import ComputationFailed
from epicohort.core_models.engines.flows import declared_model, integration, runge_kutta
from epicohort.core_models.parameters import Intervention, Timeline
from tests.core_models.declared import IMMIGRATION, codes, declare, example, over_time, solve


def test_the_pair_and_its_interpolant_meet_their_order_conditions():
    nodes, stages = runge_kutta.NODES, np.pad(runge_kutta.STAGES, ((0, 0), (0, 1)))
    np.testing.assert_allclose(stages.sum(axis=1), nodes, atol=1e-14)
    # Each tree's weight, order and density.
    trees = [(nodes**k, k + 1, k + 1) for k in range(5)]
    trees += [(stages @ nodes, 3, 6), (nodes * (stages @ nodes), 4, 8), (stages @ nodes**2, 4, 12)]
    trees += [(stages @ stages @ nodes, 4, 24), (stages @ stages @ stages @ nodes, 5, 120)]
    for weight, order, density in trees:
        assert stages[-1] @ weight == pytest.approx(1 / density, abs=1e-13)
        if order < 5:
            assert runge_kutta.ERROR @ weight == pytest.approx(0, abs=1e-13)
            expected = np.eye(4)[order - 1] / density
            np.testing.assert_allclose(weight @ runge_kutta.INTERPOLANT, expected, atol=1e-12)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
def test_logistic_growth_from_a_tiny_seed_is_within_the_tolerance(tolerance):
    model = declare({"X": 1e-9}, (None, "X", "X"), ("X", None, "X^2"))
    found = over_time(solve(model, "run", end=30, output_step=0.7, tolerance=tolerance)).X
    np.testing.assert_allclose(found, 1 / (1 + (1e9 - 1) * np.exp(-found.index)), rtol=tolerance)


def test_overlapping_interventions_act_as_the_timeline_says():
    changes = [
        {"parameter": "arrival", "start": 2, "set": 1, "ramp_years": 5, "end": 6},
        {"parameter": "arrival", "start": -1, "multiply": 3, "ramp_years": 4},
        {"parameter": "arrival", "start": 8, "multiply": 0},
    ]
    model = IMMIGRATION | {"indicators": {"now": "arrival"}}
    base = declared_model(model).parameter_class.parse({})
    timeline = Timeline(base, [Intervention.parse(change) for change in changes])
    found = over_time(solve(model, "run", end=10, interventions=changes))

    def arrival(time):
        return timeline.at(time).value_of("arrival")

    np.testing.assert_allclose(found.now, [arrival(time) for time in found.index])
    total = quad(arrival, 0, 10, points=[2, 3, 6, 8])[0]
    assert found.cumulative_entries[10] == pytest.approx(total, rel=1e-8)


def test_a_brief_pulse_in_time_is_not_stepped_over():
    model = declare({"X": 0}, (None, "X", "exp(-((t - 33.3) / 0.05)^2)"))
    assert solve(model, "run").summary["final_X"] == pytest.approx(0.05 * np.pi**0.5, rel=1e-7)


def test_no_season_is_stepped_over_in_a_long_run():
    model = declare({"X": 0}, (None, "X", "max(0, -sin(2 * pi * t))"))
    result = solve(model, "run", end=1000, output_step=1000, check_step=False)
    assert result.summary["final_X"] == pytest.approx(1000 / np.pi, rel=1e-4)


def test_a_flow_that_runs_backwards_is_reported_but_one_that_tends_to_zero_is_not():
    logistic = (None, "X", "5 * X * (1 - X / 100)")
    assert codes(solve(declare({"X": 200}, logistic), "run")) == {"negative_rate"}
    assert not codes(solve(declare({"X": 1}, logistic), "run"))


def test_robertsons_stiff_problem_is_solved():
    flows = ("A", "B", "0.04 * A"), ("B", "A", "1e4 * B * C"), ("B", "C", "3e7 * B^2")
    result = solve(declare({"A": 1, "B": 0, "C": 0}, *flows), "run", end=4e4, output_step=4e3)

    def slopes(time, state):
        a, b, c = state
        return [1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]

    found = over_time(result)[list("ABC")]
    exact = solve_ivp(slopes, (0, 4e4), [1, 0, 0], "Radau", found.index, rtol=1e-9, atol=1e-16)
    assert "lsoda" in result.solver["method"]
    np.testing.assert_allclose(found, exact.y.T, rtol=1e-7)


def test_a_stiff_model_follows_interventions_and_counts_its_flows():
    changes = [{"parameter": "arrival", "start": 1, "multiply": 3, "ramp_years": 2}]
    result = solve(IMMIGRATION, "run", end=4, parameters={"death": 1e9}, interventions=changes)
    found = over_time(result)
    np.testing.assert_allclose(found.X, [0, 5e-9, 1e-8, 1.5e-8, 1.5e-8], rtol=1e-7)
    assert found.cumulative_exits[4] == pytest.approx(40, rel=1e-7)


@pytest.mark.parametrize("attempts", [integration.EXPLICIT_ATTEMPTS, 1], ids=["explicit", "stiff"])
def test_an_epidemic_returns_on_time_from_a_deep_trough(monkeypatch, attempts):
    monkeypatch.setattr(integration, "EXPLICIT_ATTEMPTS", attempts)
    found = over_time(solve(example("seir"), "run", end=40, output_step=0.5)).I

    def slopes(time, logs):
        s, e, i = np.exp(logs)
        return [2000 / s - 2e-3 * i - 0.02, 2e-3 * s * i / e - 45.02, 45 * e / i - 50.02]

    start = np.log([99990, 1e-12, 10])
    exact = solve_ivp(slopes, (0, 40), start, "LSODA", found.index, rtol=1e-12, atol=1e-12)
    assert found.min() < 1e-60
    assert found[20:].max() > 100
    np.testing.assert_allclose(found, np.exp(exact.y[2]), rtol=1e-4)


@pytest.mark.parametrize("attempts", [integration.EXPLICIT_ATTEMPTS, 1], ids=["explicit", "stiff"])
@pytest.mark.parametrize("arrival", [20, 90])
def test_imported_cases_restart_an_infection_that_has_all_but_vanished(
    monkeypatch, attempts, arrival
):
    monkeypatch.setattr(integration, "EXPLICIT_ATTEMPTS", attempts)
    flows = (None, "I", f"max(0, t - {arrival})!"), ("I", None, "10 * I")
    result = solve(declare({"I": 1}, *flows, infected=["I"]), "run", end=100, check_step=False)
    assert result.summary["final_I"] == pytest.approx((100 - arrival) / 10 - 0.01, rel=1e-7)


@pytest.mark.parametrize(
    ("flow", "cause"),
    [
        ((None, "X", "X^2"), "past time 1|not a finite number at time 1"),
        (("X", None, "1"), "'X' is negative by time 2"),
        ((None, "X", "log(X - 2)"), "'into X' is not a finite number at time 0"),
        ((None, "X", "sqrt(3 - t)"), "time 3"),
    ],
)
def test_a_model_with_no_solution_fails_with_the_cause(flow, cause):
    with pytest.raises(ComputationFailed, match=cause):
        solve(declare({"X": 1}, flow), "run")
