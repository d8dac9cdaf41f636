import json

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from benchmarks.calibration_coverage import study
from epicohort.core_models import ComputationFailed, InvalidInput, compute, get_model
from epicohort.core_models.datasets import read_dataset
from epicohort.core_models.jobs import analysis_of, finish, prepare, to_record
from epicohort.core_models.jobs import from_record as job_of

RATE = {"contact_rate": {"lower": 0, "upper": 10}}
YEARS = np.arange(1.0, 7.0)
TOTALS = np.array([2.7, 6.4, 8.6, 12.5, 14.8, 18.3])


def totals(**fields):
    """The toy's cumulative infections are `contact_rate` × years."""
    data = [{"time": 2000 + t, "value": y} for t, y in zip(YEARS, TOTALS, strict=True)]
    return {"indicator": "cumulative_hiv_infections", "data": data} | fields


def r0_of(value, sd):
    return {"indicator": "r0", "data": [{"value": value, "sd": sd}]}


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.fixture
def calibrate(toy):
    defaults = {"fit": RATE, "targets": [totals(sd=0.5)], "samples": 0, "starts": 2}
    return lambda **fields: toy(kind="calibration", **defaults | fields)


def assert_follows(result, name, cdf):
    """Kolmogorov-Smirnov at the 0.1% level, counting effective samples."""
    distance = stats.ks_1samp(result.frame("posterior")[name], cdf).statistic
    assert result.summary["converged"]
    assert distance < 1.95 / np.sqrt(result.summary["effective_samples"])


def test_normal_prior_and_data_give_the_conjugate_posterior(calibrate):
    prior = {"contact_rate": {"prior": "normal", "mean": 2.8, "sd": 0.1}}
    result = calibrate(fit=prior, samples=1000)
    precision = 100 + YEARS @ YEARS / 0.25
    exact = stats.norm((280 + YEARS @ TOTALS / 0.25) / precision, precision**-0.5)
    assert result.summary["contact_rate"] == pytest.approx(exact.mean(), rel=1e-7)
    assert result.summary["parameters"]["contact_rate"] == result.summary["contact_rate"]
    assert_follows(result, "contact_rate", exact.cdf)
    estimate, fit = result.summary["estimates"]["contact_rate"], result.frame("fit")
    np.testing.assert_allclose(fit.upper, estimate["upper"] * YEARS, rtol=3e-3)
    assert not result.warnings


def test_estimated_sd_gives_least_squares_and_students_t(calibrate):
    result = calibrate(targets=[totals(sd="estimate")], samples=1000)
    slope = YEARS @ TOTALS / (YEARS @ YEARS)
    squares = np.sum((TOTALS - slope * YEARS) ** 2)
    assert result.summary["contact_rate"] == pytest.approx(slope, rel=1e-7)
    assert result.summary["targets"][0]["estimated_sd"] == pytest.approx(np.sqrt(squares / 6))
    assert_follows(result, "contact_rate", stats.t(5, slope, np.sqrt(squares / 5 / 91)).cdf)


def test_poisson_counts_and_a_gamma_prior_give_the_conjugate_posterior(calibrate):
    data = [{"time": 2001, "count": 0}, {"time": 2002, "count": 3, "sex": "female"}]
    result = calibrate(
        fit={"contact_rate": {"prior": "gamma", "mean": 2, "sd": 2**0.5}},
        targets=[totals(likelihood="poisson", data=data)],
        samples=1000,
    )
    assert_follows(result, "contact_rate", stats.gamma(2 + 3, scale=1 / (1 + 1 + 1.5)).cdf)


def test_ridge_is_sampled_whole_and_named_unidentified(calibrate):
    # R0 = 2 × contact_rate × risk, so a sharp R0 of 2 leaves risk with density 1/risk on 0.1 to 1.
    fit = RATE | {"risk": {"lower": 0, "upper": 1}}
    result = calibrate(fit=fit, targets=[r0_of(2, 0.1)], samples=1000, starts=4)
    grid = np.linspace(1e-3, 1, 4000)
    mass = cumulative_trapezoid(stats.norm.cdf(20 * grid, 2, 0.1) / grid, grid, initial=0)
    assert_follows(result, "risk", lambda x: np.interp(x, grid, mass / mass[-1]))
    (notice,) = result.warnings
    assert notice.code == "unidentified"
    assert "contact_rate, risk" in notice.message


