import numpy as np
import pytest
from scipy import stats

from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.mixing import AgeMixing, Gaussian, Laplace, mixing_matrix, parse_kernel
from epicohort.core_models.parameters import Parameters

EDGES = np.arange(10.0, 60.5, 0.5)
TRIANGLE = {"age": [20, 40], "youngest": [18, 30], "likeliest": [24, 44], "oldest": [30, 58]}
MATRIX = {"kernel": "matrix", "female_age": [15, 25, 50], "male_age": [15, 20, 30, 50]}
BY_WOMAN = MATRIX | {"rows": "female_age", "values": [[1, 2, 1], [0, 1, 3]]}
BY_MAN = MATRIX | {"rows": "male_age", "values": [[1, 0], [2, 1], [1, 3]]}
BANDS = stats.rv_histogram(([0, 1, 3], MATRIX["male_age"]), density=False)
# Each kernel, with the distribution of the partners of a woman of 30.
KERNELS = [
    ({"kernel": "gaussian", "mean": 4, "sd": 3}, stats.norm(34, 3)),
    ({"kernel": "laplace", "mean": -2, "sd": 3}, stats.laplace(28, 3 / np.sqrt(2))),
    ({"kernel": "log_logistic", "shape": 3, "rate": 0.1, "shift": 2}, stats.fisk(3, 28, 10)),
    ({"kernel": "triangular", **TRIANGLE}, stats.triang(0.5, 24, 20)),
    ({"kernel": "tabulated", "gap": [-2, 1, 10], "values": [0, 7, 0]}, stats.triang(0.25, 28, 12)),
    (BY_WOMAN, BANDS),
    (BY_MAN, BANDS),
]


class Holder(Parameters):
    mixing: AgeMixing | None = None


@pytest.mark.parametrize(("data", "reference"), KERNELS)
def test_kernels_match_scipy_and_survive_json(data, reference):
    holder = Holder.parse({"mixing": data})
    assert Holder.parse(holder.replace({}).to_json()) == holder
    age = np.array([30.0])
    shares = mixing_matrix(holder.mixing, age, EDGES, "none").shares[0]
    assert shares == pytest.approx(np.diff(reference.cdf(EDGES)), abs=1e-12)
    sampled = mixing_matrix(holder.mixing, age, EDGES, "none", sampled=True).shares[0]
    assert sampled == pytest.approx(0.5 * reference.pdf(EDGES[1:] - 0.25), abs=1e-12)


@pytest.mark.parametrize("kernel", [Gaussian, Laplace])
@pytest.mark.parametrize("sampled", [False, True])
def test_a_narrow_kernel_beyond_the_ages_goes_to_the_nearest_cell(kernel, sampled):
    mixing = mixing_matrix(kernel(mean=30, sd=0.01), np.array([50.0]), EDGES, sampled=sampled)
    assert mixing.shares[0, -1] == pytest.approx(1)
    assert "sum to 1 over partners aged 10 to 60" in mixing.statement["normalisation"]


def test_normalising_over_own_age_leaves_unreached_ages_empty():
    kernel = parse_kernel({"kernel": "log_logistic", "shape": 3, "rate": 0.1, "smallest_gap": 5})
    totals = mixing_matrix(kernel, np.arange(15.0, 50), EDGES, "own").shares.sum(axis=0)
    assert totals == pytest.approx((EDGES[:-1] >= 20).astype(float))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (3, "mixing: must be an object"),
        ({"kernel": "gausian"}, "did you mean 'gaussian'"),
        ({"kernel": "gaussian", "sd": 0}, "mixing.sd"),
        ({"kernel": "tabulated", "gap": [0, "1"], "values": [1, 1]}, "mixing.gap.1"),
        ({"kernel": "tabulated", "gap": [0, 1], "values": [0, 0]}, "above 0"),
        ({"kernel": "triangular", **TRIANGLE, "likeliest": [17, 44]}, "must lie between"),
        (BY_WOMAN | {"rows": "male_age"}, "each band between male_age edges: 3, not 2"),
        (BY_WOMAN | {"male_age": [15, 30, 20, 50]}, "male_age: must increase"),
    ],
)
def test_bad_kernels_are_refused_by_name(data, message):
    with pytest.raises(InvalidInput, match=message):
        Holder.parse({"mixing": data})


def test_the_schema_lists_every_kernel():
    assert {"Gaussian", "Matrix", "Triangular"} <= Holder.model_json_schema()["$defs"].keys()


def test_a_cell_that_straddles_two_bands_takes_its_share_of_each():
    kernel, own = parse_kernel(BY_WOMAN), np.array([22.0, 24.0, 28.0])
    younger, older = mixing_matrix(kernel, np.array([20.0, 30.0]), EDGES).shares
    found = mixing_matrix(kernel, np.array([23.0, 26.0]), EDGES, own_edges=own).shares
    np.testing.assert_allclose(found, [younger, (younger + 3 * older) / 4])
