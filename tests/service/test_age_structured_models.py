import pytest


def test_infection_age_hiv_meets_its_reference_values_over_http(sqlite_service):
    summary = sqlite_service.http.run({"kind": "r0", "model": "infection_age_hiv"})["summary"]
    assert (summary["r0"], summary["growth_rate"]) == pytest.approx((1.252831, 0.0792324), rel=1e-4)


def test_cohort_wave_meets_its_reference_values_over_http(sqlite_service):
    http, model = sqlite_service.http, {"model": "cohort_wave"}
    summary = http.run(model | {"kind": "r0"})["summary"]
    assert summary["wave_speed"] == pytest.approx(2.1629274, rel=1e-6)
    assert 0.5 / summary["r0"] == pytest.approx(0.2748, rel=1e-3)
    summary = http.run(model | {"kind": "equilibrium"})["summary"]
    assert summary["peak_incidence_age"] == pytest.approx(27.66, abs=0.05)
