"""Reference values are from an independent implementation, on the grid that each test names."""

from functools import cache

import numpy as np
import pytest

from epicohort.core_models import InvalidInput, compute
from epicohort.core_models.engines.spectral import perron
from epicohort.core_models.jobs import prepare
from epicohort.core_models.models._partners.parameters import Couples
from epicohort.core_models.models._partners.rates import AgeRates, active_grid
from epicohort.core_models.models.partnership_hiv.invasion import Invasion
from epicohort.core_models.models.partnership_hiv.steady import lived

pytestmark = pytest.mark.xdist_group("partnership_hiv")

MODEL = "partnership_hiv"
FAST = {"pairing_rate": 50, "couple_transmission_rate": 2}
SPREADS = [0.5, 1, 1.5, 2, 2.5, 3, 4, 5.5, 8, 10]
AT_HALF = [0.628, 1.063, 1.399, 1.646, 1.829, 1.964, 2.142, 2.281, 2.374, 2.401]
AT_QUARTER = [0.601, 1.053, 1.393, 1.644, 1.827, 1.963, 2.141, 2.281, 2.374, 2.401]


def solve(output="r0", step=None, model=MODEL, **parameters):
    job = prepare({"kind": "r0", "model": model, "parameters": parameters, "step": step})
    return job.model.r0_evaluator([output], job.accuracy)(job.parameters, 0.0)[output]


def sweep(spreads, step=None, **parameters):
    axes = {"age_gap_sd": spreads}
    result = compute(kind="sweep", model=MODEL, axes=axes, step=step, parameters=parameters)
    return result.frame("grid").r0.to_numpy(), result.frame("threshold").age_gap_sd.item()


def totals(**fields):
    series = compute(kind="run", model=MODEL, **fields).frame("series").query("age_group == 'all'")
    return series.pivot(index="time", columns=["sex", "indicator"], values="value")


@cache
def equilibrium():
    return compute(kind="equilibrium", model=MODEL)


@pytest.mark.parametrize(
    ("step", "oldest", "expected", "critical"),
    [(0.5, 80, AT_HALF, 0.920), (0.25, 84, AT_QUARTER, 0.935)],
)
def test_r0_and_the_critical_spread_on_the_reference_grids(step, oldest, expected, critical):
    r0, threshold = sweep(SPREADS, step, max_age=oldest)
    np.testing.assert_allclose(r0, expected, atol=1e-3)
    assert threshold == pytest.approx(critical, abs=2e-3)


def test_converged_r0_and_critical_spread():
    r0, threshold = sweep([0.8, *SPREADS[1:]])
    np.testing.assert_allclose(r0[1:3], AT_QUARTER[1:3], rtol=0.01)
    np.testing.assert_allclose(r0[3:], AT_QUARTER[3:], rtol=0.002)
    assert threshold == pytest.approx(0.935, rel=0.02)


@pytest.mark.parametrize(
    ("parameters", "r0", "critical"),
    [
        ({"separation_rate": 1}, 2.351, 0.905),
        ({"separation_rate": 1 / 6}, 2.275, 0.921),
        (FAST | {"separation_rate": 1}, 2.431, 0.97),
        (FAST | {"separation_rate": 1 / 6}, 1.773, 1.31),
        ({"hiv_risk_scale": 1.3 * 0.0864}, None, 0.65),
        ({"hiv_risk_scale": 0.072}, None, 1.19),
        ({"hiv_risk_scale": 0.06}, None, 1.57),
        ({"female_debut_age": 14, "male_debut_age": 14}, None, 0.919),
    ],
)
def test_published_experiments_at_half_a_year(parameters, r0, critical):
    found, threshold = sweep([0.5, 2, 5.5], 0.5, **parameters)
    assert threshold == pytest.approx(critical, rel=0.01)
    assert r0 is None or found[-1] == pytest.approx(r0, rel=1e-3)


def test_growth_rates_and_serial_monogamy_at_half_a_year():
    assert solve("growth_rate", 0.5) == pytest.approx(0.397, abs=1e-3)
    assert solve("growth_rate", 0.5, age_gap_sd=2, **FAST) == pytest.approx(0.183, abs=1e-3)
    assert solve(step=0.5, hiv_risk_scale=0) == pytest.approx(0.07, abs=5e-3)
    assert solve(step=0.5, hiv_risk_scale=0, **FAST) == pytest.approx(0.59, abs=5e-3)


