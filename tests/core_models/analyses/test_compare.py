import numpy as np
import pyarrow as pa
import pytest

from epicohort.core_models import InvalidInput
from epicohort.core_models.analyses.compare import _paired

SCENARIOS = {"same": {}, "halved": {"presets": ["halve"]}}


def test_infections_averted_and_lifetime_risk_match_closed_forms(toy):
    result = toy(kind="compare", scenarios=SCENARIOS, start=2002)
    halved = result.summary["scenarios"]["halved"]
    assert halved["hiv_infections_averted"] == 5
    assert halved["share_of_hiv_infections_averted"] == 5 / 16
    expected = np.expm1(-0.75) / np.expm1(-1.5)
    assert halved["relative_lifetime_hiv_risk_female"] == pytest.approx(expected)
    impact = result.frame("impact").set_index(["scenario", "indicator", "sex", "age_group"])
    assert impact.averted["halved", "hiv_infections", "male", "15-49"] == 5 / 8


def test_differences_are_scenario_minus_baseline(toy):
    result = toy(kind="compare", scenarios=SCENARIOS, indicators=["hiv_infections"])
    rows = result.frame("differences").query("sex == 'all' and age_group == 'all'")
    assert list(rows[rows.scenario == "halved"].value) == [0] * 5 + [-1] * 6
    assert result.summary["scenarios"]["halved"]["hiv_infections_averted"] == 5


def test_scenario_builds_on_the_baseline(toy):
    doubled = {"doubled": {"parameters": {"contact_rate": 4}}}
    result = toy(kind="compare", presets=["halve"], scenarios=doubled)
    assert result.summary["scenarios"]["doubled"]["hiv_infections_averted"] == -15


def test_rows_are_paired_by_label_when_scenarios_report_different_series():
    baseline = pa.table({"indicator": ["a", "b", "c"], "value": [1.0, 2.0, 3.0]})
    other = pa.table({"indicator": ["c", "d", "a"], "value": [30.0, 40.0, 10.0]})
    rows, before, after = _paired(baseline, other)
    assert (rows["indicator"].to_pylist(), list(before), list(after)) == (
        ["a", "c"],
        [1, 3],
        [10, 30],
    )


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({}, "scenarios: .*at least 1"),
        ({"baseline": {}}, "scenarios.baseline: that name is taken"),
        ({"a\x00": {}}, "should match pattern"),
        ({"a": {"parameters": {"risk": 2}}}, "scenarios.a.parameters.risk: must be at least 0"),
        ({"a": {"parameters": {"start_year": 2005}}}, "scenarios.a.start: must be at least 2005"),
        ({"a": {"presets": ["safe"]}}, "the baseline already has 'safe'"),
    ],
)
def test_bad_scenario_is_refused_with_its_cause(toy, scenarios, message):
    with pytest.raises(InvalidInput, match=message):
        toy(kind="compare", presets=["safe"], scenarios=scenarios)
