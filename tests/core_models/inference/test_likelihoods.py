import numpy as np
import pytest
from scipy import special, stats

from epicohort.core_models.inference.likelihoods import Likelihood
from epicohort.core_models.inference.targets import Target

COUNTS, SIZES = np.array([0, 7, 40]), np.array([25, 60, 40])
CASES = {
    "normal": lambda p: stats.norm(p * SIZES, 0.1 * SIZES),
    "binomial": lambda p: stats.binom(SIZES, p),
    "poisson": lambda p: stats.poisson(p * SIZES),
    "negative_binomial": lambda p: stats.nbinom(3, 3 / (3 + p * SIZES)),
}


@pytest.mark.parametrize(("unit", "per"), [("proportion", 1), ("per 100,000 a year", 1e5)])
@pytest.mark.parametrize("kind", CASES)
def test_likelihood_spread_and_deviance_match_scipy(kind, unit, per):
    if kind == "binomial":
        unit, per = "proportion", 1
    data = [
        {"value": per * count / size, "sample_size": size, "sd": 0.1 * per}
        for count, size in zip(COUNTS.tolist(), SIZES.tolist(), strict=True)
    ]
    dispersion = 3 if kind == "negative_binomial" else None
    target = {"indicator": "x", "likelihood": kind, "data": data, "dispersion": dispersion}
    likelihood, sums = Likelihood(Target.parse(target), unit), []
    for shares in np.array([[0.1, 0.2, 0.9], [0.02, 0.05, 0.6]]):
        exact, values = CASES[kind](shares), shares * per
        if kind == "normal":
            expected = exact.logpdf(COUNTS) + np.log(SIZES / per)
        else:
            expected = exact.logpmf(COUNTS) - (kind == "binomial") * np.log(
                special.comb(SIZES, COUNTS)
            )
        assert likelihood.log_likelihood(values) == pytest.approx(expected.sum())
        np.testing.assert_allclose(likelihood.sd(values), exact.std() / SIZES * per)
        sums.append(expected.sum() + np.sum(likelihood.residuals(values, values) ** 2) / 2)
    assert sums[0] == pytest.approx(sums[1])
