import numpy as np
import pytest

from epicohort.core_models.demography import intrinsic_growth_rate, survival
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.parameters.curve_input import parse_curve


def test_survival_by_sex():
    mortality = parse_curve({"female": 0.01, "male": {"age": [0, 100], "values": [0, 0.1]}})
    assert survival(mortality, np.array([50.0]))[:, 0] == pytest.approx(np.exp([-0.5, -1.25]))


def test_lotkas_equation_gives_the_golden_ratio_for_fibonaccis_rabbits():
    growth = intrinsic_growth_rate(np.array([1.0, 2.0, 3.0]), np.array([1.0, 1.0, 0.0]))
    assert np.exp(growth) == pytest.approx((1 + np.sqrt(5)) / 2)
    with pytest.raises(ComputationFailed, match="fertility"):
        intrinsic_growth_rate(np.ones(2), np.zeros(2))
