import numpy as np
import pytest
from scipy.integrate import dblquad, solve_ivp

from epicohort.core_models.engines.cohorts import Flow, Passage, years_lived

NAMES = ("latent", "active")
CELLS, STEP = 6, 0.5


def random_flows(random, fastest):
    onset, cure, death = fastest * random.random((3, CELLS))
    return [
        Flow("latent", "active", onset),
        Flow("active", "latent", cure),
        Flow("active", None, death),
        Flow("latent", "elsewhere", 0.1),
        Flow("elsewhere", "latent", 7.0),
    ]


@pytest.mark.parametrize(("fastest", "discount"), [(1, 0.0), (300, 0.4), (2, -0.8)])
def test_follow_agrees_with_an_integrator(fastest, discount):
    random = np.random.default_rng(1)
    flows, arrivals = random_flows(random, fastest), random.random((CELLS, 2, 1))
    lived, ends = Passage(NAMES, flows, CELLS, STEP, discount).follow(arrivals)
    people = np.zeros(2)
    for cell in range(CELLS):
        onset, cure, death = (flow.rate[cell] for flow in flows[:3])
        matrix = np.array([[-onset - 0.1, cure], [onset, -cure - death]]) - discount * np.eye(2)

        def slope(_, y, matrix=matrix, inflow=arrivals[cell, :, 0] / STEP):
            return [*(matrix @ y[:2] + inflow), *y[:2]]

        end = solve_ivp(slope, (0, STEP), [*people, 0, 0], "LSODA", rtol=1e-11, atol=1e-14).y[:, -1]
        people = end[:2]
        np.testing.assert_allclose([*ends[cell, :, 0], *lived[cell, :, 0]], end, rtol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_worth_is_the_transpose_of_follow(seed):
    random = np.random.default_rng(seed)
    passage = Passage(NAMES, random_flows(random, 10.0**seed), CELLS, STEP, 0.1, parts=3)
    arrivals, yearly, at_ends = random.random((3, 3 * CELLS, 2, 4))
    at_start = random.random((2, 4))
    lived, ends = passage.follow(arrivals, at_start)
    assert lived.min() > 0
    forward = (lived * yearly + ends * at_ends).sum(axis=(0, 1))
    backward = (arrivals * passage.worth(yearly, at_ends)).sum(axis=(0, 1))
    backward += (at_start * passage.worth_at_starts(yearly, at_ends)[0]).sum(axis=0)
    np.testing.assert_allclose(forward, backward, rtol=1e-12)


@pytest.mark.parametrize("exit_rate", [-0.7, 0, 1e-6, 3])
def test_years_lived_add_up_to_the_remaining_life(exit_rate):
    edges = np.linspace(2, 4.5, 6)
    lived = years_lived(np.ones((1, len(edges) - 1)), 0.5, exit_rate)[0]
    total, _ = dblquad(lambda t, a: np.exp(-exit_rate * t), *edges[1:3], 0, lambda a: 4.5 - a)
    assert lived[1] == pytest.approx(total / (edges[2] - edges[1]), rel=1e-9)
