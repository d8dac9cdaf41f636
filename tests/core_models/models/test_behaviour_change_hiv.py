"""Reference values are from an independent implementation of Hallett et al. (2007)."""

from functools import cache

import numpy as np
import pytest

from epicohort.core_models import InvalidInput, compute
from epicohort.core_models.models.behaviour_change_hiv.projection import Exposure

MODEL = "behaviour_change_hiv"
SEXES = ("female", "male")
SCENARIOS = (
    "cross_generational_replaced",
    "cross_generational_removed",
    "delayed_debut_recouped",
    "delayed_debut",
    "older_men_condoms",
    "condoms_doubled",
)
QUICK = {"model": MODEL, "step": 0.1, "check_step": False, "age_groups": ["15-49", "15-24", "all"]}


def indexed(frame):
    return frame.set_index(["indicator", "sex", "age_group", "time"]).value.sort_index()


def run(**fields):
    return indexed(compute(QUICK | fields, kind="run").frame("series"))


def compare(scenarios=SCENARIOS, **fields):
    """The baseline's series, and the result."""
    named = {name: {"presets": [name]} for name in scenarios}
    result = compute(QUICK | {"output_step": 10} | fields, kind="compare", scenarios=named)
    return indexed(result.frame("series").query("scenario == 'baseline'")), result


def falls(result, risk="lifetime_hiv_risk"):
    """Per cent, for women then men in each scenario."""
    summaries = result.summary["scenarios"].values()
    return [100 * (1 - one[f"relative_{risk}_{sex}"]) for one in summaries for sex in SEXES]


@cache
def published_scenarios():
    return compare(step=0.05, output_step=5)


def test_baseline_meets_the_reference():
    series, _ = published_scenarios()
    prevalence = series["hiv_prevalence", "all", "15-49"][[5, 10, 20, 30]]
    np.testing.assert_allclose(prevalence, [0.1278, 0.1239, 0.1105, 0.1086], rtol=0.01)
    ratio = series["female_to_male_prevalence_ratio", "all", "15-24", 20]
    assert ratio == pytest.approx(1.77, rel=0.01)
    risks = {"_printed": (0.8806, 0.9028), "": (0.5573, 0.5591), "_cohort": (0.4881, 0.5785)}
    for name, expected in risks.items():
        found = [series[f"lifetime_hiv_risk{name}", sex, "all", 30] for sex in SEXES]
        np.testing.assert_allclose(found, expected, rtol=0.01)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("_printed", [-2.5, -0.5, 5.8, 6.5, 2.1, 2.4, 5.4, 4.4, 9.3, 9.3, 15.5, 11.9]),
        ("", [0.4, 5.5, 13.0, 17.0, 2.0, 3.4, 8.2, 5.3, 15.2, 18.0, 20.5, 12.9]),
        ("_cohort", [-4.3, 6.5, 10.7, 13.6, 2.3, 1.5, 4.0, 2.9, 14.7, 13.1, 9.9, 9.0]),
    ],
)
def test_scenarios_meet_the_reference(name, expected):
    found = falls(published_scenarios()[1], f"lifetime_hiv_risk{name}")
    np.testing.assert_allclose(found, expected, atol=0.1)


def test_realised_gaps_are_narrower_than_requested_ones():
    at_20 = published_scenarios()[0].xs(("all", 20), level=("age_group", "time"))
    assert at_20["requested_mean_age_gap", "all"] == pytest.approx(7.7, abs=0.05)
    assert at_20["requested_cross_generational_share", "all"] == pytest.approx(0.27942, abs=5e-6)
    assert at_20["realised_mean_age_gap", "all"] == pytest.approx(4.9, abs=0.05)
    assert at_20["realised_cross_generational_share", "all"] == pytest.approx(0.116, abs=5e-4)
    protected = [at_20["protected_share", sex] for sex in SEXES]
    np.testing.assert_allclose(protected, [0.115, 0.178], atol=5e-4)


