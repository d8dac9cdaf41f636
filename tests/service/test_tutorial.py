"""Calibration over real HTTP, and the tutorial as it is written."""

import json

import numpy as np
import pytest

from benchmarks.countries import SETS, follow
from epicohort.core_models import compute, get_model, read_dataset


def test_workers_give_the_calibration_and_the_intervals_that_one_process_gives(service):
    request = {"kind": "calibration", "model": "township_hiv_tb", "samples": 80, "starts": 2}
    request |= {"max_rounds": 2}
    served, direct = service.http.run(request), compute(request)
    assert service.http.rows(served, "posterior") == direct.tables["posterior"].to_pylist()
    run = {"kind": "run", "model": "township_hiv_tb", "indicators": ["hiv_prevalence"], "draws": 20}
    intervals = service.http.run(run | {"posterior": served["job"]})
    expected = compute(run, posterior=direct).tables["series"].to_pylist()
    assert service.http.rows(intervals, "series") == expected
    refused = service.http.post("/v1/jobs", json=run | {"posterior": intervals["job"]})
    assert refused.status_code == 422
    assert "must be a calibration" in refused.text


def test_tutorial_goes_from_files_to_a_decision(sqlite_service, public_data):
    sampling = {"samples": 40, "chains": 2, "max_rounds": 1}
    page = follow(
        sqlite_service.url, public_data, SEARCH={"starts": 1}, SAMPLING=sampling, DRAWS=10
    )
    shipped = json.loads(SETS.read_text("utf-8"))
    assert list(page["decisions"]) == ["South Africa", "Zimbabwe", "Kenya"]
    for name, decision in page["decisions"].items():
        error = page["fits"][name].summary["targets"][0]["rms_error"]
        assert error < 0.015
        assert error == pytest.approx(
            shipped[name.lower().replace(" ", "_")]["rms_error"], rel=0.01
        )
        impact = decision.summary["scenarios"]["test_and_treat"]
        lower, median, upper = (
            impact[f"hiv_infections_averted{e}"] for e in ("_lower", "", "_upper")
        )
        assert 0 < lower < median < upper
    assert page["check"].summary["targets"][0]["held_out_observations"] == 5
    with page["client"] as client:
        request = {"kind": "run", "model": "national_hiv_tb", "start": 2008.8, "end": 2009}
        series = client.compute(request, parameter_set="my-south-africa").frame("series")
        fitted = page["fits"]["South Africa"].frame("fit").value.iloc[-1]
    antenatal = series.query(
        "indicator == 'antenatal_hiv_prevalence' and sex == age_group == 'all'"
    )
    assert antenatal.value.iloc[0] == pytest.approx(fitted)


@pytest.mark.parametrize("area", ["South Africa", "Zimbabwe", "Kenya"])
def test_shipped_set_is_tagged_fitted_and_has_the_error_that_it_states(area, public_data):
    name = area.lower().replace(" ", "_")
    assert get_model("national_hiv_tb").parameter_sets[name].tag == "fitted"
    if area == "South Africa":
        file, options = "south_africa_anc_prevalence_1990_2008.csv", {"unit": "proportion"}
        indicator, ages, offset = "antenatal_hiv_prevalence", "all", 0.8
    else:
        file, options = "owid_share-of-the-population-infected-with-hiv.csv", {"unit": "percent"}
        indicator, ages, offset = "hiv_prevalence", "15-49", 0.5
    data = read_dataset(public_data / file, area=area, **options).frame()
    span = {"start": float(data.time.min()) + offset, "end": float(data.time.max()) + offset}
    run = compute(span, kind="run", model="national_hiv_tb", parameter_set=name, check_step=False)
    series = run.frame("series").set_index(["indicator", "sex", "age_group"]).sort_index()
    errors = series.loc[indicator, "all", ages].sort_values("time").value.to_numpy() - data.value
    stated = json.loads(SETS.read_text("utf-8"))[name]["rms_error"]
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(stated, rel=1e-3)
