import math

import numpy as np
import pytest
from scipy.special import lambertw

from epicohort.core_models import InvalidInput, compute
from epicohort.core_models.mixing import Gaussian, Laplace, Tabulated
from epicohort.core_models.models.cohort_wave.front import wave_speed


def solve(kind, parameters=None, **fields):
    return compute(kind=kind, model="cohort_wave", parameters=parameters or {}, **fields)


def series(result, indicator):
    rows = result.frame("series").query("indicator == @indicator and age_group == 'all'")
    return rows.set_index("time").value


@pytest.mark.parametrize(
    ("rate", "gaussian", "laplace"),
    [(0.6, 2.6594010, 2.9319239), (0.35, 1.4158527, 1.5477567), (0.25, 0.9133424, 0.9894645)],
)
def test_reference_speeds(rate, gaussian, laplace):
    assert wave_speed(Gaussian(sd=3), rate, 0.1) == pytest.approx(gaussian, rel=1e-6)
    assert wave_speed(Laplace(sd=3), rate, 0.1) == pytest.approx(laplace, rel=1e-6)


@pytest.mark.parametrize("r0", [1.0001, 1.1, 5, 1e4])
@pytest.mark.parametrize("sd", [0.25, 100])
def test_speeds_match_their_closed_forms(r0, sd):
    u = 0.5 + lambertw(-1 / (2 * r0 * math.sqrt(math.e))).real
    z = (2 - 3 * r0 + math.sqrt(9 * r0**2 - 8 * r0)) / 2
    for kernel, moment, x in ((Gaussian, math.exp(u), u), (Laplace, 1 / (1 - z), z)):
        expected = (r0 * moment - 1) * sd / math.sqrt(2 * x)
        assert wave_speed(kernel(sd=sd), r0, 1.0) == pytest.approx(expected, rel=1e-8)


def test_there_is_no_front_unless_a_case_replaces_itself():
    assert wave_speed(Gaussian(sd=3), 0.1, 0.1) == wave_speed(Laplace(sd=3), 0.0, 0.0) == 0


def test_a_tabulated_kernel_has_the_speed_of_its_moment_generating_function():
    k = np.linspace(0.01, 2, 200001)
    for shift in (0, 1.5):
        table = Tabulated(gap=(shift - 4, shift + 4), values=(7, 7))
        expected = np.min((0.5 * np.exp(k * shift) * np.sinh(4 * k) / (4 * k) - 0.1) / k)
        assert wave_speed(table, 0.5, 0.1) == pytest.approx(expected, rel=1e-8)


def test_zeros_at_the_end_of_a_table_leave_its_speed_alone():
    padded = Tabulated(gap=(-0.1, 0, 0.1, 200), values=(0, 1, 0, 0))
    wide = Tabulated(gap=(-1, 0, 1), values=(0, 1, 0))
    assert wave_speed(padded, 0.5, 0.1) == pytest.approx(wave_speed(wide, 0.5, 0.1) / 10, rel=1e-8)


def test_the_narrowest_mixing_meets_the_tolerance():
    # Ages, gaps and times scale together, so this is the same problem as one twelve times as wide.
    narrow = {"age_gap_sd": 0.25, "max_age": 20, "transmission_rate": 6, "recovery_rate": 1.2}
    found, wide = solve("r0", narrow), solve("r0", {"max_age": 75})
    assert not found.warnings
    assert found.summary["r0"] == pytest.approx(wide.summary["r0"], rel=1e-4)


def test_a_table_of_the_gaussian_gives_the_gaussians_results():
    gaps = np.linspace(-20, 20, 401)
    table = {
        "kernel": "tabulated",
        "gap": gaps.tolist(),
        "values": np.exp(-(gaps**2) / 18).tolist(),
    }
    tabulated, gaussian = solve("r0", {"mixing": table}), solve("r0")
    assert [notice.code for notice in tabulated.warnings] == ["parameters_ignored"]
    for name in ("r0", "growth_rate", "wave_speed"):
        # Straight lines between the points add a little to the variance.
        assert tabulated.summary[name] == pytest.approx(gaussian.summary[name], rel=3e-4)


