import numpy as np
import pytest

from epicohort.core_models import ComputationFailed, InvalidInput, compute
from epicohort.core_models.analyses import _chunks
from tests.core_models.toy import Toy

LONG = {"start": 0, "stop": 1, "count": 2000}
PLANE = {
    "contact_rate": {"start": 0.1, "stop": 5, "count": 11},
    "risk": {"start": 0.05, "stop": 0.95, "count": 8},
}


def test_grid_holds_each_point_with_the_last_axis_fastest(toy):
    result = toy(kind="sweep", axes=PLANE, outputs=["r0", "hiv_prevalence", "doubling_time"])
    grid = result.frame("grid")
    assert list(grid.risk[:8]) == list(np.linspace(0.05, 0.95, 8))
    r0 = 2 * grid.contact_rate * grid.risk
    np.testing.assert_allclose(grid.r0, r0)
    np.testing.assert_allclose(grid.hiv_prevalence, np.maximum(0, 1 - 1 / r0))
    assert result.tables["grid"]["doubling_time"].null_count == (r0 <= 1).sum()
    assert result.summary["share_above_threshold_r0"] == (r0 > 1).mean()
    assert result.summary["max_r0"] == pytest.approx(9.5)
    assert not result.warnings


def test_threshold_is_the_hyperbola_in_drawing_order(toy):
    curve = toy(kind="sweep", axes=PLANE).frame("threshold")
    np.testing.assert_allclose(curve.contact_rate * curve.risk, 0.5, rtol=1e-6)
    assert len(curve) > 12
    assert set(curve.branch) == {0}
    assert curve.risk.is_monotonic_increasing or curve.risk.is_monotonic_decreasing


def test_threshold_of_an_unsorted_axis_lies_between_neighbours(toy):
    result = toy(kind="sweep", axes={"recovery_rate": [3, 0.1, 2, 0.3]})
    assert list(result.frame("grid").recovery_rate) == [3, 0.1, 2, 0.3]
    assert list(result.frame("threshold").recovery_rate) == pytest.approx([1], rel=1e-6)


def test_grid_point_on_the_threshold_is_listed_once(toy):
    axes = {"contact_rate": [0.5, 1, 2], "risk": [0.25, 0.5, 1]}
    curve = toy(kind="sweep", axes=axes).frame("threshold")
    assert sorted(zip(curve.contact_rate, curve.risk, strict=True)) == [
        (0.5, 1),
        (1, 0.5),
        (2, 0.25),
    ]


def test_three_axes_with_a_whole_number_among_them(toy):
    curve = toy(kind="sweep", axes=PLANE | {"partners": [1, 2, 3]}).frame("threshold")
    assert set(curve.partners) == {1, 2, 3}
    np.testing.assert_allclose(curve.partners * curve.contact_rate * curve.risk, 0.5, rtol=1e-6)


def test_jump_across_the_threshold_is_not_passed_off_as_a_root(toy):
    result = toy(kind="sweep", axes={"bonus": [0, 3]}, parameters={"risk": 0.1})
    (row,) = result.tables["threshold"].to_pylist()
    assert row["bonus"] is None
    assert "jumps across 1 at 1 " in row["error"]
    assert [notice.code for notice in result.warnings] == ["threshold_not_found"]


def test_failed_points_carry_their_reason_and_spare_the_rest(toy):
    result = toy(kind="sweep", axes={"recovery_rate": [0, 0.5], "contact_rate": [1, 13]})
    rows = result.tables["grid"].to_pylist()
    assert [row["r0"] for row in rows] == [None, None, 1.0, None]
    assert rows[0]["error"] == "nobody recovers"
    assert "unlucky" in rows[3]["error"]
    assert result.summary["failed_points"] == 3
    assert result.warnings[0].code == "failed_points"


def test_sweep_with_no_good_point_fails(toy):
    with pytest.raises(ComputationFailed, match="nobody recovers"):
        toy(kind="sweep", axes={"risk": [0.1, 0.2]}, parameters={"recovery_rate": 0})


def test_chunking_does_not_change_the_tables(toy, monkeypatch):
    whole = toy(kind="sweep", axes=PLANE)
    monkeypatch.setattr(Toy, "seconds_per_point", 0.5)
    assert toy(kind="sweep", axes=PLANE).tables == whole.tables


def test_interventions_act_on_the_axis_values_at_the_chosen_time(toy):
    request = {"kind": "sweep", "axes": {"contact_rate": [2, 4]}, "presets": ["halve"]}
    assert list(toy(request, time=2010).frame("grid").r0) == [1, 2]
    early = toy(request)
    assert list(early.frame("grid").r0) == [2, 4]
    assert [notice.code for notice in early.warnings] == ["intervention_not_in_force"]


def test_fixed_step_is_flagged_unless_its_error_is_reported(toy):
    request = {"kind": "sweep", "axes": {"risk": [0.5]}, "step": 1}
    assert [notice.code for notice in toy(request).warnings] == ["fixed_step"]
    assert not toy(request, outputs=["r0", "r0_error"]).warnings


def test_r0_of_a_model_with_two_infections_offers_both():
    with pytest.raises(InvalidInput, match="did you mean 'r0_hiv' or 'r0_tb'"):
        compute(
            kind="sweep", model="township_hiv_tb", axes={"births_per_year": [1]}, outputs=["r0"]
        )


def test_log_axis(toy):
    axes = {"risk": {"start": 0.001, "stop": 1, "count": 4, "scale": "log"}}
    assert list(toy(kind="sweep", axes=axes).frame("grid").risk) == pytest.approx(
        [1e-3, 0.01, 0.1, 1]
    )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"axes": {}}, "axes: give 1 to 8 axes"),
        ({"axes": {"risk": []}}, "axes.risk: needs a list of at least one value"),
        ({"axes": {"risk": [float("nan")]}}, "axes.risk.0: must be a finite number"),
        ({"axes": {"risk": [0.1, 0.1]}}, "axes.risk: lists a value twice"),
        ({"axes": {"risk": [0.5, 1.5]}}, "axes.risk: must be at least 0 and at most 1, not 1.5"),
        ({"axes": {"risks": [0.5]}}, "did you mean 'risk'"),
        ({"axes": {"partners": [1, 1.5, 2]}}, "axes.partners: takes whole numbers"),
        ({"axes": {"risk": {"start": 0, "stop": 1, "count": 0}}}, "axes.risk.count: must be at"),
        ({"axes": {"risk": {"start": 0, "stop": 1, "cuont": 3}}}, "did you mean 'count'"),
        ({"axes": {"a": LONG, "b": LONG}}, "limit of 2,000,"),
        ({"axes": PLANE, "outputs": ["R0"]}, "outputs.0: unknown output 'R0'; did you mean 'r0'"),
        ({"axes": PLANE, "outputs": ["r0", "r0"]}, "would name two columns"),
    ],
)
def test_bad_sweep_is_refused_with_its_cause(toy, fields, message):
    with pytest.raises(InvalidInput, match=message):
        toy(kind="sweep", **fields)


@pytest.mark.parametrize("count", [0, 1, 7, 2500, 2_000_000])
@pytest.mark.parametrize("seconds", [1e-6, 1e-3, 30])
def test_chunks_cover_each_item_once(count, seconds):
    ranges = _chunks.split(count, seconds)
    assert [0, *(stop for _, stop in ranges)] == [*(start for start, _ in ranges), count]
    assert all(start < stop for start, stop in ranges)
    assert len(ranges) <= _chunks.MAX_CHUNKS
