import pytest

MODEL = {"model": "township_hiv_tb_by_age"}


def test_thresholds_and_reproductive_values_meet_the_reference_over_http(sqlite_service):
    result = sqlite_service.http.run(MODEL | {"kind": "r0"})
    found = [result["summary"][name] for name in ("r0_hiv", "r0_tb", "invasion_tb")]
    assert found == pytest.approx([2.959, 1.232, 1.526], rel=1e-3)
    rows = sqlite_service.http.rows(result, "reproductive_value")
    values = [row["value"] for row in rows if (row["infection"], row["age"]) == ("tb_with_hiv", 25)]
    assert values == pytest.approx([0.085, 10.503, 0.903, 9.008, 0.964, 2.340], rel=0.01)


def test_history_meets_the_reference_over_http(sqlite_service):
    summary = sqlite_service.http.run(MODEL | {"kind": "run", "end": 2004, "check_step": False})[
        "summary"
    ]
    assert summary["final_weighted_hiv_prevalence"] == pytest.approx(0.198, rel=0.02)
    assert summary["final_weighted_tb_notification_per_100k"] == pytest.approx(1278.2, rel=0.02)
    assert summary["final_peak_tb_notification_age"] == pytest.approx(28.1, abs=0.25)
