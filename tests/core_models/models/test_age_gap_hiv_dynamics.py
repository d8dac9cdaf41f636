import numpy as np
import pytest
from scipy.stats import norm

from epicohort.core_models import InvalidInput, compute
from epicohort.core_models.jobs import prepare


def solve(kind, parameters=None, **fields):
    return compute(kind=kind, model="age_gap_hiv", parameters=parameters or {}, **fields)


def series(result, indicator, sex="all"):
    rows = result.frame("series").query("indicator == @indicator and sex == @sex")
    return rows[rows.age_group == "all"].value.to_numpy()


@pytest.mark.parametrize(
    ("rate", "shares", "women", "men"),
    [
        (3.4, [0.1688, 0.2300, 0.1076, 0.552], [0.788, 0.991, 1.0], [0.210, 0.780, 0.998]),
        (5.7, [0.2008, 0.2667, 0.1348, 0.666], [0.992, 1.0, 1.0], [0.548, 0.985, 1.0]),
    ],
)
def test_endemic_state_of_the_simplified_model(rate, shares, women, men):
    result = solve("equilibrium", {"partner_change_rate": rate})
    found = [result.summary[f"hiv_prevalence{end}"] for end in ("", "_female", "_male", "_15_49")]
    assert found == pytest.approx(shares, rel=1e-3)
    profile = result.frame("profile").set_index(["indicator", "sex", "age"]).value["hiv_prevalence"]
    assert list(profile["female"][[20, 25, 30]]) == pytest.approx(women, rel=0.01)
    assert list(profile["male"][[25, 30, 40]]) == pytest.approx(men, rel=0.01)
    assert list(result.frame("states").stable) == [False, True]
    assert not result.warnings


@pytest.mark.parametrize(("rate", "expected"), [(3.4, [0.0904, 0.0401]), (5.7, [0.1336, 0.0238])])
def test_endemic_state_of_the_full_model(rate, expected):
    summary = solve("equilibrium", {"partner_change_rate": rate, "variant": "full"}).summary
    found = [summary["hiv_prevalence"], summary["steady_growth_rate"]]
    assert found == pytest.approx(expected, abs=5e-5)
    assert summary["stable"]


def test_below_the_threshold_only_the_state_without_hiv_is_left():
    result = solve("equilibrium", {"partner_change_rate": 1.0})
    assert result.frame("states")[["state", "stable"]].values.tolist() == [["disease_free", True]]
    assert result.summary["hiv_prevalence"] == 0


@pytest.mark.parametrize("variant", ["simplified", "full"])
def test_a_long_projection_reaches_the_endemic_state(variant):
    steady = solve("equilibrium", {"variant": variant}).summary
    result = solve("run", {"variant": variant}, start=199, end=200, step=0.5, check_step=False)
    assert series(result, "hiv_prevalence")[-1] == pytest.approx(steady["hiv_prevalence"], rel=5e-3)
    growth = np.diff(np.log(series(result, "population")))[-1]
    assert growth == pytest.approx(steady["steady_growth_rate"], rel=5e-3)


def test_births_per_partner_give_the_growth_of_lotkas_equation():
    parameters = {"variant": "full", "births": "per_partner", "seed_prevalence": 0}
    result = solve("run", parameters, start=199, end=200, step=0.5, check_step=False)
    assert np.diff(np.log(series(result, "population")))[-1] == pytest.approx(0.0842, abs=1e-4)
    assert [notice.code for notice in result.warnings] == ["growth_rate_differs"]


def test_the_full_model_matches_eulers_method_on_the_sources_equations():
    def prevalence(step):
        age = np.arange(step / 2, 80, step)
        mortality = 0.02
        active, men = (age > 15) & (age < 50), age > 15
        mixing = norm.pdf(age - age[:, None], 8.78, 2.62) * men
        mixing *= 3.4 * active[:, None] / mixing.sum(axis=1, keepdims=True)
        alive = np.tile(np.exp(-(mortality + 0.076) * age), (2, 1))
        infected = 0.05 * active * alive
        for _ in range(round(10 / step)):
            force = [0.3 * mixing @ (infected[1] / alive[1]), 0.1 * infected[0] @ mixing / alive[1]]
            births = 0.5 * step * 0.1 * 3.4 * alive[0] @ active
            infected, alive = (
                infected + step * (force * (alive - infected) - (mortality + 0.2) * infected),
                alive - step * (mortality * alive + 0.2 * infected),
            )
            infected, alive = np.roll(infected, 1, axis=1), np.roll(alive, 1, axis=1)
            infected[:, 0], alive[:, 0] = 0, births
        return infected.sum() / alive.sum()

    parameters = {"mortality": 0.02, "fertility": 0.1, "seed_prevalence": 0.05}
    result = solve("run", parameters | {"variant": "full", "births": "per_partner"}, end=10)
    limit = (8 * prevalence(1 / 16) - 6 * prevalence(1 / 8) + prevalence(1 / 4)) / 3
    assert result.summary["final_hiv_prevalence"] == pytest.approx(limit, rel=3e-4)
    assert result.summary["step_error"] < 1e-4


def test_a_users_kernel_replaces_the_gaussian_and_its_normalisation_is_stated():
    kernel = {"kernel": "gaussian", "mean": 4, "sd": 3}
    given = solve("run", {"mixing": kernel}, end=5, step=1, check_step=False)
    flat = solve("run", {"age_gap_mean": 4, "age_gap_sd": 3}, end=5, step=1, check_step=False)
    assert given.summary == flat.summary
    assert "partners aged 15 to 80" in given.solver["mixing"]["normalisation"]


def test_a_step_too_fine_for_a_run_is_refused_at_submission():
    body = {"kind": "run", "model": "age_gap_hiv", "parameters": {"male_max_age": 50}}
    with pytest.raises(InvalidInput, match="cells"):
        prepare(body | {"step": 0.02})


def test_a_run_with_narrow_mixing_reports_its_error_unasked():
    assert 0 < solve("run", {"age_gap_sd": 0.9}, end=1).summary["step_error"] < 1e-4
