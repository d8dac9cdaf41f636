import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epicohort.core_models import ComputationFailed, InvalidInput
from epicohort.core_models.engines.spectral import (
    Action,
    Block,
    Generation,
    ReproductionNumber,
    SpectralModel,
    TwoSex,
    extrapolate,
    growth_rate,
    perron,
)
from epicohort.core_models.engines.spectral.growth import Growth
from epicohort.core_models.model import Accuracy
from epicohort.core_models.parameters import Parameters, reconstructed


def as_action(matrix):
    return Action(len(matrix), lambda vector: matrix @ vector)


forms = pytest.mark.parametrize("form", [np.asarray, as_action], ids=["matrix", "action"])


def drift(size, up, down):
    """A tridiagonal matrix, with its radius and Perron vector in closed form."""
    matrix = np.eye(size) + up * np.eye(size, k=-1) + down * np.eye(size, k=1)
    angle, places = math.pi / (size + 1), np.arange(1, size + 1)
    vector = (up / down) ** (places / 2) * np.sin(angle * places)
    return matrix, 1 + 2 * math.sqrt(up * down) * math.cos(angle), vector / vector.max()


@forms
@pytest.mark.parametrize("size", [60, 230])
def test_every_entry_of_a_vector_spanning_many_orders_is_accurate(form, size):
    matrix, radius, vector = drift(size, 10.0, 0.1)
    found = perron(form(matrix), tolerance=1e-12)
    assert vector.min() < 1e-55
    assert found.lower - 1e-14 <= radius <= found.upper + 1e-14
    np.testing.assert_allclose(found.vector / found.vector.max(), vector, rtol=1e-7)


@forms
def test_a_vector_beyond_floating_point_fails_rather_than_misleads(form):
    with pytest.raises(ComputationFailed, match="bounds"):
        perron(form(1e10 * np.eye(50, k=-1) + 1e-10 * np.eye(50, k=1)))


@forms
@pytest.mark.parametrize(
    ("rows", "radius"),
    [
        ([[0, 0], [0, 0]], 0),
        ([[0, 1, 1], [0, 0, 1], [0, 0, 0]], 0),
        ([[0, 2], [8, 0]], 4),
        ([[0, 1, 0], [0, 0, 2], [4, 0, 0]], 2),
        ([[3, 0], [0, 2.99]], 3),
        ([[1, 0], [5, 2]], 2),
        ([[1, 5], [0, 2]], 2),
        ([[2, 1], [0, 2]], 2),
        ([[0, 0, 0], [1, 0.5, 0], [0, 1, 0]], 0.5),
        ([[7]], 7),
    ],
)
def test_zero_periodic_and_reducible_operators(form, rows, radius):
    assert perron(form(np.array(rows, float))).value == pytest.approx(radius, rel=1e-9, abs=0)


def test_a_large_operator_that_will_not_settle_fails_after_bounded_work():
    size, applications = 2501, []

    def apply(vector):
        applications.append(1)
        return vector + 0.5 * np.roll(vector, 1) * np.linspace(0.9, 1, size)

    with pytest.raises(ComputationFailed, match="bounds"):
        growth_rate(lambda rate: Action(size, apply), Growth(0.0, 5.0, np.ones(size)))
    assert len(applications) < 4000


@forms
@pytest.mark.parametrize("entry", [math.nan, math.inf])
def test_a_non_finite_operator_fails(form, entry):
    with pytest.raises(ComputationFailed), np.errstate(invalid="ignore"):
        perron(form(np.array([[1.0, entry], [1.0, 1.0]])))


@forms
@given(st.integers(0, 10**6), st.integers(2, 12), st.floats(0.1, 1))
def test_bounds_hold_for_sparse_and_badly_scaled_matrices(form, seed, size, density):
    random = np.random.default_rng(seed)
    matrix = random.uniform(0.1, 1, (size, size)) * (random.random((size, size)) < density)
    scale = 10 ** random.uniform(-30, 30, size)
    found = perron(form(matrix * scale / scale[:, None]), start=random.random(size))
    assert found.value == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max(), rel=1e-8)


@pytest.mark.parametrize("women", [7, 210])
def test_two_sexes_give_the_eigenvectors_of_the_whole_matrix(women):
    random = np.random.default_rng(1)
    operator = TwoSex(random.random((women, 11)), random.random((11, women)))
    for side in (operator, operator.T):
        found = perron(side)
        np.testing.assert_allclose(side @ found.vector, found.value * found.vector, rtol=1e-9)
    assert perron(operator.T).value == pytest.approx(perron(operator).value)


@pytest.mark.parametrize("r0", [1e-3, 0.5, 1, 3, 1e3])
def test_growth_rate_of_a_fixed_generation_time(r0):
    found = growth_rate(lambda rate: np.array([[r0 * math.exp(-2 * rate)]]))
    assert found.rate == pytest.approx(math.log(r0) / 2, abs=1e-9)


@pytest.mark.parametrize("radius", [0.0, 0.5, 2.0])
def test_growth_rate_that_does_not_exist_fails(radius):
    with pytest.raises(ComputationFailed, match="No growth rate"):
        growth_rate(lambda rate: np.array([[radius]]))


@pytest.mark.parametrize("order", [1, 1.5, 2, 3])
@pytest.mark.parametrize("grids", [3, 4, 5])
def test_error_estimate_holds_when_the_order_is_not_the_one_claimed(order, grids):
    steps = 0.5 ** np.arange(grids)
    value, error = extrapolate(1 + steps**order + steps**4 / 10, (2, 4))
    assert abs(value - 1) <= error * (1 if order > 1 else 2)