def test_without_couples_it_is_the_concurrency_model_without_triads():
    shared = {"age_gap_mean": 4, "age_gap_sd": 3}
    triads = solve(model="concurrency_hiv", concurrency_share=0, **shared)
    assert solve(pairing_rate=0, **shared) == pytest.approx(triads, rel=1e-3)


def test_r0_ignores_the_size_of_the_population_and_those_never_at_risk():
    assert solve(step=1, births_per_year=7, never_at_risk_share=0.6) == solve(step=1)


def test_a_tabulated_kernel_gives_the_gaussians_r0():
    gaps = np.linspace(-17, 23, 161)
    table = {"gap": gaps.tolist(), "values": np.exp(-0.5 * ((gaps - 3) / 4) ** 2).tolist()}
    found = solve(mixing={"kernel": "tabulated"} | table)
    assert found == pytest.approx(solve(age_gap_mean=3, age_gap_sd=4), rel=1e-3)


def random_invasion(seed, step):
    random = np.random.default_rng(seed)
    parameters = Couples(
        age_gap_mean=random.uniform(-10, 10),
        age_gap_sd=random.uniform(1, 8),
        pairing_rate=10 ** random.uniform(0, 3),
        separation_rate=10 ** random.uniform(-1, 1.5),
        couple_transmission_rate=10 ** random.uniform(-1, 2),
        max_age=int(random.integers(45, 60)),
    )
    return Invasion(AgeRates(parameters, active_grid(parameters, step))), random