def test_search_finds_the_better_of_two_modes(calibrate):
    # From the default bonus of 0 no slope leads past the middle, 0.9, to the step at 1.
    fields = {"fit": {"bonus": {"lower": 0, "upper": 1.8}}, "targets": [r0_of(12, 1)]}
    assert calibrate(**fields, starts=1).summary["bonus"] < 1
    assert calibrate(**fields).summary["bonus"] > 1


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"fit": {"contact_rate": {"lower": 0, "upper": 2.95}}}, "at_bound"),
        ({"targets": [totals(sd=0.1)]}, "poor_fit"),
        ({"fit": RATE | {"risk": {"lower": 0, "upper": 1}}}, "unidentified"),
        ({"samples": 40, "max_rounds": 1}, "not_converged"),
        ({"presets": ["halve"], "targets": [totals(sd=1)]}, "fitted_with_interventions"),
    ],
)
def test_doubtful_fit_is_named(calibrate, fields, code):
    assert codes(calibrate(**fields)) == {code}


def test_wrong_shape_is_named_even_when_the_sd_is_estimated(calibrate):
    data = [{"time": 2000 + t, "value": 0.02 * t**3} for t in range(1, 21)]
    result = calibrate(targets=[totals(sd="estimate", data=data)])
    assert codes(result) == {"poor_fit", "patterned_residuals"}


def test_held_out_rows_are_scored_but_not_fitted(calibrate):
    result = calibrate(hold_out_from=2005)
    slope = YEARS[:4] @ TOTALS[:4] / 30
    (target,) = result.summary["targets"]
    assert result.summary["contact_rate"] == pytest.approx(slope)
    late = TOTALS[4:] - slope * YEARS[4:]
    assert target["held_out_rms_error"] == pytest.approx(np.sqrt(np.mean(late**2)), rel=1e-5)
    assert list(result.frame("fit").held_out) == [False] * 4 + [True] * 2


def test_each_row_meets_the_series_of_its_time_sex_and_age(calibrate):
    data = [
        {"time": 2003, "sex": "male", "age_group": "15-49", "value": 3 * 3.5 / 8},
        {"time": 2001, "value": 3 * 1.5 * 0.75},
    ]
    result = calibrate(targets=[totals(data=data, sex="female", time_offset=0.5, sd=1)])
    np.testing.assert_allclose(result.frame("fit").value, [row["value"] for row in data])


def test_every_source_of_a_standard_deviation(calibrate):
    data = [
        {"time": 2001, "value": 3, "sd": 0.3},
        {"time": 2002, "value": 6, "lower": 6 - 1.959964 * 0.75, "upper": 6 + 1.959964 * 0.75},
        {"time": 2003, "value": 9},
    ]
    result = calibrate(targets=[totals(data=data, relative_sd=0.1, extra_sd=0.4)])
    np.testing.assert_allclose(result.frame("fit").sd, np.hypot([0.3, 0.75, 0.9], 0.4), rtol=1e-6)


def test_target_from_a_dataset_equals_the_same_rows_inline(calibrate):
    lines = [
        f"{area},{2000 + t:g},{y * k}"
        for area, k in (("Kenya", 1), ("Peru", 2))
        for t, y in zip(YEARS, TOTALS, strict=True)
    ]
    dataset = read_dataset("\n".join(["country,year,cases", *lines]).encode(), unit="count")
    target = totals(data=None, dataset=dataset.id, area="KEN", sd=0.5)
    result = calibrate(targets=[target], datasets=[dataset])
    assert result.summary["contact_rate"] == calibrate().summary["contact_rate"]
    assert result.provenance["datasets"] == {dataset.id: dataset.sha256}
    with pytest.raises(
        InvalidInput, match=r"targets.0.sd: the observation at 2001 has no standard"
    ):
        calibrate(targets=[target | {"sd": None}], datasets=[dataset])


def one_row(**row):
    return {"data": [{"time": 2001} | row]}


RISK = {"indicator": "lifetime_hiv_risk"}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"fit": None}, "fit: is required"),
        ({"targets": None}, "targets: is required"),
        ({"fit": {"contact": {"lower": 0, "upper": 1}}}, "did you mean 'contact_rate'"),
        ({"fit": {"risk": {"lower": 0, "upper": 2}}}, "fit.risk.upper: must be at least 0 and at"),
        ({"fit": {"risk": {"lower": 0}}}, "fit.risk.upper: is required"),
        ({"fit": {"risk": {"prior": "normal", "mean": 9, "sd": 1}}}, "almost all of the prior"),
        ({"fit": {"risk.scale": {"lower": 1, "upper": 2}}}, "not a curve"),
        ({"fit": {"partners": {"lower": 1, "upper": 3}}}, "whole numbers"),
        ({"fit": {"start_year": {"lower": 1990, "upper": 2002}}}, "times must be from 2002"),
        ({"targets": [totals()]}, "data.0.sd: the observation at 2001 has no standard deviation"),
        ({"targets": [totals(sd="guess")]}, "must be a number above 0, or 'estimate'"),
        ({"targets": [totals(sd="estimate", **one_row(value=1))]}, "needs 3 observations"),
        ({"targets": [totals(likelihood="binomial")]}, "binomial needs a proportion"),
        ({"targets": [totals(likelihood="poisson", sd=1)]}, "sd: needs a normal likelihood"),
        ({"targets": [totals(likelihood="poisson", sample_size=9)]}, "is a count"),
        ({"targets": [totals(likelihood="negative_binomial")]}, "dispersion: is required"),
        ({"targets": [totals(sd=1, **one_row(count=1))]}, "needs a 'likelihood' of counts"),
        ({"targets": [RISK | one_row(value=12, sd=1)]}, "is it a percentage"),
        ({"targets": [RISK | one_row(value=0.1) | {"likelihood": "binomial"}]}, "sample_size"),
        ({"targets": [RISK | {"data": [{"value": 0.1, "sd": 1}]}]}, "time: is required"),
        ({"targets": [r0_of(2, 1) | one_row(value=2, sd=1)]}, "r0 is not projected"),
        ({"hold_out_from": 2000}, "none is left to fit"),
        ({"hold_out_from": 2050}, "no observation is that late"),
        ({"samples": 50_000, "chains": 2}, "give more 'chains'"),
        ({"samples": 7}, "must be 0, or at least 40"),
    ],
)
def test_bad_request_is_refused_with_its_cause(calibrate, fields, message):
    with pytest.raises(InvalidInput, match=message):
        calibrate(**fields)