def test_two_grids_that_agree_by_chance_are_not_believed():
    assert extrapolate([1.5, 1.01, 1.01], ()).error > 0.009


class Rates(Parameters):
    contact_rate: float = reconstructed(1.0, "-", unit="", source="-")
    exit_rate: float = reconstructed(0.3, "-", unit="", source="-", le=0.3)


def uniform_mixing(p, time, step):
    """Ages 0 to 10, where infections land evenly."""
    edges = np.linspace(0, 10, math.ceil(10 / step) + 1)
    ages, width = (edges[:-1] + edges[1:]) / 2, edges[1]

    def discounted(rate):
        lived = (ages[:, None] > ages) + np.eye(len(ages)) / 2
        lived = width * lived * np.exp(-(p.exit_rate + rate) * np.abs(ages[:, None] - ages))
        return np.full((len(ages), 1), p.contact_rate / len(ages)) * lived.sum(axis=0)

    return Generation(discounted, lambda: [Block(ages)])


def exact(contact_rate, exit_rate):
    return contact_rate / exit_rate * (1 + math.expm1(-10 * exit_rate) / (10 * exit_rate))


def toy(finest_step=1 / 32):
    model = SpectralModel()
    model.id = "toy"
    model.reproduction_numbers = (
        ReproductionNumber(uniform_mixing, lambda p: 1.0, finest_step, orders=(2, 3)),
    )
    return model


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_a_model_that_gives_only_its_operator_gets_everything(tolerance):
    result = toy().r0(Rates.parse({}), 0, Accuracy(tolerance))
    summary, r0 = result.summary, exact(1, 0.3)
    assert not result.warnings
    assert abs(summary["r0"] - r0) <= summary["r0_error"] <= tolerance * r0
    assert exact(1, 0.3 + summary["growth_rate"]) == pytest.approx(1, rel=tolerance)
    assert summary["doubling_time"] == math.log(2) / summary["growth_rate"]

    elasticity = result.frame("elasticities").set_index(["output", "parameter"]).elasticity
    by_exit = math.log(exact(1, 0.30003) / r0) / math.log(1.0001)
    assert elasticity["r0"].to_dict() == pytest.approx(
        {"contact_rate": 1, "exit_rate": by_exit}, rel=1e-3
    )
    by_exit = -0.3 / summary["growth_rate"]
    assert elasticity["growth_rate", "exit_rate"] == pytest.approx(by_exit, rel=1e-3)

    np.testing.assert_allclose(result.frame("stable_distribution").value, 0.1)
    worth = result.frame("reproductive_value")
    expected = np.expm1(-0.3 * (10 - worth.age)) / math.expm1(-3)
    np.testing.assert_allclose(worth.value, expected, atol=5e-3)
    bands = result.frame("next_generation_matrix").value.to_numpy().reshape(2, 2)
    assert np.linalg.eigvals(bands).max() == pytest.approx(r0, rel=5e-3)


def test_a_tolerance_out_of_reach_is_a_warning_or_a_failure():
    model, parameters, accuracy = toy(1 / 4), Rates.parse({}), Accuracy(1e-9)
    assert {n.code for n in model.r0(parameters, 0, accuracy).warnings} == {"not_converged"}
    with pytest.raises(ComputationFailed, match="past the tolerance"):
        model.r0_evaluator(["r0"], accuracy)(parameters, 0)


def test_a_fixed_step_gives_that_grids_value_and_its_true_error():
    parameters = Rates.parse({})
    result = toy().r0(parameters, 0, Accuracy(1e-4, 1))
    assert result.summary["r0"] == pytest.approx(
        perron(uniform_mixing(parameters, 0, 1).discounted(0)).value
    )
    error = abs(result.summary["r0"] - exact(1, 0.3))
    assert error <= result.summary["r0_error"] <= 1.1 * error
    assert {notice.code for notice in result.warnings} == {"step_too_coarse"}
    with pytest.raises(InvalidInput, match="step"):
        toy().check(parameters, Accuracy(1e-4, 0.01))


def test_without_transmission_r0_is_zero_and_there_is_no_growth_rate():
    parameters, expected = Rates.parse({"contact_rate": 0}), {"r0": 0, "growth_rate": None}
    assert toy().r0_evaluator(list(expected), Accuracy(1e-4))(parameters, 0) == expected
    assert toy().r0(parameters, 0, Accuracy(1e-4)).summary.items() >= expected.items()


def test_r0_stands_when_the_vector_behind_its_tables_will_not_settle():
    size = 2501
    weights = np.linspace(0.9, 1, size)

    def generation(p, time, step):
        # A ring: ones are its right vector, and its left one takes very long to find.
        ring = Action(
            size,
            lambda x: (2 - weights) * x + weights * np.roll(x, 1),
            lambda x: (2 - weights) * x + np.roll(weights * x, -1),
        )
        return Generation(lambda rate: ring, lambda: [Block(np.linspace(0, 10, size))])

    class Ring(SpectralModel):
        reproduction_numbers = (
            ReproductionNumber(generation, lambda p: 1, 0.25, growth_name=None),
        )

    result = Ring().r0(Rates(), 0.0, Accuracy(1e-4))
    assert result.summary["r0"] == pytest.approx(2)
    assert ([notice.code for notice in result.warnings], result.tables) == (["no_tables"], {})
