import numpy as np
import pytest
from scipy.integrate import solve_ivp

from epicohort.core_models import ComputationFailed, compute, get_model
from epicohort.core_models.engines.cohorts import AgeGrid
from epicohort.core_models.jobs import prepare
from epicohort.core_models.models.infection_age_hiv.community import Community

CONSTANT = {
    "immigration": 10,
    "mortality": 0.02,
    "progression_rate": 0.1,
    "partner_change_rate": 4,
    "transmission_probability": 0.08,
    "age_gap_sd": 1e6,
}


def solve(kind, parameters=None, **fields):
    return compute(kind=kind, model="infection_age_hiv", parameters=parameters or {}, **fields)


def totals(result):
    rows = result.frame("series").query("age_group == 'all'")
    return rows.pivot(index="time", columns="indicator", values="value")


@pytest.mark.parametrize(
    ("name", "r0", "growth"),
    [("illustrative", 1.252831, 0.0792324), ("proportionate", 1.520896, 0.098722)],
)
def test_reference_values(name, r0, growth):
    result = solve("r0", parameter_set=name)
    assert not result.warnings
    assert abs(result.summary["r0"] - r0) <= result.summary["r0_error"] + 5e-7
    axes, outputs = {"transmission_scale": [1]}, ["r0", "growth_rate"]
    swept = solve("sweep", parameter_set=name, axes=axes, outputs=outputs).frame("grid").iloc[0]
    for found in (result.summary, swept):
        assert (found["r0"], found["growth_rate"]) == pytest.approx((r0, growth), rel=1e-4)


@pytest.mark.parametrize(
    ("chance", "r0", "growth"),
    [(0.08, 1.9912758143, 0.1628412848), (0.03, 0.7467284304, -0.0434318540)],
)
def test_constant_rates_give_the_closed_form(chance, r0, growth):
    summary = solve("r0", CONSTANT | {"transmission_probability": chance}, tolerance=1e-6).summary
    assert (summary["r0"], summary["growth_rate"]) == pytest.approx((r0, growth), rel=1e-6)


def test_a_spike_of_infectiousness_narrower_than_a_cell_keeps_its_area():
    spike = {"duration": [0, 0.003], "values": [1, 0], "interpolation": "step"}
    parameters = CONSTANT | {"transmission_probability": spike}
    grid = solve("sweep", parameters, axes={"partner_change_rate": [100]}).frame("grid")
    assert grid.r0[0] == pytest.approx(100 * 0.003, rel=1e-3)


def test_partnerships_balance_whatever_the_population():
    grid = AgeGrid(15, 65, 200)
    community = Community(get_model("infection_age_hiv").parameter_class.parse({}), grid, 0.0)
    people = np.random.default_rng(0).uniform(1, 100, grid.count)
    force = community.forces(people)
    partnerships = people[:, None] * np.column_stack([force(cell) for cell in np.diag(people)])
    np.testing.assert_allclose(partnerships, partnerships.T, rtol=1e-12)

    people = community.susceptible(np.zeros(grid.count))
    found = community.forces(people)(people) / community.partners
    assert people.sum() == pytest.approx(25_291, rel=1e-3)
    assert np.interp([20, 30], grid.centres, found) == pytest.approx([0.84, 1.05], abs=0.005)


def test_with_constant_rates_a_run_follows_three_ordinary_equations():
    # Mortality so high that nobody reaches the last age.
    parameters = CONSTANT | {"mortality": 0.5, "partner_change_rate": 15, "seed_prevalence": 0.05}
    parameters |= {"immigration": {"age": [15, 20], "values": [10, 0], "interpolation": "step"}}
    parameters |= {"max_age": 40}

    def slopes(time, people):
        well, infected, aids = people
        cases = 1.2 * well * infected / (well + infected)
        return [50 - 0.5 * well - cases, cases - 0.6 * infected, 0.1 * infected - aids]

    expected = solve_ivp(slopes, (0, 8), [95, 5, 0], t_eval=range(9), rtol=1e-10, atol=1e-10).y
    found = totals(solve("run", parameters, end=8))[["susceptible", "infected", "aids"]]
    np.testing.assert_allclose(found.T, expected, rtol=1e-3)
    steady = solve("equilibrium", parameters).summary
    infected = 50 / (0.5 + 0.6)
    assert (steady["susceptible"], steady["infected"]) == pytest.approx((infected,) * 2, rel=1e-3)


def test_a_run_settles_at_the_endemic_state():
    parameters = {"transmission_scale": 2, "seed_prevalence": 0.05, "max_age": 35}
    result = solve("equilibrium", parameters)
    states = result.frame("states").set_index("state")
    assert states.stable.to_dict() == {"disease_free": False, "endemic": True}
    last = totals(solve("run", parameters, end=50, output_step=50)).iloc[-1]
    for name in states.columns.drop("stable"):
        assert last[name] == pytest.approx(result.summary[name], rel=2e-3), name


def test_below_the_threshold_only_the_state_without_infection_is_left():
    result = solve("equilibrium", {"transmission_scale": 0.7})
    assert result.frame("states")[["state", "stable"]].values.tolist() == [["disease_free", True]]
    assert result.summary["population"] == pytest.approx(25_291, rel=1e-3)
    assert not result.warnings


def test_a_default_run_is_within_its_tolerance():
    result = solve("run", {"max_age": 25}, end=3)
    found, best = totals(result), totals(solve("run", {"max_age": 25}, end=3, tolerance=1e-4))
    assert not result.warnings
    assert ((found - best).abs().max() / best.max()).max() < result.summary["step_error"] < 2e-3


def test_r0_is_promised_more_closely_than_a_run():
    body = {"model": "infection_age_hiv"}
    tolerances = [prepare(body | {"kind": kind}).accuracy.tolerance for kind in ("r0", "run")]
    assert tolerances == [1e-4, 2e-3]


def test_every_indicator_is_of_second_order_once_the_early_peak_is_resolved():
    coarse, middle, fine = (
        totals(solve("run", {"max_age": 16}, end=1, step=1 / parts)).iloc[-1]
        for parts in (32, 64, 128)
    )
    ratios = ((coarse - middle) / (middle - fine)).drop("cumulative_entries")
    assert ratios.to_numpy() == pytest.approx(4, rel=0.05)


def test_an_epidemic_too_fast_for_the_step_is_flagged_unasked():
    result = solve("run", {"transmission_scale": 100, "partner_change_rate": 100}, end=0.2)
    assert [notice.code for notice in result.warnings] == ["step_too_coarse"]


def test_an_empty_community_has_no_epidemic():
    assert solve("r0", {"immigration": 0}).summary["r0"] == 0
    assert totals(solve("run", {"immigration": 0}, end=1, step=1)).population.max() == 0


def test_a_grid_past_the_limit_is_refused():
    with pytest.raises(ComputationFailed, match="limit"):
        solve("run", {"max_age": 20}, end=1, tolerance=1e-12)
    with pytest.raises(ComputationFailed, match="limits"):
        solve("run", end=200, step=0.025)
