"""The factored sums over partners, and the next-generation operator, against direct methods."""

import numpy as np
import pytest

from epicohort.core_models import compute
from epicohort.core_models.jobs import prepare
from epicohort.core_models.models.behaviour_change_hiv.invasion import generation
from epicohort.core_models.models.behaviour_change_hiv.parameters import BehaviourParameters
from epicohort.core_models.models.behaviour_change_hiv.projection import Exposure, StepRates

MODEL = "behaviour_change_hiv"
ACTIVE = slice(16, 55)


def pair_by_pair(people, rates):
    """The force of infection from every pair `[her class, her age, his class, his age]`."""
    parameters, held = rates.parameters, people[..., ACTIVE]
    seeking = held[:4].sum(axis=0)
    demand = seeking * rates.partners_wanted
    share = demand / demand.sum(axis=1, keepdims=True)
    gap = np.arange(39) - np.arange(39)[:, None]
    shifted = np.maximum(gap, 0) + 2.85
    density = (gap >= 0) * shifted**2.04 / (1 + (0.11 * shifted) ** 3.04) ** 2
    random, weight = parameters.random_mixing_share, parameters.male_demand_weight
    alike = (1 - random) * np.eye(5)[:, None, :, None]
    hers = demand[0][:, :, None, None] * (alike + random * share[1])
    his = demand[1] * (alike + random * share[0][:, :, None, None])
    hers = hers * (density / density.sum(axis=1, keepdims=True))[:, None]
    his = his * (density / density.sum(axis=0))[:, None]
    pairs = his**weight * hers ** (1 - weight)
    high = np.maximum.outer(range(5), range(5))[:, None, :, None] >= parameters.high_activity_class
    young = np.arange(16, 55) < 25
    use = np.where(high, np.where(young, 0.4, 0.15), np.where(young, 0.25, 0.05))
    by_her_age = np.where(np.arange(16, 55) < 20, 3, 0.5)[:, None, None]
    pairs *= 1 - np.minimum(use * by_her_age, 1)
    danger = np.tensordot([0, 0.35, 0.035, 0.35, 0.35], held, 1) / held.sum(axis=0)
    sums = np.einsum("njmi,mi->nj", pairs, danger[1]), np.einsum("njmi,nj->mi", pairs, danger[0])
    return np.array(sums) / seeking


@pytest.mark.parametrize("seed", range(12))
def test_force_of_infection_is_the_sum_over_all_pairs(seed):
    random = np.random.default_rng(seed)
    values = {
        "male_demand_weight": [0, 1, random.random()][seed % 3],
        "random_mixing_share": [0, 1, random.random(), random.random()][seed % 4],
        "high_activity_class": int(random.integers(6)),
        "condom_use_factor": {"age": [0, 20], "values": [3, 0.5], "interpolation": "step"},
    }
    rates = StepRates(BehaviourParameters.parse(values), 0.0)
    people = random.lognormal(0, 3, (5, 2, 5, 100))
    force = Exposure(people, rates, rates.unprotected).force()
    np.testing.assert_allclose(force, pair_by_pair(people, rates), rtol=1e-11)


@pytest.mark.parametrize(("share", "rate"), [(0.05, 0.220377), (0.2, 0.12759)])
def test_a_requested_share_sets_the_rate(share, rate):
    by_share = BehaviourParameters.parse({"cross_generational_share": share}).preferences()
    by_rate = BehaviourParameters.parse({"age_gap_rate": rate}).preferences()
    assert by_share.cross_generational_share == pytest.approx(share, rel=1e-10)
    np.testing.assert_allclose(by_share.weights, by_rate.weights, rtol=2e-4)


def test_replacement_reaches_its_target_with_any_kernel():
    values = {
        "mixing": {"kernel": "laplace", "mean": 7, "sd": 5},
        "cross_generational_replacement": 1,
    }
    found = BehaviourParameters.parse(values).preferences()
    assert found.cross_generational_share == pytest.approx(0.05, rel=1e-10)


def test_transposed_operator_is_the_transpose():
    values = {
        "susceptibility": {"female": 2, "male": 1},
        "debut_delay_years": 1.5,
        "latent_years": 9,
    }
    operator = generation(BehaviourParameters.parse(values), 0.0, 1 / 3).discounted(-0.1)
    left, right = np.random.default_rng(0).random((2, operator.size))
    left[-1] = right[-1] = 1e3
    assert left @ (operator @ right) == pytest.approx(right @ (operator.T @ left), rel=1e-12)


def spread(outputs, parameters):
    job = prepare({"kind": "r0", "model": MODEL, "parameters": parameters, "tolerance": 1e-4})
    return job.model.r0_evaluator(outputs, job.accuracy)(job.parameters, 0.0)


def seed_growth(parameters, start, end, step):
    """Of the prevalence, and of the number infected."""
    fields = {"start": start, "end": end, "output_step": end - start, "step": step}
    result = compute(
        fields, kind="run", model=MODEL, parameters=parameters, age_groups=["all"], check_step=False
    )
    series = result.frame("series").query("sex == 'all'").set_index("indicator").value
    return [
        np.diff(np.log(series[name]))[0] / (end - start) for name in ("hiv_prevalence", "latent")
    ]


def test_tiny_seed_takes_off_at_the_operators_rate():
    observed, _ = seed_growth({"seed_prevalence": 1e-250}, 12, 14, 1 / 200)
    assert observed == pytest.approx(spread(["growth_rate"], {})["growth_rate"], rel=1e-3)


@pytest.mark.parametrize("r0", [0.98, 1.02])
def test_r0_divides_rising_from_falling_prevalence_while_cases_rise_in_both(r0):
    scale = r0 / spread(["r0"], {})["r0"]
    parameters = {"susceptibility": scale, "seed_prevalence": 1e-12}
    prevalence, cases = seed_growth(parameters, 120, 150, 1 / 8)
    assert np.sign(prevalence) == np.sign(r0 - 1)
    assert cases > 0


def test_operator_includes_infection_at_birth():
    lasting = {"latent_years": 60, "susceptibility": 0.01, "seed_prevalence": 1e-12}
    rates = [
        spread(["growth_rate"], lasting | {"mother_to_child_probability": chance})["growth_rate"]
        for chance in (0, 1)
    ]
    assert rates[1] > rates[0] + 0.01
    observed, _ = seed_growth(lasting | {"mother_to_child_probability": 1}, 200, 260, 1 / 4)
    assert observed == pytest.approx(rates[1], abs=1e-4)


def test_r0_among_peers_is_zero_without_infection_at_birth():
    parameters = {"mother_to_child_probability": 0}
    result = compute(kind="r0", model=MODEL, presets=["peers_only"], parameters=parameters)
    assert (result.summary["r0"], result.summary["growth_rate"]) == (0, None)
    assert [notice.code for notice in result.warnings] == ["peers_only"]
