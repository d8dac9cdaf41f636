from functools import partial

import numpy as np
import pytest
from scipy import stats

from epicohort.core_models import ComputationFailed, InvalidInput
from epicohort.core_models.analyses.sensitivity.indices import partial_rank_correlations, sobol

RANGES = {"contact_rate": {"lower": 0, "upper": 6}, "risk": {"lower": 0.2, "upper": 0.8}}


@pytest.fixture
def vary(toy):
    return partial(toy, kind="sensitivity", ranges=RANGES, samples=32)


def assert_indices(rows, measure, exact, error):
    np.testing.assert_allclose(rows[measure], exact, atol=error)
    assert (rows[f"{measure}_lower"] <= exact).all()
    assert (rows[f"{measure}_upper"] >= exact).all()


def test_indices_of_a_product_match_closed_forms(vary):
    ranges = RANGES | {
        "partners": {"lower": 1, "upper": 3},
        "recovery_rate": {"prior": "lognormal", "median": 1, "log_sd": 0.3},
        "start_year": {"lower": 0, "upper": 1},
    }
    result = vary(ranges=ranges, samples=4000)
    # For a product of independent factors, all follows from their coefficients of variation.
    squares = np.array([1 / 3, (2 / 3) / 4, np.expm1(0.09), 0.03 / 0.25, 0])
    variance = np.prod(1 + squares) - 1
    rows = result.frame("indices")
    assert list(rows.parameter) == sorted(ranges)
    assert_indices(rows, "first_order", squares / variance, 0.02)
    assert_indices(rows, "total", squares / (1 + squares) * (1 + variance) / variance, 0.02)
    assert result.summary["evaluations"] == 4096 * 7
    assert result.summary["outputs"]["r0"]["most_influential"] == "contact_rate"
    assert result.summary["outputs"]["r0"]["mean"] == pytest.approx(3 * np.exp(0.045), rel=5e-3)
    assert list(np.sign(rows.prcc_lower) + np.sign(rows.prcc_upper)) == [2, 2, -2, 2, 0]


def test_ishigami_function_has_its_known_indices():
    a, b = np.hsplit(2 * np.pi * stats.qmc.Sobol(6, rng=1).random(2048) - np.pi, 2)
    x, y, z = np.array([a, b, *(np.where(np.arange(3) == i, b, a) for i in range(3))]).T
    first, total = sobol(np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2, seed=0)
    parts = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225])
    parts /= parts.sum()
    np.testing.assert_allclose(first[0], [parts[0], parts[1], 0], atol=0.02)
    np.testing.assert_allclose(total[0], [parts[0] + parts[2], parts[1], parts[2]], atol=0.02)


def test_partial_rank_correlation_matches_the_normal_copula():
    inputs = np.random.default_rng(2).normal(size=(20_000, 3))
    weights = np.array([1.0, -2.0, 0.5])
    spearman = np.eye(4)
    spearman[3, :3] = spearman[:3, 3] = 6 / np.pi * np.arcsin(weights / np.sqrt(5.25) / 2)
    precision = np.linalg.inv(spearman)
    exact = -precision[3, :3] / np.sqrt(precision[3, 3] * np.diag(precision)[:3])
    found = partial_rank_correlations(inputs, np.exp(inputs @ weights))
    np.testing.assert_allclose(found[0], exact, atol=0.01)


def test_outputs_of_r0_equilibrium_and_run_go_together(vary):
    outputs = ["r0", "hiv_prevalence", "final_cumulative_hiv_infections"]
    result = vary(outputs=outputs, end=2004)
    assert vary(**result.provenance["request"]).tables == result.tables
    rows = result.frame("samples")
    np.testing.assert_allclose(rows.r0, 2 * rows.contact_rate * rows.risk)
    np.testing.assert_allclose(rows.hiv_prevalence, 1 - 1 / np.maximum(rows.r0, 1))
    np.testing.assert_allclose(rows[outputs[2]], 4 * rows.contact_rate)
    assert result.frame("indices").total.iloc[-1] == 0
    assert "imprecise_indices" in [notice.code for notice in result.warnings]


def test_output_that_is_missing_or_constant_has_no_indices(vary):
    result = vary(outputs=["doubling_time", "r0_error"])
    assert result.frame("indices").total.isna().all()
    assert [notice.code for notice in result.warnings] == ["output_missing", "output_constant"]


def test_one_parameter_explains_everything_and_the_seed_decides_the_points(vary):
    alone = partial(vary, ranges={"risk": RANGES["risk"]}, samples=256)
    row = alone().frame("indices").iloc[0]
    assert [row.first_order, row.total, row.prcc] == pytest.approx([1, 1, 1], abs=0.02)
    assert alone().tables == alone().tables != alone(seed=1).tables


def test_point_that_fails_fails_the_job(vary):
    with pytest.raises(ComputationFailed, match=r"narrow the ranges.*nobody recovers"):
        vary(parameters={"recovery_rate": 0})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"age_groups": ["15-24"]}, "age_groups: summary outputs are for all ages"),
        ({"indicators": ["hiv_infections"]}, "indicators: follows from 'outputs'"),
        ({"ranges": {}}, "ranges: .*at least 1"),
        ({"ranges": {"risk": {"lower": 0.5, "upper": 0.5}}}, "must be above 'lower'"),
        ({"ranges": {"partners": {"lower": 1.5, "upper": 3}}}, "ranges.partners.lower"),
        ({"outputs": ["final_hiv_infection"]}, "did you mean 'final_hiv_infections'"),
        ({"outputs": ["peak_hiv_infections"], "start": 1990}, "start: must be at least 2000"),
    ],
)
def test_bad_request_is_refused_with_its_cause(vary, fields, message):
    with pytest.raises(InvalidInput, match=message):
        vary(**fields)
