"""Kind `fluctuations`, on models for which the approximation is exact."""

import numpy as np
import pytest

from epicohort.core_models import ComputationFailed, InvalidInput
from tests.core_models.declared import IMMIGRATION, codes, declare, example, over_time, solve


def test_immigration_and_death():
    result = solve(IMMIGRATION, "fluctuations", lags=[-1, 0, 1], window_years=3)
    assert (result.summary["mean_X"], result.summary["sd_X"] ** 2) == pytest.approx((10, 10))
    own = result.frame("autocorrelation")
    np.testing.assert_allclose(own.autocorrelation, np.exp(-0.5 * own.lag.abs()))
    pairs = result.frame("event_correlation").set_index(["event", "other_event", "lag"])
    linked = pairs.covariance[pairs.covariance.abs() > 1e-12].to_dict()
    expected = {
        ("into X", "out of X", 0): 2.5,
        ("into X", "out of X", 1): 1.516327,
        ("out of X", "into X", -1): 1.516327,
    }
    assert linked == pytest.approx(expected, rel=1e-6)
    assert pairs.pair_correlation["into X", "out of X", 0] == pytest.approx(1.1)
    events = result.frame("events")
    np.testing.assert_allclose(events[["mean_wait_years", "variance_to_mean"]], [[0.2, 1]] * 2)
    both = 5 * (3 - 2 * (1 - np.exp(-1.5)))  # Those who arrive and die in the same window.
    np.testing.assert_allclose(
        result.frame("event_count_covariance").covariance, [15, both, both, 15]
    )


@pytest.mark.parametrize("death", [0.5, 1e7])
def test_the_variance_follows_the_mean_of_a_poisson_count_through_interventions(death):
    changes = [{"parameter": "arrival", "start": 2, "multiply": 4, "ramp_years": 3, "end": 7}]
    parameters = {"death": death, "arrival": 10 * death}
    result = solve(
        IMMIGRATION, "fluctuations", end=10, interventions=changes, parameters=parameters
    )
    mean, sd, upper = (over_time(result, column).X for column in ("mean", "sd", "upper"))
    np.testing.assert_allclose(sd**2, mean, rtol=1e-7)
    np.testing.assert_allclose(upper, mean + 1.959964 * sd, rtol=1e-6)


def test_a_conserved_total_gives_binomial_noise_and_an_indicator_its_share():
    flows = ("A", "B", "A"), ("B", "A", "3 * B")
    model = declare({"A": 1000, "B": 0}, *flows, indicators={"share": "B / (A + B)"})
    result = solve(model, "fluctuations", trajectory=False)
    sd = (1000 * 0.25 * 0.75) ** 0.5
    found = [result.summary[f"sd_{name}"] for name in ("A", "B", "share", "population")]
    assert found == pytest.approx([sd, sd, sd / 1000, 0], abs=1e-7)
    np.testing.assert_allclose(result.frame("covariance").correlation, [1, -1, -1, 1])
    assert not result.warnings


def test_few_people_draw_a_warning():
    few = solve(IMMIGRATION, "fluctuations", parameters={"arrival": 1}, trajectory=False)
    assert codes(few) == {"approximation_poor"}


def test_a_state_that_is_not_stable_is_refused_with_the_reason():
    with pytest.raises(ComputationFailed, match=r"unstable: a displacement grows at 0\.6 a year"):
        solve("township_hiv_tb", "fluctuations", state=0)
    with pytest.raises(ComputationFailed, match="no state 4"):
        solve("township_hiv_tb", "fluctuations", state=4)
    with pytest.raises(ComputationFailed, match=r"not attracting.*'stationary' to false"):
        solve(example("sir"), "fluctuations")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"events": ["primry"]}, "did you mean 'primary'"),
        ({"stationary": False, "trajectory": False}, "must be true"),
        ({"indicators": ["cumulative_tb_cases"]}, "running totals"),
        ({"lags": []}, "lags"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(fields, cause):
    with pytest.raises(InvalidInput, match=cause):
        solve("township_tb", "fluctuations", **fields)
