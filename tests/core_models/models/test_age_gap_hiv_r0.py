import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epicohort.core_models import ComputationFailed, InvalidInput, compute, get_model
from epicohort.core_models.model import Accuracy

MODEL = get_model("age_gap_hiv")
# From an independent solver: mean, sd, R0, and growth rates with 3.4 and 5.7 partners a year.
REFERENCE = [
    (0, 0.5, 0.431305, -1.4794, -0.6360),
    (0, 1, 0.769876, -0.2761, 0.3113),
    (0, 2.62, 1.448092, 0.2236, 0.6653),
    (0, 5, 1.880475, 0.3053, 0.7214),
    (4, 0.5, 0.507864, -1.2314, -0.3283),
    (4, 1, 0.905642, -0.1091, 0.5369),
    (4, 2.62, 1.692319, 0.3365, 0.8374),
    (4, 5, 2.154053, 0.3911, 0.8561),
    (8.78, 0.5, 0.621278, -0.9042, 0.0877),
    (8.78, 1, 1.103822, 0.1151, 0.8491),
    (8.78, 2.62, 2.059795, 0.5018, 1.0976),
    (8.78, 5, 2.607561, 0.5374, 1.0954),
    (12, 0.5, 0.715762, -0.6571, 0.4094),
    (12, 1, 1.265848, 0.2868, 1.0953),
    (12, 2.62, 2.356656, 0.6323, 1.3064),
    (12, 5, 2.982330, 0.6577, 1.2938),
]


def evaluate(*outputs, tolerance=1e-4, **parameters):
    evaluator = MODEL.r0_evaluator(outputs, Accuracy(tolerance))
    found = list(evaluator(MODEL.parameter_class.parse(parameters), 0.0).values())
    return found if len(found) > 1 else found[0]


def r0_job(**fields):
    return compute(kind="r0", model="age_gap_hiv", **fields)


def in_cells(**parameters):
    """R0 by the other discretisation, which a kernel given as `mixing` gets."""
    gap = {"mean": parameters.get("age_gap_mean", 8.78), "sd": parameters.get("age_gap_sd", 2.62)}
    return evaluate("r0", "r0_error", mixing={"kernel": "gaussian"} | gap, **parameters)


def test_defaults():
    result = r0_job()
    assert result.summary["r0"] == pytest.approx(2.059795, abs=1e-6)
    assert result.summary["annual_growth_factor"] == pytest.approx(1.6517, abs=1e-4)
    assert result.summary["doubling_time"] == pytest.approx(math.log(2) / 0.5018, rel=1e-4)
    assert not result.warnings


@pytest.mark.parametrize(("mean", "sd", "r0", "slower", "faster"), REFERENCE)
def test_reference_values(mean, sd, r0, slower, faster):
    gap = {"age_gap_mean": mean, "age_gap_sd": sd}
    assert evaluate("r0", **gap) == pytest.approx(r0, rel=1e-4)
    value, error = evaluate("r0", "r0_error", **gap)
    assert abs(value - r0) <= error + 5e-7  # The reference is rounded to six decimals.
    assert evaluate("growth_rate", **gap) == pytest.approx(slower, abs=1e-4)
    factor = evaluate("annual_growth_factor", partner_change_rate=5.7, **gap)
    assert math.log(factor) == pytest.approx(faster, abs=1e-4)


@pytest.mark.parametrize(
    ("parameters", "r0"),
    [
        ({"age_gap_sd": 0.25}, 0.33158),
        ({"male_max_age": 50}, 2.48726),
        ({"male_max_age": 50, "age_gap_sd": 5}, 2.87706),
    ],
)
def test_narrow_mixing_and_the_other_reading(parameters, r0):
    assert evaluate("r0", **parameters) == pytest.approx(r0, rel=1e-4)


STEPS = {"age": [0, 17.3, 25, 41.7, 60], "values": [0.01, 0.3, 0, 0.2, 0.05]}


