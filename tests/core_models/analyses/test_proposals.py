"""The moves of calibration's chains leave the posterior as it is, however wrong their guides."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from epicohort.core_models.analyses.calibration.proposals import Mixture, Proposal
from epicohort.core_models.analyses.calibration.straightening import Straightening
from epicohort.core_models.analyses.calibration.surrogate import Surrogate

MODES = Mixture(np.ones(1), np.ones((1, 2)), np.eye(2)[None])


def bent(random, count, bend):
    x, y = random.randn(2, count)
    return np.column_stack([2 * x, 0.3 * y + bend * (x**2 - 1)])


@pytest.mark.parametrize("name", ["independent", "local", "screened"])
def test_one_step_from_exact_samples_gives_exact_samples(name):
    random = np.random.RandomState(0)
    proposal = Proposal.fit(MODES, bent(random, 400, 0.4) + 0.7)
    move = getattr(proposal, name)
    if name == "screened":
        points = random.randn(200, 2)
        move = partial(move, Surrogate.fit(points, points - [2, -1], [(2, False)]))
    before = random.randn(1200, 1, 2)
    after, ratios = map(np.array, zip(*(move(point, random) for point in before), strict=True))
    gains = 0.5 * (before**2 - after**2).sum(axis=2) + ratios
    accepted = np.log(random.rand(*gains.shape)) < gains
    assert accepted.mean() > 0.2
    for column in np.where(accepted, after[:, 0], before[:, 0]).T:
        assert stats.ks_1samp(column, stats.norm.cdf).pvalue > 1e-3


def test_straightening_takes_out_a_bend_and_can_be_undone():
    points = bent(np.random.RandomState(1), 2000, 0.5)
    straightening = Straightening.fit(points)
    straight = straightening.apply(points)
    assert straight.std(axis=0) == pytest.approx([2, 0.3], rel=0.1)
    np.testing.assert_allclose(straightening.undo(straight), points, atol=1e-12)
