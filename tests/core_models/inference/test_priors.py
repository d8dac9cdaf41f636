import numpy as np
import pytest
from scipy import stats

from epicohort.core_models import InvalidInput, get_model
from epicohort.core_models.inference.priors import Prior
from epicohort.core_models.inference.unknowns import present_value, resolve_priors, with_values

PRIORS = [
    ({"lower": 0.2, "upper": 0.7}, stats.uniform(0.2, 0.5)),
    ({"prior": "log_uniform", "lower": 1e-3, "upper": 0.7}, stats.loguniform(1e-3, 0.7)),
    ({"prior": "normal", "mean": 0.4, "sd": 0.3}, stats.norm(0.4, 0.3)),
    ({"prior": "lognormal", "median": 0.4, "log_sd": 0.5}, stats.lognorm(0.5, scale=0.4)),
    ({"prior": "beta", "mean": 0.4, "sd": 0.2}, stats.beta(2, 3)),
    ({"prior": "gamma", "mean": 0.4, "sd": 0.2}, stats.gamma(4, scale=0.1)),
]


@pytest.mark.parametrize("cuts", [{}, {"lower": 0.2, "upper": 0.7}])
@pytest.mark.parametrize(("fields", "exact"), PRIORS)
def test_quantiles_match_scipy_and_the_scales_invert(fields, exact, cuts):
    prior = Prior.parse(cuts | fields)
    low, high = exact.cdf([(cuts | fields).get("lower", -np.inf), cuts.get("upper", np.inf)])
    for share in (1e-6, 0.3, 0.5, 0.999):
        value = prior.quantile(share)
        assert value == pytest.approx(exact.ppf(low + share * (high - low)), rel=1e-8)
        score = prior.score_of(prior.position_of(value))
        assert score == pytest.approx(stats.norm.ppf(share), abs=1e-7)


def test_far_tails_keep_their_digits():
    prior = Prior.parse({"prior": "normal", "mean": 0, "sd": 1, "lower": -1e3})
    assert [prior.value_at(prior.position_at(z)) for z in (-30, 30)] == pytest.approx([-30, 30])


def test_parts_of_a_curve_are_set_in_any_order_and_a_whole_curve_is_not_flattened():
    form = {"form": "exponential", "level": 0.01, "rate": 0.02}
    base = get_model("age_gap_hiv").parameter_class.parse({"mortality": form})
    values = {"mortality.scale": 2.0, "mortality.rate": 0.03}
    for ordered in (values, dict(reversed(values.items()))):
        changed = with_values(base, ordered)
        assert changed.mortality(age=10) == pytest.approx(0.02 * np.exp(0.3))
        assert present_value(changed, "mortality.rate") == 0.03
    with pytest.raises(InvalidInput, match=r"is a curve; use 'mortality.scale', 'mortality.level'"):
        resolve_priors(base, {"mortality": Prior(lower=0.0, upper=1.0)})
