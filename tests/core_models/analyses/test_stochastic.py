"""Kind `stochastic`. Statistical checks are seeded, and allow four standard errors."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from epicohort.core_models import ComputationFailed, InvalidInput, progress
from epicohort.core_models.analyses import stochastic
from epicohort.core_models.analyses.stochastic.sketch import Sketch
from epicohort.core_models.engines.flows import jumps, lane_random
from epicohort.core_models.jobs import from_record, to_record
from tests.core_models.declared import IMMIGRATION, codes, declare, example, over_time, solve

RAMP = {"parameter": "arrival", "start": 1, "multiply": 5, "ramp_years": 2, "end": 4}


def simulate(model, **fields):
    return solve(model, "stochastic", **{"seed": 1} | fields)


def assert_poisson(result, expected, name="X"):
    count = result.summary["replicates"]
    mean, sd = (over_time(result, column)[name].to_numpy()[1:] for column in ("mean", "sd"))
    expected = np.asarray(expected)[1:]
    assert (np.abs(mean - expected) < 4 * np.sqrt(expected / count)).all()
    assert (np.abs(sd**2 - expected) < 4 * np.sqrt((expected + 2 * expected**2) / count)).all()


@pytest.mark.parametrize("method", ["exact", "tau_leaping"])
def test_immigration_and_death_stay_poisson_under_a_ramp(method):
    fields = {"end": 6, "interventions": [RAMP], "parameters": {"arrival": 40}}
    result = simulate(IMMIGRATION, replicates=1000, method=method, **fields)
    expected = over_time(solve(IMMIGRATION, "run", **fields))
    assert_poisson(result, expected.X)
    assert_poisson(result, expected.cumulative_entries, "cumulative_entries")


def test_a_rate_that_is_zero_between_seasons_is_simulated_exactly():
    model = declare({"X": 0}, (None, "X", "30 * max(0, -sin(2 * pi * t))"))
    result = simulate(model, end=3, replicates=1000, records=20)
    assert_poisson(result, 30 / math.pi * np.arange(4))
    assert (result.frame("events").time % 1 > 0.5).all()


def test_leaps_follow_the_seasons_of_a_long_run():
    model = declare({"X": 0}, (None, "X", "max(0, -sin(2 * pi * t))"))
    result = simulate(model, end=1000, output_step=1000, replicates=1, method="tau_leaping")
    assert result.summary["final_X"] == pytest.approx(1000 / math.pi, abs=4 * 18)


def test_leaps_do_not_slow_the_growth_from_a_single_case():
    model = declare({"X": 1}, (None, "X", "X"))
    result = simulate(model, end=3, replicates=2000, method="tau_leaping")
    assert result.summary["final_X"] == pytest.approx(math.exp(3), rel=4 / math.sqrt(2000))


def test_quantiles_are_those_of_the_poisson_distribution():
    result = simulate(IMMIGRATION, start=20, end=21, replicates=4000, interval=0.8)
    found = [over_time(result, column).X[21] for column in ("lower", "median", "upper")]
    assert found == stats.poisson(10).ppf([0.1, 0.5, 0.9]).tolist()


@pytest.mark.parametrize("method", ["exact", "tau_leaping"])
def test_extinction_follows_the_branching_process(method):
    model = declare({"I": 2}, (None, "I", "2 * I!"), ("I", None, "I"), infected=["I"])
    result = simulate(model, end=3, replicates=2000, method=method)
    times = result.frame("extinction").time
    expected = ((np.exp(times) - 1) / (2 * np.exp(times) - 1)) ** 2
    error = result.summary["extinction_probability_error"]
    assert error == pytest.approx(0.0095, rel=0.05)
    np.testing.assert_allclose(result.frame("extinction").probability, expected, atol=4 * error)
    assert result.summary["extinction_probability"] == result.frame("extinction").probability[3]


@pytest.mark.parametrize("method", ["exact", "tau_leaping"])
def test_a_finished_outbreak_costs_nothing_more_and_conserves_people(method):
    result = simulate(example("sir"), end=1e5, output_step=1e4, replicates=20, method=method)
    assert result.summary["extinction_probability"] == 1
    assert result.summary["events"] <= 20 * 1990
    assert (result.summary["final_population"], result.summary["final_sd_population"]) == (1000, 0)


def test_tau_leaping_gives_a_large_population_its_mean_and_spread():
    model = example("sir", compartments={"S": 99e7, "I": 1e7, "R": 0})
    result = simulate(model, end=40, output_step=20, replicates=300, method="tau_leaping")
    noise = solve(model, "fluctuations", end=40, output_step=20, stationary=False)
    for column, tolerance in ("mean", 1e-4), ("sd", 4 / math.sqrt(600)):
        found, expected = (over_time(one, column)[["S", "I"]] for one in (result, noise))
        np.testing.assert_allclose(found, expected, rtol=tolerance)


@pytest.mark.parametrize(
    ("rate", "method"), [("5", "exact"), ("5 + t", "exact"), ("5", "tau_leaping")]
)
def test_a_flow_never_overdraws_its_source(rate, method):
    model = declare({"X": 7, "Y": 0}, ({"X": -2, "Y": 1}, rate))
    result = simulate(model, end=20, replicates=9, method=method)
    assert (result.summary["final_X"], result.summary["final_Y"]) == (1, 3)
    assert (result.summary["events"], codes(result)) == (27, {"events_blocked"})


@pytest.mark.parametrize(
    "fields",
    [
        {"model": "township_hiv_tb", "end": 1990, "records": 11, "presets": ["art"]},
        {"model": "township_tb", "end": 3, "method": "tau_leaping"},
        {"model": IMMIGRATION, "end": 5, "interventions": [RAMP], "records": 11},
        {
            "model": "age_structured_si",
            "end": 1,
            "parameters": {"age_bins": 16, "age_bin_years": 5},
        },
    ],
    ids=["direct", "leaping", "mixed", "thinning"],
)
def test_a_seed_gives_the_same_result_under_any_chunking(monkeypatch, fields):
    def chunked(*edges, seed=1):
        def plan(job, done):
            return [{"start": a, "stop": b} for a, b in pairwise(edges)] if done else [{}]

        monkeypatch.setattr(stochastic.ANALYSIS, "plan", plan)
        return simulate(replicates=30, paths=12, seed=seed, **fields)

    whole, split = chunked(0, 30), chunked(0, 1, 4, 15, 30)
    assert (split.summary, split.warnings) == (whole.summary, whole.warnings)
    assert split.tables == whole.tables
    assert chunked(0, 30, seed=2).tables["series"] != whole.tables["series"]


@pytest.mark.parametrize("method", ["exact", "tau_leaping"])
def test_a_chunk_that_was_cut_off_gives_the_same_tables_when_retried(monkeypatch, method):
    fields = {"end": 5, "interventions": [RAMP], "replicates": 30, "paths": 30, "method": method}
    undisturbed, compute, reports = simulate(IMMIGRATION, **fields), stochastic.ANALYSIS.compute, []

    def cut_off(fraction):
        reports.append(fraction)
        if fraction > 0.5:
            raise KeyboardInterrupt

    def retried(job, chunk):
        if chunk:
            with progress.listening(cut_off), pytest.raises(KeyboardInterrupt):
                compute(job, chunk)
        return compute(from_record(to_record(job)), chunk)

    monkeypatch.setattr(stochastic.ANALYSIS, "compute", retried)
    again = simulate(IMMIGRATION, **fields)
    assert reports
    assert (again.summary, again.tables) == (undisturbed.summary, undisturbed.tables)


def test_a_missing_seed_is_drawn_and_recorded():
    first = solve(IMMIGRATION, "stochastic", replicates=5)
    assert first.provenance["seed"] == first.summary["seed"]
    assert simulate(IMMIGRATION, replicates=5, seed=first.summary["seed"]).tables == first.tables


def test_event_times_rebuild_the_paths():
    result = simulate(IMMIGRATION, end=6, replicates=12, paths=10, records=10, interventions=[RAMP])
    events = result.frame("events")
    events["step"] = events.event.map({"into X": 1, "out of X": -1})
    paths = result.frame("paths").query("indicator == 'X'")
    assert len(paths) == 70
    for row in paths.itertuples():
        earlier = events[(events.replicate == row.replicate) & (events.time <= row.time)]
        assert row.value == earlier.step.sum()


def test_a_full_log_is_reported(monkeypatch):
    monkeypatch.setattr(jumps, "MAX_RECORDED_EVENTS", 10)
    result = simulate(IMMIGRATION, replicates=3, records=2)
    assert (len(result.tables["events"]), codes(result)) == (10, {"records_cut_short"})


def test_a_seed_lost_in_rounding_is_reported():
    result = simulate(
        "township_hiv_tb", end=1985, replicates=2, parameters={"initial_hiv_infections": 0.3}
    )
    assert codes(result) == {"starting_state_rounded"}
    assert (
        result.summary["extinction_probability_hiv"],
        result.summary["extinction_probability"],
    ) == (1, 0)


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        ("2.5 - X", "'into X' is -0.5 a year"),
        ("2.5 - X + min(t, 0)", "'into X' is -0.5 a year"),
        ("1 / (3 - X)", "is inf a year"),
        ("X^4", "unbounded growth"),
        ("1e11", "tau_leaping"),
        ("1e11 * max(0, -sin(4 * pi * t))", "tau_leaping"),
        ("20 * X", "unbounded growth"),
    ],
)
def test_a_rate_that_cannot_be_simulated_fails_with_the_cause(rate, cause):
    with pytest.raises(ComputationFailed, match=cause):
        simulate(declare({"X": 1}, (None, "X", rate)), replicates=3)


def test_a_runaway_replicate_can_be_stopped_and_stops_itself(monkeypatch):
    # The deterministic path stays below the threshold that chance soon crosses.
    flows = (None, "X", "5 + 1e9 * max(0, min(1, X - 8))"), ("X", None, "X")
    model, calls = declare({"X": 5}, *flows), []

    def cancel(fraction):
        calls.append(fraction)
        if len(calls) > 20:
            raise KeyboardInterrupt

    with progress.listening(cancel), pytest.raises(KeyboardInterrupt):
        simulate(model)
    monkeypatch.setattr(jumps, "MAX_REPLICATE_SECONDS", 0.05)
    with pytest.raises(ComputationFailed, match="needs more than the limit"):
        simulate(model)


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"replicates": 0}, "replicates"),
        ({"paths": 101}, "paths"),
        ({"tolerance": 0.01}, "tolerance"),
        ({"method": "tau_leaping", "records": 1}, "records"),
        ({"output_step": 0.002}, "output_step"),
        ({"output_step": 0.1, "replicates": 5000, "paths": 5000}, "paths"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(fields, field):
    with pytest.raises(InvalidInput) as caught:
        simulate("township_tb", **fields)
    assert caught.value.problems[0].field == field


def test_lanes_draw_splitmix_numbers_and_exact_logarithms():
    def uniform(counter):
        bits = counter % 2**64
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
            bits = (bits ^ bits >> shift) * factor % 2**64
        return ((bits ^ bits >> 31) >> 12) / 2**52

    key = int(np.random.default_rng(5).bit_generator.random_raw())
    state, found = lane_random.counters([np.random.default_rng(5)], 1), np.empty((30, 2, 32))
    for waits, draws in found:
        lane_random.fill(state, waits, draws)
    expected = np.array([uniform(key + index * 0x9E3779B97F4A7C15) for index in range(1920)])
    np.testing.assert_allclose(found[:, 0].ravel(), -np.log1p(-expected[::2]), rtol=1e-15)
    np.testing.assert_array_equal(found[:, 1].ravel(), expected[1::2])


@given(st.integers(0, 1000), st.lists(st.integers(1, 299), max_size=5, unique=True))
def test_sketches_merge_to_the_same_summary_as_numpy_gives(seed, cuts):
    random = np.random.default_rng(seed)
    columns = [random.poisson(30, 300), 1e12 + random.poisson(3, 300), random.normal(0, 1e-7, 300)]
    columns += [random.lognormal(0, 4, 300), np.where(random.random(300) < 0.5, np.nan, 0.1)]
    values = np.column_stack([*columns, np.full(300, np.nan)])
    whole, merged = Sketch(6, 64), Sketch(6, 64)
    whole.add(values)
    for rows in np.split(random.permutation(values), sorted(cuts)):
        part = Sketch(6, 64)
        part.add(rows)
        merged.merge(Sketch.from_table(part.to_table()))
    assert len(merged.keys) <= 5 * 64
    np.testing.assert_array_equal(merged.mean_and_sd(), whole.mean_and_sd())
    mean, sd = merged.mean_and_sd()
    np.testing.assert_allclose(mean[:5], np.nanmean(values[:, :5], axis=0), 1e-11)
    np.testing.assert_allclose(sd[:4], (values - values[0])[:, :4].std(axis=0, ddof=1), 1e-12)
    assert sd[4] == 0
    assert np.isnan([mean[5], sd[5], merged.quantile(0.5)[5]]).all()
    for share in 0.025, 0.5, 0.975:
        found = merged.quantile(share)
        np.testing.assert_array_equal(found, whole.quantile(share))
        gap = np.quantile(values[:, :4], share, axis=0, method="inverted_cdf") - found[:4]
        assert (gap[:2] == 0).all()
        assert ((gap >= 0) & (gap <= np.ptp(values[:, :4], axis=0) / 31)).all()