def test_failure_names_its_cause(calibrate):
    with pytest.raises(ComputationFailed, match="impossible at every starting point"):
        calibrate(targets=[totals(sd=1e-100)])
    with pytest.raises(ComputationFailed, match=r"every starting point.*nobody recovers"):
        calibrate(targets=[r0_of(2, 1)], parameters={"recovery_rate": 0})
    with pytest.raises(ComputationFailed, match="does not report lifetime_hiv_risk for sex"):
        calibrate(targets=[RISK | one_row(value=0.5, sd=0.1, age_group="15-19")])


def test_result_is_the_same_whatever_the_order_of_chunks_and_changes_with_the_seed():
    body = {"kind": "calibration", "model": "township_hiv_tb", "samples": 80, "starts": 2}
    body |= {"max_rounds": 2}

    def through_json(value):
        return json.loads(json.dumps(value, allow_nan=False, sort_keys=True))

    job = job_of(through_json(to_record(prepare(body))))
    analysis, done = analysis_of(job), []
    for _ in analysis.stage_weights(job):
        chunks = through_json(analysis.plan(job, done))
        done.append([analysis.compute(job, chunk) for chunk in reversed(chunks)][::-1])
    scattered, direct = finish(job, done), compute(body)
    assert scattered.summary == direct.summary
    assert scattered.tables == direct.tables
    assert compute(body, seed=1).tables["posterior"] != direct.tables["posterior"]


def test_township_fit_is_likelier_than_the_published_parameters():
    def log_likelihood(parameters):
        run = compute(kind="run", model="township_hiv_tb", parameters=parameters, end=2006)
        series, total = run.frame("series").set_index(["indicator", "time"]).value, 0.0
        for target in get_model("township_hiv_tb").published_targets:
            errors = [series[target["indicator"], r["time"]] - r["value"] for r in target["data"]]
            total += stats.norm.logpdf(errors, scale=np.sqrt(np.mean(np.square(errors)))).sum()
        return total

    summary = compute(kind="calibration", model="township_hiv_tb", samples=400, starts=2).summary
    assert summary["converged"]
    assert summary["acceptance"] > 0.6
    # The solver's steps, and so its last digits, depend on the times that are asked for.
    assert summary["initial_log_likelihood"] == pytest.approx(log_likelihood({}), abs=1e-3)
    assert summary["log_likelihood"] == pytest.approx(
        log_likelihood(summary["parameters"]), abs=1e-3
    )
    assert summary["log_likelihood"] > summary["initial_log_likelihood"]


def test_simulated_data_give_back_their_parameters_within_the_intervals():
    outcomes = np.array(list(study("binomial", 12, samples=160, starts=1, max_rounds=1)))
    errors, in_95, in_50, _ = outcomes.T
    # The priors' middles would be off by more than 20% RMS.
    assert np.sqrt(np.mean(errors**2)) < 0.1
    # Of 24 exact intervals, fewer than 19 cover one time in a thousand; so for 5 to 19 at 50%.
    assert in_95.sum() >= 19
    assert 5 <= in_50.sum() <= 19


def test_long_calibration_must_be_asked_for_and_the_usual_national_fit_leaves_tb_out():
    usual = {"kind": "calibration", "model": "national_hiv_tb"}
    assert prepare(usual).parameters.tb is False
    with_tb = usual | {"parameters": {"tb": True}}
    with pytest.raises(InvalidInput, match=r"core-minutes.*or set parameter 'tb' to false"):
        prepare(with_tb)
    assert prepare(with_tb | {"samples": 1000}).parameters.tb is True