@pytest.mark.parametrize("seed", range(6))
def test_the_operator_is_non_negative_and_its_transpose_is_exact(seed):
    invasion, random = random_invasion(seed, 1.0)
    operator = invasion.operator(random.uniform(-0.5, 0.5))
    matrix = operator.matrix()
    assert matrix.min() >= 0
    np.testing.assert_allclose(operator.T.matrix(), matrix.T, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("seed", range(3))
def test_the_reduced_operator_has_the_radius_and_values_of_the_one_on_pairs_of_ages(seed):
    invasion, _ = random_invasion(seed, 3.0)
    count = invasion.count

    def full(vector):
        halves = vector.reshape(2, count + 1, count)
        women, men = (
            lived(life, half[0], half[1:], recorded=True)
            for life, half in zip(invasion.lives, halves, strict=True)
        )
        casual, infecting = invasion._casual(women[0], men[0]), invasion.lives[0].infecting
        parts = casual[0], infecting * men[1][0].T, casual[1], infecting * women[1][0].T
        return np.vstack(parts).ravel()

    matrix = np.column_stack([full(unit) for unit in np.eye(2 * count * (count + 1))])
    right, left = perron(matrix), perron(np.ascontiguousarray(matrix.T))
    # They differ in where, within a cell, someone widowed at the oldest age becomes single.
    assert perron(invasion.operator(0.0)).value == pytest.approx(right.value, rel=1e-5)

    # Of women near 30: the worth of one infected in a couple, against one infected while single.
    cell = int(np.searchsorted(invasion.rates.grid.centres, 30))
    cases, worth = (found.vector.reshape(2, count + 1, count)[0] for found in (right, left))
    expected = np.average(worth[1 + cell], weights=cases[1 + cell]) / worth[0, cell]
    values = invasion.tables()["reproductive_value"].to_pandas().query("sex == 'female'")
    at_cell = {
        state: np.interp(invasion.rates.grid.centres[cell], rows.age, rows.value)
        for state, rows in values.groupby("state")
    }
    # The table is resampled to quarter years.
    assert at_cell["partnered"] / at_cell["single"] == pytest.approx(expected, rel=2e-3)


def test_partnering_without_hiv_and_the_endemic_state():
    free, endemic = (row for _, row in equilibrium().frame("states").iterrows())
    found = free[["sexually_active_female", "sexually_active_male", "single_female", "single_male"]]
    np.testing.assert_allclose(found.astype(float), [2674, 2393, 2262, 1981], atol=1)
    assert endemic.sexually_active_hiv_prevalence == pytest.approx(0.68, abs=5e-3)
    assert (free.stable, endemic.stable, equilibrium().warnings) == (False, True, [])
    profile = equilibrium().frame("disease_free_profile").query("indicator == 'partnered'")
    for _, rows in profile.groupby("sex"):
        assert np.trapezoid(rows.value, rows.age) == pytest.approx(free.partnered_male, rel=1e-3)


def test_below_threshold_the_only_state_is_without_hiv():
    result = compute(kind="equilibrium", model=MODEL, presets=["no_casual_contacts"])
    assert result.frame("states")[["state", "stable"]].values.tolist() == [["disease_free", True]]
    assert result.summary["hiv_prevalence"] == 0


def test_a_long_run_ends_at_the_equilibrium():
    run = compute(kind="run", model=MODEL, end=200, output_step=200, tolerance=0.01)
    for name in ("hiv_prevalence", "population", "partnered_infected", "exposed_in_couple"):
        assert run.summary[f"final_{name}"] == pytest.approx(equilibrium().summary[name], rel=1e-3)


def test_a_run_knows_its_own_error():
    rough, fine = (compute(kind="run", model=MODEL, end=20, tolerance=t) for t in (0.01, 0.001))
    one, other = rough.frame("series"), fine.frame("series")
    moves = (one.value - other.value).abs().groupby(one.indicator).max()
    error = (moves / other.value.groupby(other.indicator).max()).max()
    assert 0.3 * error < rough.summary["step_error"] < 0.01
    assert rough.warnings == fine.warnings == []


@pytest.mark.parametrize(
    "parameters",
    [
        {"age_gap_mean": 9, "max_age": 50, "male_debut_age": 21.3},
        {"pairing_rate": 1000, "separation_rate": 20, "couple_transmission_rate": 30},
    ],
)
def test_partnerships_balance_and_each_sex_is_conserved_throughout(parameters):
    interventions = [
        {"parameter": "pairing_rate", "start": 1.2, "multiply": 0.1, "end": 3.3},
        {"parameter": "female_debut_age", "start": 2, "set": 9},
        {"parameter": "age_gap_mean", "start": 1, "set": -5, "ramp_years": 2},
    ]
    parameters = parameters | {"seed_prevalence": 0.2}
    series = totals(
        end=6, output_step=0.3, step=1, parameters=parameters, interventions=interventions
    )
    assert (series.dropna() >= 0).all(axis=None)
    np.testing.assert_allclose(series.female.partnered, series.male.partnered, rtol=1e-13)
    for own, other in ((series.female, series.male), (series.male, series.female)):
        turnover = own.cumulative_entries - own.cumulative_exits
        np.testing.assert_allclose(own.population, own.population.iloc[0] + turnover, rtol=1e-12)
        np.testing.assert_allclose(
            own.partnered_infected - other.exposed_in_couple,
            other.partnered_infected - own.exposed_in_couple,
            rtol=1e-12,
        )


def test_a_narrow_kernel_far_from_every_partner_still_finds_the_nearest():
    series = compute(
        kind="run",
        model=MODEL,
        end=1,
        step=0.5,
        age_groups=["17"],
        parameters={"age_gap_mean": 25, "age_gap_sd": 0.3, "seed_prevalence": 0.5},
    ).frame("series")
    found = series.query("time == 0 and sex == 'male'").set_index("indicator").value
    risk = Couples().hiv_risk(np.array([17.25, 17.75]))
    assert risk[0] < 2 * found.hiv_infections / found.single_susceptible < risk[1]


def test_the_integral_of_debut_is_exact():
    ages = np.linspace(0, 80, 160_001)
    for changes in ({}, {"debut_rise_rate": 5, "debut_shape": 50}, {"debut_rise_rate": 0.01}):
        p = Couples(**changes)
        expected = np.trapezoid(p.debut(ages), ages)
        np.testing.assert_allclose(p.cumulative_debut(ages[-1:])[:, 0], expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("fields", "field"),
    [({"step": 0.01}, "step"), ({"parameters": {"survival_constant": 0.1}}, "survival_constant")],
)
def test_what_cannot_be_computed_is_refused(fields, field):
    with pytest.raises(InvalidInput, match=field):
        prepare({"kind": "run", "model": MODEL} | fields)
