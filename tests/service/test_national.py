import pytest

MODEL = {"model": "national_hiv_tb"}
HIV_ONLY = MODEL | {"parameters": {"tb": False}}


def test_reproduction_numbers_meet_the_reference_over_http(sqlite_service):
    http = sqlite_service.http
    outputs = ["r0_hiv", "growth_rate_hiv", "r0_tb"]
    result = http.run(
        MODEL | {"kind": "sweep", "axes": {"condom_use": [0, 0.6]}, "outputs": outputs}
    )
    start = http.rows(result, "grid")[0]
    assert (start["r0_hiv"], start["r0_tb"]) == pytest.approx((1.8434, 1.4758), rel=1e-3)
    assert start["growth_rate_hiv"] == pytest.approx(0.2755, rel=0.01)
    critical = {row["output"]: row["condom_use"] for row in http.rows(result, "threshold")}
    assert critical["r0_hiv"] == pytest.approx(0.4575, rel=0.01)


def test_trajectory_meets_the_reference_over_http(sqlite_service):
    http, fields = sqlite_service.http, {"end": 2020, "indicators": ["antenatal_hiv_prevalence"]}
    result = http.run(HIV_ONLY | {"kind": "run", "age_groups": ["all"]} | fields)
    found = {row["time"]: row["value"] for row in http.rows(result, "series")}
    expected = {1990: 0.0207, 1995: 0.1077, 2001: 0.2793, 2005: 0.3106, 2008: 0.2736, 2020: 0.0903}
    assert {year: found[year] for year in expected} == pytest.approx(expected, rel=0.03)
