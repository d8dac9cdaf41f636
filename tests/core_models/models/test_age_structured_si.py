"""The source gives no figures, so these are exact cases and checks by a second method."""

import numpy as np
import pytest

from epicohort.core_models import InvalidInput, get_model
from tests.core_models.declared import over_time, solve

ID = "age_structured_si"
COARSE = {"age_bins": 16, "age_bin_years": 5}
AGES = np.arange(80) + 0.5
RISK = 0.0864 * (AGES - 15).clip(0) ** 2 * np.exp(-0.24 * (AGES - 15))
MIXING = np.exp(-((AGES - AGES[:, None]) ** 2) / (2 * 5.5**2)) / (5.5 * np.sqrt(2 * np.pi))
MORTALITY = 4e-7 * AGES**3


def stationary(**parameters):
    fields = {"trajectory": False, "lags": [0], "events": ["infection"]}
    return solve(ID, "fluctuations", parameters=parameters, **fields)


def matrix(result, column="covariance"):
    values = result.tables["covariance"][column].to_numpy()
    return values.reshape(2 * [round(len(values) ** 0.5)])


def test_r0_and_the_endemic_state_satisfy_the_equations_in_matrix_form():
    people = 200 * np.cumprod(1 / (1 + MORTALITY))
    leaving = np.diag(1.1 + MORTALITY) - np.eye(80, k=-1)
    new = (RISK * people)[:, None] * MIXING * (RISK / people)
    expected = np.linalg.eigvals(new @ np.linalg.inv(leaving)).real.max()
    assert solve(ID, "r0").summary["r0"] == pytest.approx(expected, rel=1e-9)
    result = solve(ID, "equilibrium")
    profile = result.frame("profile").pivot(index="age", columns="indicator", values="value")
    force = RISK * (MIXING @ (RISK * profile.hiv_prevalence))
    np.testing.assert_allclose(leaving @ profile.infected, force * profile.susceptible, 1e-9, 1e-12)
    assert result.frame("states").stable.tolist() == [False, True]


@pytest.mark.parametrize("structure", ["one_sex", "two_sexes"])
def test_a_run_without_hiv_stays_at_its_starting_state(structure):
    parameters = COARSE | {"structure": structure, "seed_prevalence": 0}
    series = over_time(solve(ID, "run", parameters=parameters))[["young", "susceptible"]]
    np.testing.assert_allclose(series.iloc[-1], series.iloc[0], rtol=1e-8)


@pytest.mark.parametrize(
    "parameters", [{}, COARSE | {"structure": "two_sexes"}], ids=["one sex", "two sexes"]
)
def test_without_hiv_deaths_the_bins_are_independent_poisson_counts(parameters):
    result = stationary(hiv_mortality_rate=0, **parameters)
    assert result.summary["mean_infected"] > 100
    chosen = get_model(ID).parameter_class.parse(parameters)
    states = len(chosen.states)
    means = get_model(ID).initial_state(chosen).reshape(states, -1).sum(axis=0)
    totals = matrix(result).reshape(states, len(means), states, -1).sum(axis=(0, 2))
    np.testing.assert_allclose(
        totals / np.sqrt(np.outer(means, means)), np.eye(len(means)), 0, 1e-6
    )


def test_covariances_are_proportional_to_births_and_positive_semidefinite():
    small, large = (matrix(stationary(births_per_year=births, **COARSE)) for births in (200, 2e4))
    np.testing.assert_allclose(large, 100 * small, 1e-6, 1e-6)
    np.testing.assert_allclose(small, small.T, 0, 1e-9)
    assert np.linalg.eigvalsh(small).min() > -1e-9


def test_long_simulations_agree_with_the_approximation():
    groups = ["20-24", "25-29", "30-34", "all"]
    fields = {"age_groups": groups, "indicators": ["susceptible", "infected", "hiv_prevalence"]}
    noise = solve(ID, "fluctuations", trajectory=False, parameters=COARSE, **fields)
    runs = {"start": 100, "end": 850, "output_step": 5, "replicates": 16, "paths": 16, "seed": 1}
    paths = solve(ID, "stochastic", parameters=COARSE, **runs, **fields).frame("paths")
    expected = noise.frame("stationary").set_index(["indicator", "age_group"]).sort_index()
    found = paths.groupby(["indicator", "age_group"]).value.agg(["mean", "std"])
    # 12,000 years hold about 1,000 independent values, which give an sd to 2%.
    np.testing.assert_allclose(found["std"], expected.sd, rtol=0.08)
    np.testing.assert_allclose(found["mean"], expected["mean"], rtol=0.01)
    infected = paths.query("indicator == 'infected'").pivot(
        index=["replicate", "time"], columns="age_group", values="value"
    )
    predicted = matrix(noise, "correlation")[20:23, 20:23]
    np.testing.assert_allclose(infected[groups[:3]].corr(), predicted, atol=0.1)


def test_the_default_bins_simulate_as_the_approximation_predicts():
    fields = {
        "end": 2,
        "output_step": 2,
        "age_groups": ["20-24", "all"],
        "indicators": ["infected"],
    }
    simulated = solve(ID, "stochastic", replicates=200, seed=1, **fields).frame("series")
    noise = solve(ID, "fluctuations", stationary=False, **fields).frame("series")
    simulated, noise = (frame.query("time == 2") for frame in (simulated, noise))
    np.testing.assert_allclose(simulated.sd, noise.sd, rtol=4 / 400**0.5)
    # Rounding the start to whole people moves the mean by about 1%.
    np.testing.assert_allclose(simulated["mean"], noise["mean"], rtol=0.03)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"age_gap_sd": 0.3}, "finer bins"),
        ({"age_bins": 10}, "must pass"),
        ({"debut_rate": 0.3}, "no effect unless"),
    ],
)
def test_parameters_that_the_bins_cannot_honour_are_refused(parameters, cause):
    with pytest.raises(InvalidInput, match=cause):
        solve(ID, "run", parameters=parameters)


def test_with_narrow_mixing_stability_agrees_with_the_certified_growth_rate():
    parameters = {"age_gap_sd": 0.5, "hiv_risk_scale": 0.1}
    growth = solve(ID, "r0", parameters=parameters).summary["growth_rate"]
    states = solve(ID, "equilibrium", parameters=parameters).frame("states")
    assert states.leading_eigenvalue[0] == pytest.approx(growth, rel=1e-8)
