"""Reference values are from an independent implementation, on cells of half a year."""

import numpy as np
import pytest

from epicohort.core_models import compute
from epicohort.core_models.engines.cohorts import AgeGrid
from epicohort.core_models.models._partners.rates import AgeRates
from epicohort.core_models.models.concurrency_hiv.parameters import Concurrency
from epicohort.core_models.models.concurrency_hiv.triads import Triads, generation

MODEL = "concurrency_hiv"
READINGS = ("thesis", "additive")
SHARES = [0, 0.5, 0.7, 0.8, 0.9, 1]


def sweep(axes, step=0.5, **parameters):
    return compute(kind="sweep", model=MODEL, axes=axes, step=step, parameters=parameters)


@pytest.mark.parametrize(
    ("reading", "spread", "expected"),
    [
        ("thesis", 5.5, [2.397, 1.359, 1.817, 2.061, 2.310, 2.561]),
        ("thesis", 2, [1.718, 1.087, 1.474, 1.677, 1.882, 2.089]),
        ("additive", 5.5, [2.397, 4.883, 5.877, 6.374, 6.871, 7.368]),
        ("additive", 2, [1.718, 3.651, 4.420, 4.804, 5.188, 5.572]),
    ],
)
@pytest.mark.parametrize(("step", "tolerance"), [(0.5, 1e-3), (None, 0.01)])
def test_r0(reading, spread, expected, step, tolerance):
    grid = sweep({"concurrency_share": SHARES}, step, reading=reading, age_gap_sd=spread)
    np.testing.assert_allclose(grid.frame("grid").r0, expected, rtol=tolerance)


@pytest.mark.parametrize(
    ("share", "step", "expected"),
    [
        *zip(SHARES, [0.5] * 6, [0.881, 1.650, 0.981, 0.820, 0.706, 0.620], strict=True),
        (0, 1, 0.79),
        (0, 0.25, 0.90),
    ],
)
def test_critical_spread(share, step, expected):
    found = sweep({"age_gap_sd": [0.5, 1, 2]}, step, concurrency_share=share).frame("threshold")
    assert found.age_gap_sd.item() == pytest.approx(expected, rel=0.01)


def test_only_the_thesis_reading_depends_on_the_size_of_the_population():
    axes = {"births_per_year": [2, 20, 200, 2000]}
    thesis, additive = (sweep(axes, reading=reading).frame("grid").r0 for reading in READINGS)
    np.testing.assert_allclose(thesis, [2.27, 1.96, 1.82, 1.80], atol=6e-3)
    np.testing.assert_allclose(additive, additive[0], rtol=1e-6)


@pytest.mark.parametrize("reading", READINGS)
def test_force_of_infection_is_the_formula_written_out(reading):
    p, grid = Concurrency(reading=reading, concurrency_share=0.6), AgeGrid(12, 80, 34)
    random, ages, s = np.random.default_rng(5), grid.centres, p.concurrency_share
    active = random.uniform(1, 90, (2, grid.count))
    infected = active * random.random(active.shape)
    risk = p.hiv_risk(ages)
    density = np.exp(-0.5 * ((ages[:, None] - ages) / 5.5) ** 2) / (5.5 * np.sqrt(2 * np.pi))

    def bracket(people):
        return density @ (risk * people)

    found = Triads(AgeRates(p, grid), active).force(infected)
    for own, other in ((0, 1), (1, 0)):
        everyone, ill = active[other], infected[other]
        n_own, n_other, m_own, m_other = map(bracket, (active[own], everyone, infected[own], ill))
        if reading == "thesis":
            triads = bracket(ill * n_own + (everyone - ill) * m_own + ill * m_other)
            contacts = n_other + s**2 * bracket(everyone * (n_own + n_other))
            expected = risk * (m_other + s**3 * triads) / contacts
        else:
            triads = bracket(ill + (everyone - ill) * m_own / n_own)
            expected = risk * (m_other + s * triads) / n_other
        np.testing.assert_allclose(found[own], expected, rtol=1e-10)


@pytest.mark.parametrize("reading", READINGS)
def test_the_operators_transpose_is_exact(reading):
    parameters = Concurrency(reading=reading, age_gap_mean=5, age_gap_sd=3)
    operator = generation(parameters, 0.0, AgeGrid(12, 80, 34)).discounted(0.2)
    np.testing.assert_allclose(operator.T.matrix(), operator.matrix().T, rtol=1e-10, atol=1e-100)


@pytest.mark.parametrize("reading", READINGS)
def test_a_long_run_ends_at_the_equilibrium_with_hiv_deaths_taken_out(reading):
    fields = {"model": MODEL, "parameters": {"reading": reading}}
    steady = compute(kind="equilibrium", **fields)
    run = compute(kind="run", end=250, output_step=250, tolerance=0.01, **fields).summary
    for name in ("hiv_prevalence", "population", "hiv_infections"):
        assert run[f"final_{name}"] == pytest.approx(steady.summary[name], rel=1e-3)
    free, endemic = steady.frame("states").population
    assert steady.summary["stable"] is True
    assert endemic < 0.85 * free


def test_a_kernel_that_replaces_the_gaussian_is_stated():
    mixing = {"kernel": "laplace", "mean": 3, "sd": 4}
    result = compute(kind="run", model=MODEL, end=1, step=1, parameters={"mixing": mixing})
    assert result.solver["mixing"]["kernel"] == "laplace"
    assert [notice.code for notice in result.warnings] == ["parameters_ignored"]
