"""Reference values are from an independent implementation of Pretorius (2009), chapter 4."""

from functools import cache

import numpy as np
import pytest

from epicohort.core_models import InvalidInput, compute
from epicohort.core_models.engines.cohorts import AgeGrid
from epicohort.core_models.jobs import prepare
from epicohort.core_models.models.township_hiv_tb_by_age.projection import peak_age

MODEL = "township_hiv_tb_by_age"
NO_HIV = {"initial_hiv_infections": 0}


def run(**fields):
    result = compute({"check_step": False, "age_groups": ["all"]} | fields, kind="run", model=MODEL)
    return result.frame("series").set_index(["indicator", "age_group", "time"]).value.sort_index()


def numbers(*outputs, **parameters):
    job = prepare({"kind": "r0", "model": MODEL, "parameters": parameters})
    return list(job.model.r0_evaluator(outputs, job.accuracy)(job.parameters, 1984).values())


@cache
def thresholds():
    return compute(kind="r0", model=MODEL)


@cache
def steady():
    return compute(kind="equilibrium", model=MODEL)


def test_reproduction_numbers_meet_the_reference():
    found = [thresholds().summary[name] for name in ("r0_hiv", "r0_tb", "invasion_tb")]
    np.testing.assert_allclose(found, [2.959, 1.232, 1.526], rtol=1e-3)
    assert thresholds().warnings == []


@pytest.mark.parametrize(
    ("age", "expected"),
    [
        (10, [0.128, 10.536, 0.995, 11.205, 1.043, 2.391]),
        (25, [0.085, 10.503, 0.903, 9.008, 0.964, 2.340]),
        (30, [0.073, 10.494, 0.765, 9.312, 0.922, 2.313]),
        (50, [0.037, 10.467, 0.074, 10.392, 0.705, 2.174]),
    ],
)
def test_reproductive_values_meet_the_reference(age, expected):
    rows = (
        thresholds()
        .frame("reproductive_value")
        .query(f"infection == 'tb_with_hiv' and age == {age}")
    )
    groups = ("never_at_risk", "at_risk", "hiv_positive")
    assert list(rows.state) == [f"{tb}_{group}" for group in groups for tb in ("latent", "active")]
    assert list(rows.value) == pytest.approx(expected, rel=0.01, abs=5e-4)


def test_other_readings_meet_the_reference():
    printed, tenfold = 5e-5 * 12**2, 5e-4 * 12**2
    low, invasion, alone = numbers("r0_hiv", "invasion_tb", "r0_tb", hiv_risk_scale=printed)
    assert low == pytest.approx(0.25, abs=5e-3)
    assert invasion == pytest.approx(alone, rel=1e-12)
    found = numbers("r0_hiv", "invasion_tb", hiv_risk_scale=tenfold)
    assert found == pytest.approx([2.47, 1.527], rel=2e-3)
    assert numbers("invasion_tb", never_at_risk_share=0.6) == pytest.approx([1.41], abs=5e-3)


def test_history_meets_the_reference():
    series = (
        run(end=2010).xs("all", level="age_group").unstack(0).loc[[1984, 1996, 2000, 2004, 2010]]
    )
    for prefix, prevalence, notifications in (
        ("", [0, 2.2, 7.3, 11.3, 12.3], [243.6, 338.8, 601.6, 919.9, 1153.0]),
        ("weighted_", [0, 3.8, 12.5, 19.8, 21.8], [242.5, 392.3, 798.4, 1278.2, 1609.2]),
    ):
        found = list(100 * series[f"{prefix}hiv_prevalence"])
        assert found == pytest.approx(prevalence, rel=0.02, abs=0.1)
        found = series[f"{prefix}tb_notification_per_100k"]
        np.testing.assert_allclose(found, notifications, rtol=0.02)
    np.testing.assert_allclose(
        series.peak_tb_notification_age, [np.nan, 26.6, 27.4, 28.1, 26.2], atol=0.25
    )


