from functools import partial

import numpy as np
import pytest

from epicohort.core_models import InvalidInput, compute

fit = partial(compute, kind="calibration", model="tb_infection_risk", samples=0, starts=2)
BOTH = {"annual_risk": {"lower": 1e-4, "upper": 0.3}, "annual_trend": {"lower": 0.7, "upper": 1.5}}

# From an independent implementation, by extra exposure: estimate, lower, upper.
CONSTANT = {0: (0.04391439, 0.0392586, 0.0489159), 0.5: (0.0419532, 0.0375018, 0.0467361)}
RISK = {0: (0.02748495, 0.0170415, 0.0454961), 0.5: (0.02450533, 0.0149755, 0.0411126)}
TREND = {0: (0.931003, 0.875078, 1.003972), 0.5: (0.924914, 0.870761, 0.995065)}
HEIGHTS = {0: (-531.044110, -529.296973), 0.5: (-531.382279, -529.229244)}
TESTS = {0: (0.0616, 75.590), 0.5: (0.0380, 70.693)}


def three(values, name):
    return [values[name], values[f"{name}_lower"], values[f"{name}_upper"]]


def survey(*rows):
    return [{"indicator": "tb_infection_prevalence", "likelihood": "binomial", "data": list(rows)}]


@pytest.mark.parametrize("extra", [0, 0.5])
def test_published_survey_gives_the_reference_values(extra):
    result = fit(fit=BOTH, presets=["rising_risk"], parameters={"extra_exposure_years": extra})
    summary = result.summary
    constant, trending, tests = summary["constant"], summary["trending"], summary["tests"]
    assert three(constant, "annual_risk") == pytest.approx(CONSTANT[extra], rel=1e-5)
    assert three(trending, "annual_risk") == pytest.approx(RISK[extra], rel=1e-5)
    assert three(trending, "annual_trend") == pytest.approx(TREND[extra], rel=1e-5)
    heights = constant["log_likelihood"], trending["log_likelihood"]
    assert heights == pytest.approx(HEIGHTS[extra], rel=1e-8)
    assert tests["constant_risk"]["p_value"] == pytest.approx(TESTS[extra][0], abs=5e-5)
    assert tests["stated_risk_and_trend"]["chi_square"] == pytest.approx(TESTS[extra][1], abs=5e-4)
    # The general optimiser and the model's own profiles share only the formula.
    best = summary["annual_risk"], summary["annual_trend"]
    assert best == pytest.approx((RISK[extra][0], TREND[extra][0]), rel=1e-5)
    assert summary["log_likelihood"] == pytest.approx(HEIGHTS[extra][1], rel=1e-8)
    assert not result.warnings


def test_default_fit_is_the_constant_risk():
    result = fit(samples=1000)
    assert result.summary["annual_risk"] == pytest.approx(0.04391439, rel=1e-6)
    assert result.summary["initial_log_likelihood"] == pytest.approx(-532.385654, rel=1e-8)
    estimate = result.summary["estimates"]["annual_risk"]
    # A 2.5% point of 400 effective samples has a standard error of 0.13 sd, or 0.0003.
    assert (estimate["lower"], estimate["upper"]) == pytest.approx(CONSTANT[0][1:], abs=1e-3)


def test_rising_risk_fails_on_eleven_pooled_groups_and_lies_outside_the_surface():
    result = fit(presets=["rising_risk"])
    test = result.summary["tests"]["goodness_of_fit_stated"]
    assert (round(test["chi_square"], 1), test["degrees_of_freedom"]) == (91.6, 11)
    assert result.frame("groups").expected_stated.sum() == pytest.approx(209.6, abs=0.05)
    highest = result.summary["trending"]["joint_annual_trend_upper"]
    assert highest == pytest.approx(1.0268, abs=5e-5)
    surface = result.frame("likelihood_surface")
    assert surface[surface.in_region].annual_trend.max() == pytest.approx(highest, abs=5e-3)
    assert surface.deviance.min() >= 0
    point = surface.iloc[1234]
    tests = fit(parameters={name: float(point[name]) for name in BOTH}).summary["tests"]
    assert point.deviance == pytest.approx(tests["stated_risk_and_trend"]["chi_square"])


def test_stated_trend_at_the_end_of_its_interval_has_a_p_value_of_five_percent():
    tests = fit(parameters={"annual_trend": TREND[0][1]}).summary["tests"]
    assert tests["stated_trend"]["p_value"] == pytest.approx(0.05, abs=1e-5)


def test_users_surveys_in_two_years_give_back_the_risk_that_made_them():
    def infected(year, age):
        return 1 - np.prod([1 - 0.02 * 0.95 ** (year - j - 2020) for j in range(1, age + 1)])

    rows = [
        {
            "time": year,
            "age_group": f"{age}-{age + 4}",
            "value": np.mean([infected(year, age + k) for k in range(5)]),
            "sample_size": 500,
        }
        for year in (2005, 2020)
        for age in (5, 10)
    ]
    summary = fit(fit=BOTH, targets=survey(*rows), parameters={"survey_year": 2020}).summary
    for found in (summary, summary["trending"]):
        assert (found["annual_risk"], found["annual_trend"]) == pytest.approx(
            (0.02, 0.95), rel=1e-5
        )
    assert "other_survey_year" in [notice.code for notice in fit(targets=survey(*rows)).warnings]


def test_one_age_gives_the_closed_form_and_cannot_show_a_trend():
    result = fit(targets=survey({"age_group": "10", "count": 30, "sample_size": 100}))
    assert result.summary["annual_risk"] == pytest.approx(1 - 0.7**0.1)
    assert result.summary["trending"]["annual_trend_lower"] is None
    assert [notice.code for notice in result.warnings] == ["open_interval"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"count": 1, "sample_size": 9}, "age_group: needs ages below 100"),
        ({"age_group": "7", "count": 10, "sample_size": 9}, "at most the 'sample_size'"),
        ({"age_group": "7", "value": 0.2}, "sample_size: the observation has none"),
    ],
)
def test_bad_survey_is_refused(row, message):
    with pytest.raises(InvalidInput, match=message):
        fit(targets=survey(row))
