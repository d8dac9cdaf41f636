import numpy as np
import pytest

from epicohort.core_models import InvalidInput
from epicohort.core_models.analyses.run import summarise
from epicohort.core_models.model import Projection, SeriesKey


def series(result, indicator, sex="all", age_group="all"):
    frame = result.frame("series")
    rows = frame[(frame.indicator == indicator) & (frame.sex == sex)]
    return rows[rows.age_group == age_group].set_index("time").value


def test_summary_gives_final_values_and_peaks(toy):
    result = toy(kind="run", presets=["halve"])
    assert result.tables["series"].column_names == [
        "time",
        "indicator",
        "sex",
        "age_group",
        "value",
    ]
    assert result.summary["final_cumulative_hiv_infections"] == 15
    assert result.summary["peak_hiv_infections"] == 2
    assert result.summary["peak_time_hiv_infections"] == 2000
    assert result.summary["step_error"] == 0
    assert not result.warnings


def test_peak_ignores_rounding_and_missing_values():
    values = {"flat": [1, 1 + 1e-15, 1], "gap": [np.nan, 1, 2], "none": [np.nan] * 3}
    projection = Projection(np.arange(3.0), {SeriesKey(n): np.array(v) for n, v in values.items()})
    summary = summarise(projection, set(values))
    assert [summary[f"peak_time_{name}"] for name in values] == [0, 2, None]


def test_later_start_shortens_the_report_and_not_the_history(toy):
    result = toy(kind="run", start=2004, end=2004.35, output_step=0.1)
    total = series(result, "cumulative_hiv_infections")
    assert list(total.index) == [2004, 2004.1, 2004.2, 2004.3, 2004.35]
    assert total[2004] == 8


def test_summary_is_for_all_ages_whichever_groups_are_reported(toy):
    result = toy(kind="run", age_groups=["15-24"], indicators=["hiv_infections"])
    frame = result.frame("series")
    assert set(frame.age_group) == {"15-24"}
    assert set(frame.indicator) == {"hiv_infections"}
    assert result.summary["final_hiv_infections"] == 2


def test_coarse_step_is_measured_and_flagged(toy):
    ramp = {"parameter": "contact_rate", "start": 2000, "set": 0, "ramp_years": 10}
    result = toy(kind="run", interventions=[ramp], step=1)
    # Euler's rule gives 10 + step, for a true 10.
    assert result.summary["step_error"] == pytest.approx(0.5 / 11)
    assert [notice.code for notice in result.warnings] == ["step_too_coarse"]
    unchecked = toy(kind="run", interventions=[ramp], step=1, check_step=False)
    assert unchecked.summary["step_error"] is None


def test_intervention_after_the_end_is_flagged(toy):
    result = toy(kind="run", presets=["halve"], end=2003)
    assert [notice.code for notice in result.warnings] == ["intervention_not_in_force"]


def test_provenance_repeats_the_job(toy):
    first = toy(kind="run", parameter_set="slow", presets=["halve"], parameters={"contact_rate": 3})
    record = first.provenance
    assert record["parameters"]["risk"] == 0.1
    again = toy(kind="run", parameters=record["parameters"], interventions=record["interventions"])
    assert again.tables == first.tables == toy(record["request"]).tables


def change(**fields):
    return {"interventions": [{"parameter": "risk", "start": 2001} | fields]}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"start": 1990}, "start: must be at least 2000"),
        ({"end": 50}, "end: must be above 2000"),
        ({"output_step": 1e-300}, "output_step: gives more than the limit"),
        ({"age_groups": ["49-15"]}, "age_groups.0: '49-15' is not an age group"),
        ({"indicators": ["hiv_infection"]}, "did you mean 'hiv_infections'"),
        ({"ends": 2010}, "did you mean 'end'"),
        ({"presets": ["half"]}, "presets.0: unknown preset 'half'; did you mean 'halve'"),
        ({"presets": ["halve", "halve"]}, "listed twice"),
        ({"parameter_set": "slo"}, "parameter_set: unknown parameter set 'slo'; did you mean"),
        ({"parameters": {"risk": True}}, "parameters.risk: must be a valid number"),
        ({"parameters": {"\ud800\x00": 1}}, r"parameters.\\ud800\\x00: unknown name"),
        ({"step": 1, "tolerance": 1e-3}, "not both"),
        (change(multiply=3), "interventions: at time 2001, risk: must be at least 0 and at most 1"),
        (change(), "interventions.0: give exactly one"),
        (change(set=0, end=2000), "interventions.0.end: must be after"),
        (change(set=0, parameter="start_year"), "cannot change during a run"),
    ],
)
def test_bad_run_is_refused_with_its_cause(toy, fields, message):
    with pytest.raises(InvalidInput, match=message):
        toy(kind="run", **fields)