def test_default_run_is_within_its_tolerance():
    # The error is largest during the take-off.
    result = compute(kind="run", model=MODEL, end=1996)
    assert result.warnings == []
    assert 0 < result.summary["step_error"] < 3e-3


def test_peak_age_converges_at_second_order_beside_a_ridge():
    def found(step):
        grid = AgeGrid.covering(0, 90, step)
        return peak_age(grid, 2 - ((grid.centres - 27) / 60) ** 2 + 0.1 * grid.between(24, 25))

    coarse, middle, fine = map(found, (1 / 4, 1 / 8, 1 / 16))
    assert 24.5 < fine < 24.6
    assert abs(coarse - middle) > 3 * abs(middle - fine)


def test_steady_states_meet_the_reference():
    states = steady().frame("states").set_index("state")
    assert states.stable.to_dict() == {
        "disease_free": False,
        "hiv_only": False,
        "tb_only": False,
        "hiv_and_tb": True,
    }
    assert states.population["disease_free"] / 200 == pytest.approx(50.966, rel=1e-3)
    assert states.hiv_prevalence["hiv_only"] == pytest.approx(0.1353, rel=0.01)
    assert states.tb_notification_per_100k["tb_only"] == pytest.approx(243.6, rel=0.01)
    profile = steady().frame("profile").query("indicator == 'population'")
    total = profile.value.sum() * steady().solver["step"]
    assert total == pytest.approx(steady().summary["population"], rel=1e-3)


def test_a_long_run_ends_at_the_equilibrium():
    series = run(end=2184, output_step=200, step=0.5)
    for name in ("population", "weighted_hiv_prevalence", "tb_incidence_per_100k", "tb_deaths"):
        # The run's own error at this step.
        assert series[name, "all", 2184] == pytest.approx(steady().summary[name], rel=5e-3)


@pytest.mark.parametrize(
    ("parameters", "reached", "others"),
    [
        ({"hiv_risk_scale": 0.0072}, "tb_only", ["disease_free"]),
        ({"tb_transmission_rate": 5}, "hiv_only", ["disease_free"]),
        ({"tb_transmission_rate": 8.5}, "hiv_and_tb", ["disease_free", "hiv_only"]),
        ({"hiv_risk_scale": 0, "tb_transmission_rate": 0}, "disease_free", []),
    ],
)
def test_equilibrium_lists_the_states_that_exist(parameters, reached, others):
    parameters = parameters | {"max_age": 50}
    result = compute(kind="equilibrium", model=MODEL, parameters=parameters, tolerance=0.05)
    assert result.summary["state"] == reached
    stable = result.frame("states").set_index("state").stable.to_dict()
    assert stable == dict.fromkeys(others, False) | {reached: True}


@pytest.mark.parametrize("r0", [0.97, 1.03])
def test_tb_seed_shrinks_or_grows_as_its_r0_says(r0):
    rate = 11.4 * r0 / thresholds().summary["r0_tb"]
    parameters = NO_HIV | {"tb_transmission_rate": rate, "initial_tb_cases": 1e-9}
    cases = run(parameters=parameters, end=2134, step=0.5)["tb_incidence_per_100k", "all"]
    (growth,) = numbers("growth_rate_tb", tb_transmission_rate=rate)
    assert np.sign(growth) == np.sign(r0 - 1)
    assert cases[2134] / cases[2074] == pytest.approx(np.exp(60 * growth), rel=0.02)


@pytest.mark.parametrize("target", [0.96, 1.04])
def test_hiv_invades_endemic_tb_as_its_invasion_number_says(target):
    scale = 0.0864 * target / thresholds().summary["invasion_hiv"]
    # TB deaths bring the threshold 5% above that of r0_hiv, which is above 1 in both cases.
    assert numbers("r0_hiv", hiv_risk_scale=scale)[0] > 1
    parameters = {"hiv_risk_scale": scale, "initial_hiv_infections": 1e-6}
    prevalence = run(parameters=parameters, end=2084, step=1)["hiv_prevalence", "all"]
    assert np.sign(prevalence[2084] - prevalence[2064]) == np.sign(target - 1)


