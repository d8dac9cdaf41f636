import json

import numpy as np
import pytest

from epicohort.core_models import ComputationFailed, InvalidInput, Notice, Result, compute
from epicohort.core_models.analyses import _draws
from epicohort.core_models.jobs import execute, from_record, prepare, to_record
from epicohort.core_models.results import table

# With 39 draws, the interval runs from the least to the greatest and the median is the 20th.
RATES = np.random.default_rng(1).permutation(np.linspace(1.0, 4.8, 39))


def calibration(model="toy", interventions=(), warnings=(), **draws):
    """What a calibration gives, with the first draw as its best fit."""
    best = {name: values[0] for name, values in draws.items()}
    summary = best | {"parameters": best, "estimates": {name: {} for name in draws}}
    origin = {"kind": "calibration", "model": model, "interventions": interventions, "datasets": {}}
    origin["declaration"] = None
    return Result(summary, {"posterior": table(draws)}, list(warnings), provenance=origin)


FITTED = calibration(contact_rate=RATES)


def three(values, name):
    return [values[f"{name}_lower"], values[name], values[f"{name}_upper"]]


def totals(result, name="series"):
    rows = result.frame(name)
    return rows.query("indicator == 'cumulative_hiv_infections' and sex == age_group == 'all'")


def test_run_reports_the_quantiles_of_its_draws_and_the_best_fit(toy):
    result = toy(kind="run", posterior=FITTED)
    expected = np.outer(np.arange(11), [1.0, 2.9, 4.8, RATES[0]])
    np.testing.assert_allclose(totals(result)[["lower", "value", "upper", "best"]], expected)
    assert three(result.summary, "final_cumulative_hiv_infections") == pytest.approx([10, 29, 48])
    assert result.summary["best_fit"]["final_hiv_infections"] == RATES[0]
    assert result.frame("draws").contact_rate.tolist() == RATES.tolist()
    assert result.provenance["request"]["draws"] == 39


def test_quantiles_do_not_depend_on_how_much_is_held_in_memory(toy, monkeypatch):
    whole = toy(kind="run", posterior=FITTED)
    monkeypatch.setattr(_draws, "VALUES_AT_ONCE", 39 * 7)
    assert toy(kind="run", posterior=FITTED).tables == whole.tables


def test_scenarios_are_paired_draw_by_draw(toy):
    scenarios = {"same": {}, "halved": {"presets": ["halve"]}}
    result = toy(kind="compare", posterior=FITTED, scenarios=scenarios)
    same, halved = result.summary["scenarios"].values()
    assert three(same, "hiv_infections_averted") == [0, 0, 0]
    assert three(halved, "hiv_infections_averted") == pytest.approx([2.5, 7.25, 12])
    assert three(halved, "share_of_hiv_infections_averted") == pytest.approx([0.25] * 3)
    last = totals(result, "differences").iloc[-1]
    assert [last.lower, last.value, last.upper] == pytest.approx([-12, -7.25, -2.5])
    assert result.frame("impact").averted_upper.max() == pytest.approx(12)


def test_r0_has_an_interval_and_no_value_where_some_draw_has_none(toy):
    summary = toy(kind="r0", posterior=FITTED, parameters={"recovery_rate": 1.02}).summary
    assert three(summary, "r0") == pytest.approx(np.array([1.0, 2.9, 4.8]) / 2.04)
    assert summary["r0_probability_above_threshold"] == pytest.approx(28 / 39)
    assert three(summary, "doubling_time") == [None] * 3


def test_sweep_has_intervals_and_a_threshold_for_each_end(toy):
    result = toy(kind="sweep", posterior=FITTED, axes={"risk": [0.05, 0.21, 1.0]})
    grid = result.frame("grid")
    expected = 2 * np.outer(grid.risk, [1.0, 2.9, 4.8])
    np.testing.assert_allclose(np.column_stack(three(grid, "r0")), expected)
    assert grid.r0_probability_above_threshold.tolist() == pytest.approx([0, 25 / 39, 1])
    roots = result.frame("threshold").set_index("output").risk
    assert three(roots, "r0") == pytest.approx(0.5 / np.array([1.0, 2.9, 4.8]), rel=1e-6)