def test_partners_who_are_all_younger_are_refused():
    with pytest.raises(InvalidInput, match="gaps above 0"):
        solve("r0", {"mixing": {"kernel": "tabulated", "gap": [-5, 0], "values": [1, 1]}})


@pytest.mark.parametrize(
    ("kernel", "unbounded", "bounded"),
    [("gaussian", 0.2671377, 0.2748), ("laplace", 0.2518748, 0.2642)],
)
def test_thresholds(kernel, unbounded, bounded):
    fields = {"axes": {"transmission_rate": [0.05, 0.5]}}
    result = solve("sweep", {"kernel": kernel}, outputs=["wave_speed", "r0", "r0_cohort"], **fields)
    found = result.frame("threshold").set_index("output").transmission_rate
    assert found["wave_speed"] == pytest.approx(unbounded, rel=1e-6)
    assert found["r0"] == pytest.approx(bounded, rel=1e-3)
    assert found["r0_cohort"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("rate", "age", "height", "infections_age"),
    [
        (0.6, 25.40, 0.28265, 19.57),
        (0.5, 27.66, 0.21685, 21.58),
        (0.4, 32.33, 0.15111, 25.82),
        (0.35, 37.36, 0.11863, 30.55),
        (0.3, 50.18, 0.08693, 42.95),
    ],
)
def test_the_peak_lowers_and_ages_as_transmission_falls(rate, age, height, infections_age):
    result = solve("equilibrium", {"transmission_rate": rate})
    summary = result.summary
    assert (summary["state"], summary["stable"], result.warnings) == ("endemic", True, [])
    assert summary["peak_incidence_age"] == pytest.approx(age, abs=0.05)
    assert summary["peak_incidence"] == pytest.approx(height, rel=1e-3)
    assert summary["peak_infections_age"] == pytest.approx(infections_age, abs=0.05)
    if rate == 0.5:
        assert summary["peak_prevalence"] == pytest.approx(0.4707, rel=1e-3)
        assert summary["peak_prevalence_age"] == pytest.approx(26.92, abs=0.05)


def test_infection_dies_out_although_a_case_causes_more_than_one():
    parameters = {"transmission_rate": 0.25}
    summary = solve("r0", parameters).summary
    assert summary["r0_cohort"] == 2.5
    assert max(summary["r0"], summary["wave_speed"]) < 1
    assert solve("equilibrium", parameters).summary["state"] == "disease_free"
    result = solve("run", parameters, end=600, output_step=600, step=1, check_step=False)
    assert series(result, "peak_incidence")[600] < 1e-6


def test_the_peak_moves_slowly_after_transmission_drops():
    def after(rate, end):
        drop = {"parameter": "transmission_rate", "start": 150, "set": rate}
        fields = {"interventions": [drop], "step": 0.25, "check_step": False}
        result = solve("run", end=end, output_step=10, **fields)
        return series(result, "peak_incidence_age"), series(result, "peak_incidence")

    age, height = after(0.35, 200)
    assert (age[140], height[140]) == pytest.approx((27.66, 0.21685), rel=1e-3)
    assert (age[160], age[200]) == pytest.approx((30.3, 36.3), rel=0.01)
    age, height = after(0.25, 250)
    assert (age[250], height[250]) == pytest.approx((59, 0.052), rel=0.01)


@pytest.mark.parametrize(("kernel", "speed"), [("gaussian", 2.1629274), ("laplace", 2.3791135)])
def test_a_front_among_cohorts_travels_at_the_minimal_speed(kernel, speed):
    seed = {"seed_min_age": 519, "seed_max_age": 521}
    parameters = {"view": "cohort", "kernel": kernel, "min_age": 0, "max_age": 540} | seed
    result = solve("run", parameters, start=100, end=200, output_step=2, step=0.4, check_step=False)
    front = series(result, "front_age")
    # A pulled front lags by the logarithm of time.
    terms = np.column_stack([front.index, np.log(front.index), np.ones(len(front))])
    assert -np.linalg.lstsq(terms, front)[0][0] == pytest.approx(speed, rel=5e-3)
    assert series(result, "cumulative_exits").max() == 0


def test_a_default_run_is_within_its_tolerance():
    result = solve("run", end=20)
    assert not result.warnings
    assert result.summary["step_error"] < 1e-4