@pytest.mark.parametrize("target", [0.96, 1.04])
def test_tb_invades_endemic_hiv_as_its_invasion_number_says(target):
    rate = 11.4 * target / thresholds().summary["invasion_tb"]
    parameters = {"tb_transmission_rate": rate, "initial_tb_cases": 1e-9}
    cases = run(parameters=parameters, end=2134, step=1)["tb_incidence_per_100k", "all"]
    assert np.sign(cases[2134] - cases[2114]) == np.sign(target - 1)


def test_constant_mortality_gives_the_closed_form_of_tb_r0():
    # Lives are short enough for the last age to cut off almost nobody.
    death, reactivation, exit_rate = 0.046, 0.0003, 0.25
    recovery = 0.25 + 0.74 * 0.8
    (found,) = numbers("r0_tb", survival_constant=death, survival_exponent=1, max_age=120)
    loss = reactivation * exit_rate + death * (exit_rate + recovery)
    assert found == pytest.approx(11.4 * (reactivation + 0.11 * death) / loss, rel=2e-3)


def test_fast_detection_keeps_its_accuracy():
    # A case is so short that R0 is first cases and relapses over the rate of cure.
    parameters = {"tb_detection_rate": 50, "tb_reactivation_rate": 0}
    expected = 11.4 * 0.11 / (0.25 + 0.25 + 0.8 * 50)
    assert numbers("r0_tb", **parameters) == pytest.approx([expected], rel=1e-3)


def test_a_pyramid_of_one_year_gives_that_age_and_changes_nothing_else():
    pyramid = {"age": [0, 25, 26], "values": [0, 7, 0], "interpolation": "step"}
    fields = {"end": 2000, "step": 1, "age_groups": ["25", "all"]}
    series = run(parameters={"age_pyramid": pyramid}, **fields)
    for name in ("hiv_prevalence", "tb_notification_per_100k", "tb_incidence_per_100k"):
        np.testing.assert_allclose(
            series[f"weighted_{name}", "all"], series[name, "25"], rtol=1e-12
        )
    np.testing.assert_array_equal(series["hiv_prevalence"], run(**fields)["hiv_prevalence"])


def test_those_never_at_risk_bound_the_lifetime_risk():
    parameters = {"hiv_risk_scale": 1, "behaviour_response": 0}
    series = run(parameters=parameters, end=1994, step=0.5)
    assert series["lifetime_hiv_risk", "all", 1994] == pytest.approx(0.6, rel=1e-6)


def test_a_kernel_replaces_the_gaussian():
    kernel = {"kernel": "gaussian", "sd": 3}
    assert numbers("r0_hiv", mixing=kernel) == pytest.approx(
        numbers("r0_hiv", age_gap_sd=3), rel=1e-4
    )


def test_says_when_tb_cannot_be_endemic_at_the_start():
    parameters = {"tb_transmission_rate": 8}
    result = compute(kind="run", model=MODEL, parameters=parameters, end=1985, check_step=False)
    assert [notice.code for notice in result.warnings] == ["no_endemic_tb"]
    assert result.summary["final_tb_incidence_per_100k"] == 0


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"parameters": {"age_pyramid": 0}}, "parameters.age_pyramid"),
        ({"parameters": {"never_at_risk_share": 1}}, "parameters.never_at_risk_share"),
        ({"step": 0.001}, "step"),
        ({"step": 5}, "step"),
    ],
)
def test_impossible_requests_are_refused(fields, field):
    with pytest.raises(InvalidInput) as caught:
        compute(fields, kind="run", model=MODEL)
    assert caught.value.problems[0].field == field


def test_the_usual_calibration_improves_on_the_published_values():
    summary = compute(kind="calibration", model=MODEL, step=2, starts=1, samples=0).summary
    assert summary["log_likelihood"] > summary["initial_log_likelihood"] + 1
    assert 0.05 < summary["hiv_risk_scale"] < 0.2