@pytest.mark.parametrize(
    ("fields", "risk"),
    [
        ({"parameters": {"risk": 0.25}}, 0.25),
        ({"presets": ["safe"]}, 0),
        ({"axes": {"risk": [1]}}, 1),
    ],
)
def test_fitted_parameter_that_the_request_sets_is_fixed_and_the_rest_still_vary(toy, fields, risk):
    both = calibration(contact_rate=RATES, risk=1 / RATES)
    result = toy(kind="sweep" if "axes" in fields else "r0", posterior=both, **fields)
    found = result.frame("grid").iloc[0] if "axes" in fields else result.summary
    assert three(found, "r0") == pytest.approx(2 * risk * np.array([1.0, 2.9, 4.8]))
    assert "fitted_parameter_fixed" in [notice.code for notice in result.warnings]


def test_scenario_that_sets_a_fitted_parameter_is_set_against_each_draw(toy):
    scenarios = {"one": {"parameters": {"contact_rate": 1}}}
    result = toy(kind="compare", posterior=FITTED, scenarios=scenarios)
    averted = three(result.summary["scenarios"]["one"], "hiv_infections_averted")
    assert averted == pytest.approx([0, 19, 38])
    assert any("scenario 'one' sets it" in notice.message for notice in result.warnings)


@pytest.mark.parametrize("presets", [[], ["halve"]])
def test_calibrations_interventions_act_once_and_its_doubts_are_repeated(toy, presets):
    halve = {"parameter": "contact_rate", "start": 2005, "multiply": 0.5}
    fitted = calibration(
        contact_rate=RATES, interventions=[halve], warnings=[Notice("poor_fit", "Missed.")]
    )
    result = toy(kind="run", posterior=fitted, presets=presets)
    assert result.summary["final_hiv_infections"] == pytest.approx(1.45)
    assert Notice("poor_fit", "From the calibration: Missed.") in result.warnings
    with pytest.raises(InvalidInput, match="the baseline already has 'halve'"):
        toy(kind="compare", posterior=fitted, scenarios={"again": {"presets": ["halve"]}})


def test_fitted_start_moves_the_first_time_to_one_that_every_draw_reaches(toy):
    fitted = calibration(start_year=1990 + RATES)
    assert totals(toy(kind="run", posterior=fitted)).time.iloc[0] == 1995
    with pytest.raises(InvalidInput, match="posterior: in the draw with start_year = 1994"):
        toy(kind="run", posterior=fitted, start=1994.79)


def test_draw_that_fails_is_not_left_out(toy):
    with pytest.raises(ComputationFailed, match=r"recovery_rate = 0.*nobody recovers"):
        toy(kind="r0", posterior=calibration(recovery_rate=RATES - 1))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"posterior": "abc"}, "posterior: there is no job 'abc'"),
        ({"posterior": None, "draws": 50}, "draws: needs a 'posterior'"),
        ({"posterior": calibration("other", risk=[0.1])}, "calibration of other, not toy"),
        ({"posterior": Result(provenance={"kind": "run"})}, "not a 'run' job"),
        ({"parameter_set": "slow"}, "differs from the posterior's parameters"),
        ({"output_step": 6e-5}, "rows × draws could pass the limit"),
        (
            {"interventions": [{"parameter": "contact_rate", "start": 2001, "multiply": 21}]},
            r"in the draw with contact_rate = 4.8: .*at most 100",
        ),
    ],
)
def test_bad_use_of_a_posterior_is_refused(toy, fields, message):
    with pytest.raises(InvalidInput, match=message):
        toy(kind="run", **{"posterior": FITTED} | fields)


def test_fitted_scale_of_a_curve_is_applied_once_and_survives_the_record():
    request = {"model": "age_gap_hiv", "step": 1}
    fitted = compute(
        request,
        kind="calibration",
        fit={"mortality.scale": {"lower": 1.5, "upper": 3}},
        targets=[{"indicator": "r0", "data": [{"value": 1, "sd": 10}]}],
        samples=20,
        chains=2,
        starts=1,
        max_rounds=1,
    )
    job = prepare(request | {"kind": "r0", "posterior": fitted})
    result = execute(from_record(json.loads(json.dumps(to_record(job)))))
    curve = fitted.provenance["parameters"]["mortality"]
    scales = fitted.frame("posterior")["mortality.scale"]
    ends = [
        compute(request, kind="r0", parameters={"mortality": {"curve": curve, "scale": scale}})
        for scale in (scales.min(), scales.max())
    ]
    found = [result.summary["r0_lower"], result.summary["r0_upper"]]
    assert found == pytest.approx(sorted(end.summary["r0"] for end in ends), rel=1e-6)