SURVEYED_USE = {"age": [0, 25], "values": [0.17, 0.08], "interpolation": "step"}
# fmt: off
SENSITIVITY = [
    ({"male_demand_weight": 0}, 9.6, 3.0,
     [17.4, 22.5, 25.1, 26.4, 2.0, 2.4, 2.0, 2.4, 19.7, 19.1, 13.5, 10.6]),
    ({"male_demand_weight": 0.25}, 10.1, 2.3,
     [6.7, 13.4, 18.9, 21.6, 2.0, 2.9, 4.3, 3.7, 18.4, 19.0, 16.4, 11.7]),
    ({"male_demand_weight": 1}, 16.0, 1.2,
     [10.7, -3.2, 3.5, 9.5, 4.9, 4.1, 25.8, 11.5, 5.2, 13.6, 35.6, 17.9]),
    ({"activity_class_shares": [0.8, 0.15, 0.04, 0.009, 0.001]}, 7.8, 2.1,
     [-1.7, 5.3, 17.2, 20.7, 4.2, 4.7, 10.1, 8.1, 20.0, 21.3, 20.0, 16.4]),
    ({"activity_class_shares": [0.51, 0.25, 0.13, 0.07, 0.04]}, 12.3, 1.6,
     [4.0, 8.6, 10.6, 16.7, 0.5, 2.7, 8.9, 3.7, 11.1, 16.8, 24.5, 10.6]),
    ({"condom_use": SURVEYED_USE, "condom_use_high_activity": SURVEYED_USE}, 12.2, 1.6,
     [0.1, 4.9, 10.8, 16.2, 2.8, 3.9, 10.3, 6.0, 4.8, 6.1, 10.4, 7.5]),
    ({"aids_partner_share": 0}, 8.5, 1.7,
     [0.0, 8.3, 14.2, 19.9, 2.6, 3.7, 9.8, 6.2, 16.7, 20.5, 24.9, 16.4]),
    ({"smallest_age_gap": 1}, 10.9, 2.0,
     [2.1, 5.4, 13.8, 17.8, 1.8, 3.4, 7.6, 5.1, 15.6, 18.3, 19.6, 12.2]),
    ({"age_gap_rate": 0.12759}, 11.2, 1.6,
     [0.9, 4.1, 8.2, 11.1, 2.2, 3.3, 7.7, 4.8, 14.5, 17.7, 21.5, 13.6]),
]
# fmt: on


@pytest.mark.parametrize(("parameters", "prevalence", "ratio", "expected"), SENSITIVITY)
def test_variants_meet_the_reference(parameters, prevalence, ratio, expected):
    series, result = compare(parameters=parameters)
    assert 100 * series["hiv_prevalence", "all", "15-49", 20] == pytest.approx(prevalence, rel=0.01)
    found = series["female_to_male_prevalence_ratio", "all", "15-24", 20]
    assert found == pytest.approx(ratio, abs=0.05)
    np.testing.assert_allclose(falls(result), expected, atol=0.2)


def test_delay_buys_more_where_young_women_are_more_susceptible():
    _, result = compare(["delayed_debut"], presets=["young_women_more_susceptible"])
    assert falls(result)[0] == pytest.approx(11.3, abs=0.1)


def test_among_peers_only_infected_infants_keep_the_epidemic_going(monkeypatch):
    def prevalence(preset, **parameters):
        return run(presets=[preset], parameters=parameters)["hiv_prevalence", "all", "15-49"]

    without = prevalence("peers_only", mother_to_child_probability=0)
    assert without[5] == pytest.approx(0.022, abs=5e-4)
    assert without[30] == 0
    assert prevalence("peers_and_neighbours")[30] == pytest.approx(0.11, abs=5e-3)

    # The reference's value is of its midpoint rule at this step, which has not converged.
    def midpoint(self, years):
        return -np.expm1(-years * self.force(years / 2 * self.force()))

    ours = prevalence("peers_only")[30]
    monkeypatch.setattr(Exposure, "infected_share", midpoint)
    assert prevalence("peers_only")[30] == pytest.approx(0.056, abs=5e-4)
    assert ours > 0.056


def test_marriage_calculation():
    presets = [f"debut_21_marriage_{age}" for age in (22, 23, 26)]
    series, result = compare(presets, end=1)
    assert series["lifetime_hiv_risk_marriage", "female", "all", 1] == pytest.approx(
        0.3244, abs=5e-5
    )
    ratios = result.frame("impact").query("indicator == 'lifetime_hiv_risk_marriage'").ratio
    np.testing.assert_allclose(100 * (1 - ratios), [8.5647, 6.3747, -0.0637], atol=5e-5)


