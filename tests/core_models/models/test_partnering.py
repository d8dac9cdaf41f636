"""Reference values come from the closed form of the steady state."""

import pytest

from tests.core_models.declared import solve

ID = "partnering"
COMPARTMENTS = ["young_male", "young_female", "single_male", "single_female", "couples"]


@pytest.mark.parametrize(
    ("rate", "adults"),
    [
        (1, [358.611012, 413.556067, 355.674702]),
        (2, [234.495323, 289.440378, 479.790391]),
        (5, [108.840462, 163.785517, 605.445252]),
    ],
)
def test_the_steady_state_and_a_long_run_meet_the_closed_form(rate, adults):
    expected = pytest.approx([285.714286, 230.769231, *adults], rel=1e-6)
    steady = solve(ID, "equilibrium", parameters={"pairing_rate": rate}).summary
    run = solve(ID, "run", parameters={"pairing_rate": rate}).summary
    assert [steady[name] for name in COMPARTMENTS] == expected
    assert [run[f"final_{name}"] for name in COMPARTMENTS] == expected
    assert (steady["stable"], steady["steady_states"]) == (True, 1)


def test_each_sex_is_a_poisson_count_whatever_its_partner_does():
    result = solve(ID, "fluctuations", parameters={"male_mortality_rate": 0.04})
    people = result.frame("stationary").query("indicator == 'population'").set_index("sex")
    expected = pytest.approx({"all": 1500, "female": 1000, "male": 500}, rel=1e-6)
    assert people["mean"].to_dict() == expected
    assert (people.sd**2).to_dict() == expected


def test_simulation_agrees_with_the_approximation():
    simulated = solve(ID, "stochastic", end=20, output_step=20, replicates=1000, seed=1).summary
    noise = solve(ID, "fluctuations", end=20, output_step=20).summary
    for name in COMPARTMENTS:
        expected = pytest.approx(noise[f"final_sd_{name}"], rel=4 / 2000**0.5)
        assert simulated[f"final_sd_{name}"] == expected


def test_nobody_pairs_when_nobody_matures():
    never = {"female_maturation_rate": 0, "male_maturation_rate": 0}
    summary = solve(ID, "run", parameters=never).summary
    assert (summary["final_couples"], summary["final_partnered_share"]) == (0, None)


def test_noise_is_followed_where_the_sexes_differ_by_orders_of_magnitude():
    parameters = {"male_mortality_rate": 1e-4, "female_mortality_rate": 1000}
    series = solve(ID, "fluctuations", parameters=parameters).frame("series")
    women = series.query("indicator == 'population' and sex == 'female'").iloc[-1]
    assert (women["mean"], women.sd**2) == pytest.approx((0.02, 0.02), rel=1e-6)
