"""Reference values come from an independent implementation."""

import numpy as np
import pytest

from tests.core_models.declared import codes, solve

ID = "township_tb"
COMPARTMENTS = ["susceptible", "latent", "active"]
CASES = ["primary", "reactivation", "reinfection"]
LAGS = [0, 1, 5, 10, 50]
STATES = {
    "pretorius2009_adjusted": [3398.474337, 6087.462136, 41.125082],
    "pretorius2009": [3903.959875, 5764.064100, 26.558082],
}
WAITS = {
    "pretorius2009_adjusted": [0.068855, 0.082136, 0.054914],
    "pretorius2009": [0.074564, 0.578296, 0.072145],
}
SAME_TYPE = {
    "frozen": [
        [21.252335, 14.966035, 2.811857, -0.791262, -0.275379],
        [0.298909, 0.363299, 0.437836, 0.382468, 0.043234],
        [42.591688, 33.093493, 13.710711, 6.385972, 0.379094],
    ],
    "live": [
        [21.037204, 14.769417, 2.724756, -0.794883, -0.260741],
        [0.270800, 0.335252, 0.411366, 0.359862, 0.040668],
        [42.236760, 32.765982, 13.559551, 6.390001, 0.512993],
    ],
}
DISPERSION = {"frozen": [2.307675, 1.026510, 3.152091], "live": [2.293218, 1.024202, 3.133013]}


def noise(denominator="live", **fields):
    fields = {"parameters": {"denominator": denominator}, "events": CASES, "lags": LAGS} | fields
    return solve(ID, "fluctuations", trajectory=False, **fields)


@pytest.mark.parametrize(
    ("name", "denominator", "deviations"),
    [
        ("pretorius2009_adjusted", "live", [299.523248, 271.638645, 12.351509]),
        ("pretorius2009_adjusted", "frozen", [292.406938, 284.279086, 12.396894]),
        ("pretorius2009", "live", [880.286798, 812.450475, 18.362858]),
        ("pretorius2009", "frozen", [843.170674, 794.448100, 18.364737]),
    ],
)
def test_state_deviations_and_waits(name, denominator, deviations):
    result = noise(denominator, parameter_set=name)
    assert [result.summary[f"mean_{c}"] for c in COMPARTMENTS] == pytest.approx(STATES[name], 1e-6)
    assert [result.summary[f"sd_{c}"] for c in COMPARTMENTS] == pytest.approx(deviations, 1e-6)
    np.testing.assert_allclose(result.frame("events").mean_wait_years, WAITS[name], 0, 5e-7)
    assert ("approximation_poor" in codes(result)) == (name == "pretorius2009")


@pytest.mark.parametrize("denominator", ["live", "frozen"])
def test_correlations_between_cases(denominator):
    result = noise(denominator)
    same = result.frame("event_correlation").query("event == other_event").covariance
    np.testing.assert_allclose(same, np.ravel(SAME_TYPE[denominator]), 0, 5e-7)
    np.testing.assert_allclose(
        result.frame("events").variance_to_mean, DISPERSION[denominator], 1e-6
    )


def test_noise_along_the_trajectory_tends_to_the_stationary_noise():
    summary = solve(ID, "fluctuations", end=1000, output_step=500).summary
    for name in (*COMPARTMENTS, "tb_notification_per_100k"):
        assert summary[f"final_sd_{name}"] == pytest.approx(summary[f"sd_{name}"], rel=1e-6)


@pytest.mark.parametrize("denominator", ["live", "frozen"])
def test_simulation_agrees_with_the_approximation(denominator):
    fields = {"start": 150, "end": 5000, "output_step": 5, "indicators": COMPARTMENTS}
    result = solve(
        ID,
        "stochastic",
        replicates=24,
        paths=24,
        seed=1,
        parameters={"denominator": denominator},
        **fields,
    )
    found, expected = (
        result.frame("paths").groupby("indicator").value.std(),
        noise(denominator).summary,
    )
    for name in COMPARTMENTS:
        # The sampling error of 100,000 years, as the reference allows.
        assert found[name] == pytest.approx(expected[f"sd_{name}"], rel=0.05)


def test_simulated_cases_cluster_as_predicted():
    result = solve(ID, "stochastic", end=3000, output_step=3000, replicates=1, records=1, seed=1)
    events, predicted = result.frame("events"), noise().frame("events").set_index("event")
    for name in CASES:
        yearly = np.bincount(events.time[events.event == name].astype(int))
        # Years are correlated, so 3,000 of them give a variance to about 5%.
        assert yearly.var() / yearly.mean() == pytest.approx(predicted.variance_to_mean[name], 0.2)