@pytest.mark.parametrize(
    "parameters",
    [
        {"age_gap_mean": -8.78},
        {"age_gap_mean": 40, "age_gap_sd": 5},
        {"age_gap_sd": 1000},
        {"hiv_mortality_rate": 0, "population_growth_rate": -0.05, "female_birth_share": 0.4},
        {
            "female_min_age": 13.7,
            "female_max_age": 44.1,
            "male_min_age": 18.2,
            "male_max_age": 61.5,
        },
        {"mortality": STEPS | {"interpolation": "step"}},
        {"mortality": {"female": STEPS, "male": 0.02}},
    ],
    ids=lambda parameters: next(iter(parameters)),
)
def test_two_discretisations_agree_within_their_errors(parameters):
    value, error = evaluate("r0", "r0_error", **parameters)
    other, other_error = in_cells(**parameters)
    assert abs(value - other) <= error + other_error


@pytest.mark.parametrize(("sd", "partners"), [(1000, 0.01), (30, 1e-6), (2.62, 1e-3)])
def test_they_agree_on_a_fast_decline(sd, partners):
    gap = {"kernel": "gaussian", "mean": 8.78, "sd": sd}
    expected = evaluate("growth_rate", mixing=gap, partner_change_rate=partners)
    assert expected < -0.25
    found = evaluate("growth_rate", age_gap_sd=sd, partner_change_rate=partners)
    assert found == pytest.approx(expected, abs=2e-4)


def test_the_narrowest_mixing_nears_its_limit_in_closed_form():
    # Far from the ends of the age range, exp(k age) is an eigenfunction for every k.
    sd, steepness = 0.1, np.linspace(5, 20, 2001)
    limit = 3.4 * math.sqrt(0.03) * np.min(np.exp((steepness * sd) ** 2 / 2) / (0.2 + steepness))
    r0 = evaluate("r0", age_gap_sd=sd, mortality=0, population_growth_rate=0)
    assert 0.999 * limit < r0 < limit


@given(st.floats(-50, 50), st.floats(1, 30), st.floats(0, 2), st.floats(27, 80), st.booleans())
def test_the_stated_error_bounds_the_true_one(mean, sd, death_rate, oldest, stepped):
    parameters = {"age_gap_mean": mean, "age_gap_sd": sd, "hiv_mortality_rate": death_rate}
    parameters["male_max_age"] = oldest
    if stepped:
        parameters["mortality"] = STEPS | {"interpolation": "step"}
    truth = evaluate("r0", tolerance=1e-8, **parameters)
    value, error = evaluate("r0", "r0_error", **parameters)
    assert abs(value - truth) <= error <= 1e-4 * value
    assert evaluate("r0", **parameters) == pytest.approx(truth, rel=1e-4)


def test_every_woman_far_from_the_men_that_she_wants_still_finds_partners():
    parameters = {"age_gap_mean": -45, "age_gap_sd": 0.5}
    value, error = evaluate("r0", "r0_error", **parameters)
    assert value == pytest.approx(evaluate("r0", tolerance=1e-7, **parameters), abs=error)
    assert value > 0


def test_a_table_with_thousands_of_ages_matches_the_formula_that_it_samples():
    ages = np.linspace(0, 80, 4001)
    table = {"age": ages.tolist(), "values": (1e-3 * np.exp(0.06 * ages)).tolist()}
    formula = {"form": "exponential", "level": 1e-3, "rate": 0.06}
    assert evaluate("r0", mortality=table) == pytest.approx(evaluate("r0", mortality=formula), 1e-5)


def test_tables_match_those_of_the_other_discretisation():
    nodes = r0_job()
    cells = r0_job(parameters={"mixing": {"kernel": "gaussian", "mean": 8.78, "sd": 2.62}})
    assert [notice.code for notice in cells.warnings] == ["parameters_ignored"]
    for name in ("stable_distribution", "reproductive_value", "next_generation_matrix"):
        one, other = nodes.frame(name), cells.frame(name)
        assert one.drop(columns="value").equals(other.drop(columns="value"))
        np.testing.assert_allclose(one.value, other.value, atol=2e-3 * one.value.max())
    shares = nodes.frame("stable_distribution").groupby("sex")[["value", "age"]]
    assert shares.apply(lambda s: np.trapezoid(s.value, s.age)).sum() == pytest.approx(1, rel=1e-3)
    bands = nodes.frame("next_generation_matrix").value.to_numpy().reshape(20, 20)
    assert np.abs(np.linalg.eigvals(bands)).max() == pytest.approx(2.059795, rel=1e-3)