@pytest.mark.parametrize("weight", [0, 0.3, 1])
def test_partnerships_balance_at_every_step(weight):
    changes = [
        {"parameter": name, "start": 1.25, "set": value, "ramp_years": 1}
        for name, value in (
            ("debut_delay_years", 2),
            ("recouped_share", 1),
            ("cross_generational_removal", 1),
        )
    ]
    fields = {"parameters": {"male_demand_weight": weight}, "interventions": changes}
    result = compute(QUICK | fields, kind="run", end=3, output_step=0.1)
    series = indexed(result.frame("series"))
    hers, his = (series["partnerships", sex, "all"] for sex in SEXES)
    np.testing.assert_allclose(hers, his, rtol=1e-13)
    assert result.summary["partnership_imbalance"] == pytest.approx(0, abs=1e-13)
    wanted = {sex: series["partnerships_wanted", sex, "all", 1] for sex in SEXES}
    assert wanted["male"] > 1.5 * wanted["female"]
    if weight in (0, 1):
        assert hers[1] == pytest.approx(wanted[SEXES[weight]], rel=1e-12)


def test_stays_positive_when_steps_are_far_longer_than_the_fastest_infection():
    parameters = {"activity_ratio": 10, "male_demand_weight": 1, "acute_exit_rate": 52}
    series = run(step=1, parameters=parameters, age_groups=[str(age) for age in range(60)])
    assert (series[["susceptible", "acute", "latent", "pre_aids", "aids"]] >= 0).all()
    assert series["hiv_prevalence"].dropna().between(0, 1).all()


def test_converges_through_the_stiff_take_off():
    def early(step):
        return run(step=step, end=2)["hiv_prevalence", "all", "15-49"]

    limit = early(1 / 320)
    errors = [(early(step) - limit).abs().max() / limit.max() for step in (1 / 10, 1 / 20, 1 / 40)]
    assert errors[0] > 4 * errors[1] > 16 * errors[2]
    assert errors[1] < 0.01


def test_default_run_is_within_its_tolerance():
    result = compute(kind="run", model=MODEL, presets=["delayed_debut_recouped"])
    assert result.summary["step_error"] < 0.01
    assert result.warnings == []


def test_population_without_hiv_grows_steadily():
    series = run(parameters={"seed_prevalence": 0}, step=1, end=3)
    rate = compute(kind="r0", model=MODEL, presets=["peers_only"]).summary["population_growth_rate"]
    assert rate == pytest.approx(0.0348, abs=5e-5)
    for group in ("15-24", "all"):
        growth = np.diff(np.log(series["population", "male", group]))
        np.testing.assert_allclose(growth, rate, rtol=1e-8)


def test_change_in_fertility_within_a_year_counts_for_its_part():
    def births(*changes):
        return run(end=1, interventions=list(changes))["cumulative_entries", "all", "all", 1]

    pause = {"parameter": "fertility", "start": 0.25, "end": 0.5, "set": 0}
    assert births(pause) == pytest.approx(0.75 * births(), rel=1e-2)


def test_lifetime_risks_of_age_groups_compound():
    series = run(end=3, age_groups=["0-24", "25+", "all"])
    for name in ("lifetime_hiv_risk", "lifetime_hiv_risk_printed"):
        young, old, whole = (1 - series[name, "female", g, 3] for g in ("0-24", "25+", "all"))
        assert young * old == pytest.approx(whole, rel=1e-10)


@pytest.mark.parametrize(
    ("parameters", "code"),
    [
        ({"mixing": {"kernel": "gaussian", "mean": 4, "sd": 4}}, "parameters_ignored"),
        ({"peer_neighbour_share": 0.01}, "parameters_ignored"),
        ({"age_gap_rate": 0.4, "cross_generational_removal": 1}, "nothing_to_cut"),
    ],
)
def test_says_when_a_parameter_has_no_effect(parameters, code):
    result = compute(QUICK, kind="run", end=1, parameters=parameters)
    assert [notice.code for notice in result.warnings] == [code]


@pytest.mark.parametrize(
    ("parameters", "field"),
    [
        ({"activity_class_shares": [0.5, 0.4]}, "activity_class_shares"),
        ({"cross_generational_share": 0.001}, "cross_generational_share"),
        (
            {"cross_generational_replacement": 1, "cross_generational_target_share": 0},
            "cross_generational_target_share",
        ),
        ({"first_active_age": 60}, "first_active_age"),
        ({"seed_last_age": 70}, "seed_last_age"),
        ({"fertility": 0}, "fertility"),
        ({"mortality": 15}, "fertility"),
        ({"mixing": {"kernel": "gaussian", "mean": 150, "sd": 0.1}}, "mixing"),
    ],
)
def test_impossible_parameters_are_refused(parameters, field):
    with pytest.raises(InvalidInput) as caught:
        compute(kind="run", model=MODEL, parameters=parameters)
    assert caught.value.problems[0].field == f"parameters.{field}"
