"""Reproduction numbers and steady states of textbook models, against their closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from epicohort.core_models import ComputationFailed
from epicohort.core_models.engines.flows.relaxation import dominant_root
from tests.core_models.declared import codes, declare, example, solve

RECOVERY = ("I", "R", "I")
START = {"S": 990, "I": 10, "R": 0}


def elasticities(result):
    return result.frame("elasticities").set_index("parameter").elasticity.to_dict()


def test_sir():
    result = solve(example("sir"), "r0")
    expected = {"r0": 3, "growth_rate": 0.2, "doubling_time": math.log(2) / 0.2, "r0_error": 0}
    assert result.summary == pytest.approx(expected, abs=1e-11)
    assert elasticities(result) == {"beta": 1, "gamma": -1}


def test_seir():
    result = solve(example("seir"), "r0")
    assert abs(result.summary["r0"] - 200 * 45 / 45.02 / 50.02) <= result.summary["r0_error"]
    growth = result.summary["growth_rate"]
    assert (growth + 45.02) * (growth + 50.02) == pytest.approx(200 * 45, rel=1e-12)
    assert elasticities(result)["onset_rate"] == pytest.approx(0.02 / 45.02, abs=1e-9)
    exposed, infectious = result.frame("stable_distribution").value
    assert infectious / exposed == pytest.approx(45 / (growth + 50.02))
    exposed, infectious = result.frame("reproductive_value").value
    assert exposed / infectious == pytest.approx(45 / (growth + 45.02))


def test_time_freezes_a_seasonal_rate():
    peak, trough = (
        solve(example("seir"), "r0", time=time, parameters={"seasonality": 0.5}).summary["r0"]
        for time in (0, 0.5)
    )
    assert peak / trough == pytest.approx(3)


def test_vector_host():
    result = solve(example("vector_host"), "r0")
    to_host, to_vector = 100 * 0.1 / 36, 100 * 0.2 * 5 / 6
    assert result.summary["r0"] == pytest.approx(math.sqrt(to_host * to_vector), rel=1e-12)
    matrix = result.frame("next_generation_matrix").set_index(["from_state", "to_state"]).value
    assert (matrix["Iv", "Ih"], matrix["Ih", "Iv"]) == pytest.approx((to_host, to_vector))
    assert elasticities(result)["vector_mortality_rate"] == pytest.approx(-1)
    states = solve(example("vector_host"), "equilibrium").frame("states")
    squared = to_host * to_vector
    assert states.stable.tolist() == [False, True]
    assert states.Ih[1] == pytest.approx(1000 * (squared - 1) / (squared + 20 / 36))


def test_the_first_cases_count_as_susceptible_in_r0():
    model = declare(START, ("S", "I", "2 * S * I / 1000!"), RECOVERY, infected=["I"])
    assert solve(model, "r0").summary["r0"] == pytest.approx(2, rel=1e-12)


def test_births_that_equal_deaths_keep_the_starting_population():
    deaths = [(name, None, f"0.02 * {name}") for name in START]
    flows = ("S", "I", "0.003 * S * I!"), RECOVERY, (None, "S", "0.02 * (S + I + R)"), *deaths
    model = declare(START, *flows, infected=["I"])
    assert solve(model, "r0").summary["r0"] == pytest.approx(3 / 1.02, rel=1e-10)
    result = solve(model, "equilibrium")
    assert (result.summary["S"], result.summary["population"]) == pytest.approx((340, 1000))
    assert (result.summary["stable"], result.summary["steady_states"]) == (True, 2)
    assert not result.warnings
    with pytest.raises(ComputationFailed, match="wanders without limit"):
        solve(model, "fluctuations")


@pytest.mark.parametrize("denominator", ["(S + I + R)", "1000"])
def test_a_closed_outbreak_settles_at_its_final_size(denominator):
    model = declare(START, ("S", "I", f"3 * S * I / {denominator}!"), RECOVERY, infected=["I"])
    result = solve(model, "equilibrium")
    left = brentq(lambda s: s - 990 * math.exp(-3 * (1000 - s) / 1000), 0, 500)
    assert (result.summary["S"], result.summary["R"]) == pytest.approx((left, 1000 - left))
    assert (result.summary["stable"], codes(result)) == (None, {"neutral_steady_state"})


def test_a_compartment_that_only_collects_has_no_steady_value():
    flows = (None, "S", "20"), ("S", None, "0.02 * S"), ("S", "I", "0.003 * S * I!"), RECOVERY
    summary = solve(declare(START, *flows, infected=["I"]), "equilibrium").summary
    assert (summary["S"], summary["stable"]) == (pytest.approx(1000 / 3), True)
    assert summary["R"] is summary["population"] is None


@pytest.mark.parametrize(("start", "end"), [(150, 100), (250, 400)])
def test_with_two_stable_states_the_summary_follows_the_start(start, end):
    flows = (None, "X", "800 + 0.07 * X^2"), ("X", None, "14 * X + 1e-4 * X^3")
    result = solve(declare({"X": start}, *flows), "equilibrium")
    states = result.frame("states").sort_values("X")
    np.testing.assert_allclose(states.X, [100, 200, 400])
    assert states.stable.tolist() == [True, False, True]
    assert result.summary["X"] == pytest.approx(end)
    assert codes(result) == {"several_stable_states"}


def test_a_limit_cycle_does_not_pass_for_a_steady_state():
    flows = (None, "X", "1"), ("X", None, "X"), ("X", "Y", "3 * X"), ("Y", "X", "X^2 * Y")
    brusselator = declare({"X": 1, "Y": 1}, *flows)
    result = solve(brusselator, "equilibrium")
    assert result.frame("states")[["X", "Y", "leading_eigenvalue"]].values.tolist() == [
        pytest.approx([1, 3, 0.5])
    ]
    assert (result.summary["X"], codes(result)) == (None, {"does_not_settle"})
    with pytest.raises(ComputationFailed, match="no stable steady state"):
        solve(brusselator, "fluctuations")


def test_two_strains_exclude_each_other():
    flows = (
        ("S", "A", "0.003 * S * A!"),
        ("S", "B", "0.002 * S * B!"),
        ("A", "S", "A"),
        ("B", "S", "B"),
    )
    model = declare({"S": 998, "A": 1, "B": 1}, *flows, infected={"a": ["A"], "b": ["B"]})
    summary = solve(model, "r0").summary
    found = [summary[name] for name in ("r0_a", "r0_b", "invasion_a", "invasion_b")]
    assert found == pytest.approx([3, 2, 1.5, 2 / 3], rel=1e-10)
    result = solve(model, "equilibrium")
    assert (result.summary["infections"], result.summary["steady_states"]) == ("a", 3)
    assert not result.warnings


def test_where_r0_does_not_exist_the_reason_is_given():
    infection = ("S", "I", "2 * S * I / (S + I + R)!")
    endless = solve(declare(START, infection, infected=["I"]), "r0")
    assert (endless.summary["r0"], codes(endless)) == (None, {"infinite_r0"})
    assert endless.summary["growth_rate"] == pytest.approx(2)
    for flow in (None, "S", "0.01 * S"), ("S", None, "0.01 * S"):
        drifting = solve(declare(START, infection, RECOVERY, flow, infected=["I"]), "r0")
        assert drifting.summary["r0"] == pytest.approx(2)
        assert codes(drifting) == {"no_infection_free_state"}
    for flow, cause in (
        ((None, "I", "1"), "'into I' is not zero"),
        (("S", "I", "sqrt(I)!"), "slope"),
    ):
        with pytest.raises(ComputationFailed, match=cause):
            solve(declare(START, infection, RECOVERY, flow, infected=["I"]), "r0")


def test_an_empty_group_has_no_reproduction_number():
    with pytest.raises(ComputationFailed, match="population that is empty"):
        solve(example("sir", compartments=dict.fromkeys(START, 0)), "r0")


def test_a_population_that_grows_until_it_overflows_does_not_settle():
    births = (None, "S", "0.03 * (S + I + R)")
    flows = ("S", "I", "3 * S * I / (S + I + R)!"), RECOVERY, births, ("S", "R", "0.1 * S")
    deaths = [(name, None, f"0.02 * {name}") for name in START]
    model = declare({"S": 1000, "I": 1, "R": 0}, *flows, *deaths, infected=["I"])
    assert "does_not_settle" in codes(solve(model, "equilibrium"))


def test_the_dominant_root_survives_scaling_that_defeats_general_routines():
    size = 60
    matrix = 1e3 * np.eye(size, k=1) + 1e-3 * np.eye(size, k=-1)
    expected = 2 * math.cos(math.pi / (size + 1))
    assert dominant_root(np.eye(size), matrix, 0.0) == pytest.approx(expected, rel=1e-13)
    assert dominant_root(np.eye(size), np.eye(size, k=1), 0.0) == 0


@pytest.mark.parametrize("births", ["death * people", "death * (S + I + R)"])
def test_elasticities_follow_the_population_whether_it_settles_or_is_conserved(births):
    deaths = [(name, None, f"death * {name}") for name in START]
    flows = ("S", "I", "0.003 * S * I!"), RECOVERY, (None, "S", births), *deaths
    start, parameters = {"S": "people - 1", "I": 1, "R": 0}, {"people": 1000, "death": 0.25}
    result = solve(declare(start, *flows, infected=["I"], parameters=parameters), "r0")
    assert elasticities(result) == pytest.approx({"people": 1, "death": -0.2}, abs=2e-9)


def test_a_branching_process_needs_no_susceptibles():
    flows = (None, "I", "birth * I!"), ("I", None, "I")
    model = declare({"I": 1}, *flows, infected=["I"], parameters={"birth": 0.5})
    result = solve(model, "r0")
    assert (result.summary["r0"], elasticities(result)) == (pytest.approx(0.5), {"birth": 1})
    assert solve(model, "equilibrium").summary["stable"]


def test_a_declared_model_takes_the_analyses_that_are_built_on_these():
    sir = example("sir")
    edge = solve(sir, "sweep", axes={"beta": [0.01, 0.5], "gamma": [0.1, 0.2]}).frame("threshold")
    np.testing.assert_allclose(edge.beta, edge.gamma, rtol=1e-6)
    stop = {"interventions": [{"parameter": "beta", "start": 0, "set": 0}]}
    averted = solve(sir, "compare", scenarios={"stop": stop}).summary["scenarios"]["stop"]
    assert averted["infections_averted"] == pytest.approx(
        990 - solve(sir, "run").summary["final_S"]
    )