def test_a_sweep_finds_the_threshold_and_does_not_depend_on_its_order():
    def sweep(sds):
        axes = {"age_gap_mean": [0, 8.78, 15], "age_gap_sd": sds}
        return compute(kind="sweep", model="age_gap_hiv", axes=axes)

    up, down = sweep([0.5, 1, 2, 5]), sweep([5, 2, 1, 0.5])
    first, second = (
        r.frame("grid").sort_values(["age_gap_mean", "age_gap_sd"]) for r in (up, down)
    )
    np.testing.assert_allclose(first.r0, second.r0, rtol=1e-7)
    roots = up.frame("threshold").set_index("age_gap_mean").age_gap_sd[[0, 8.78, 15]]
    np.testing.assert_allclose(roots, [1.423, 0.879, 0.627], rtol=0.01)


def test_a_coarse_step_is_flagged_with_its_error():
    result = r0_job(parameters={"age_gap_sd": 0.5}, step=4)
    assert "step_too_coarse" in {notice.code for notice in result.warnings}
    assert abs(result.summary["r0"] - 0.621278) <= result.summary["r0_error"] + 5e-7


def test_what_cannot_be_resolved_is_refused():
    with pytest.raises(InvalidInput, match="age_gap_sd"):
        r0_job(parameters={"age_gap_sd": 0.01})
    with pytest.raises(InvalidInput, match="male_max_age"):
        r0_job(parameters={"male_max_age": 15.5})
    with pytest.raises(InvalidInput, match="step"):
        r0_job(step=0.001)
    with pytest.raises(ComputationFailed, match="age step"):
        evaluate("r0", mixing={"kernel": "gaussian", "sd": 0.01})


def test_a_users_matrix_and_life_table_off_every_grid_match_plain_quadrature():
    values, hers, his = np.array([[5, 3, 1], [1, 2, 5]]), [15, 22.1, 50], [15, 24.1, 40, 70]

    def radius(step):
        her, him = np.arange(16.3 + step / 2, 35, step), np.arange(18 + step / 2, 45.7, step)
        mixing = (values / np.diff(his))[np.digitize(her, hers) - 1][:, np.digitize(him, his) - 1]
        mixing /= mixing.sum(axis=1, keepdims=True)
        women = np.exp(-0.086 * her - 0.05 * np.maximum(her - 30.5, 0))
        gaps = [ages[:, None] - ages for ages in (her, him)]
        lived = [step * np.exp(-0.2 * gap) * np.heaviside(gap, 0.5) for gap in gaps]
        infected = np.ones(len(her))
        for _ in range(40):
            men = lived[1] @ (0.34 * (women * infected) @ mixing * np.exp(0.106 * him))
            infected = lived[0] @ (1.02 * mixing @ men) / infected.sum()
        return math.sqrt(infected.sum())

    matrix = {"rows": "female_age", "female_age": hers, "male_age": his, "values": values.tolist()}
    deaths = {"age": [0, 30.5], "values": [0.01, 0.06], "interpolation": "step"}
    parameters = {
        "mixing": {"kernel": "matrix"} | matrix,
        "mortality": {"female": deaths, "male": 0.03},
        "female_min_age": 16.3,
        "female_max_age": 35,
        "male_min_age": 18,
        "male_max_age": 45.7,
    }
    evaluate = MODEL.r0_evaluator(["r0"], Accuracy(1e-4))
    found = evaluate(MODEL.parameter_class.parse(parameters), 0.0)["r0"]
    assert found == pytest.approx((4 * radius(0.05) - radius(0.1)) / 3, rel=1e-4)
