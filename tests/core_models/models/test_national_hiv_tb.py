from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from epicohort.core_models import InvalidInput, compute
from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.engines.spectral.solver import Solver
from epicohort.core_models.jobs import prepare
from epicohort.core_models.models.national_hiv_tb.indicators import finish
from epicohort.core_models.models.national_hiv_tb.population import NationalPopulation
from epicohort.core_models.models.national_hiv_tb.rates import grid_for
from epicohort.core_models.models.national_hiv_tb.thresholds import HIV_WITH_TB
from tests.core_models.models.national_reference import reference

pytestmark = pytest.mark.xdist_group("national_hiv_tb")

HIV_ONLY = {"tb": False}
STILL = HIV_ONLY | {"condom_use": 0, "testing_rate": 0, "mother_to_child_probability": 0}
PYRAMID = {"age": [0, 90], "values": [5e5, 0]}
COUNTRY = HIV_ONLY | {
    "initial_population": {"female": PYRAMID, "male": {"curve": PYRAMID, "scale": 0.95}},
    "mortality": {"age": [0, 90], "time": [1985, 2020], "values": [[0.01, 0.005], [0.05, 0.04]]},
    "seed_prevalence": 0.01,
    "never_at_risk_share": 0.3,
    "behaviour_response": 2.0,
    "testing_rate": {"female": 0.1, "male": {"time": [1985, 1995], "values": [0, 0.2]}},
    "art_infectiousness_share": 0.1,
    "art_dropout_rate": 0.2,
    "circumcision_coverage": {"age": [10, 20], "values": [0, 0.4]},
    "prep_coverage": {"female": {"time": [1990, 1995], "values": [0, 0.2]}, "male": 0},
}
HARMLESS_TB = {
    f"tb_{what}mortality_rate{who}": 0
    for what in ("", "treatment_")
    for who in ("", "_hiv_positive", "_art")
}
# Fewer ages and durations, for checks that need no published value.
SMALL = {
    "max_age": 50,
    "hiv_mortality_rate": {"duration": [0, 2], "values": [0.02, 0.16]},
    "tb_reactivation_rate_hiv_positive": {"duration": [0, 2], "values": [0, 0.08]},
}


def request(kind, parameters=None, **fields):
    return {"kind": kind, "model": "national_hiv_tb", "parameters": parameters or {}} | fields


def project(parameters, times, groups=("15-49",), **fields):
    job = prepare(request("run", parameters, **fields))
    groups = [AgeGroup.parse(label) for label in groups]
    series = job.model.project(job.timeline, np.array(times, float), groups, job.accuracy).series
    return lambda name, sex="all", group="all": series[name, sex, group]


def numbers(parameters, *outputs, time=1985, **fields):
    job = prepare(request("r0", parameters, **fields))
    found = job.model.r0_evaluator(outputs, job.accuracy)(job.parameters, time)
    return found[outputs[0]] if len(outputs) == 1 else list(found.values())


def test_reference_trajectory_of_hiv():
    years = [1985, 1990, 1995, 2001, 2005, 2008, 2020]
    reference = {
        "antenatal_hiv_prevalence": [0.29, 2.07, 10.77, 27.93, 31.06, 27.36, 9.03, 9.11],
        "hiv_prevalence": [0.08, 0.64, 3.37, 9.32, 10.76, 9.88, 5.81, 7.66],
        "art_prevalence": [0, 0, 0, 0, 0.15, 1.02, 3.69, 7.66],
        "deaths_per_1000": [1640, 1670, 1830, 2540, 3040, 3000, 1990, 1630],
    }
    usual, treated = project(HIV_ONLY, years), project(HIV_ONLY, years, presets=["test_and_treat"])
    for name, expected in reference.items():
        assert 100 * np.append(usual(name), treated(name)[-1]) == pytest.approx(
            expected, rel=0.03, abs=0.005
        )
        assert (usual(name)[:-1] == treated(name)[:-1]).all()
    assert usual("population")[0] - 1 == pytest.approx(1182.1, abs=0.1)


def test_a_default_run_of_hiv_is_within_its_tolerance():
    result = compute(request("run", HIV_ONLY))
    assert 0 < result.summary["step_error"] < 0.01
    assert not result.warnings


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({}, 1.8434),
        ({"testing_rate": 0.4}, 0.808),
        ({"testing_rate": 1}, 0.399),
        ({"testing_rate": 1, "condom_use": 0.1}, 0.359),
        ({"hiv_mortality_rate": 1 / 7}, 1.463),
    ],
)
def test_reference_r0_of_hiv(parameters, expected):
    assert numbers(parameters, "r0_hiv") == pytest.approx(
        expected, rel=0.01 if parameters else 1e-3
    )


def test_infections_caused_by_one_person():
    rows = compute(request("r0", HIV_ONLY, step=0.25)).frame("secondary_infections")
    most = rows.loc[rows.groupby("sex").value.idxmax()]
    assert list(most.value) == pytest.approx([2.53, 4.60], rel=0.01)
    assert list(most.age) == pytest.approx([16.6, 23.6], abs=0.3)


def test_critical_condom_use_and_testing_rate_found_by_sweep():
    r0, growth = numbers({}, "r0_hiv", "growth_rate_hiv")
    assert growth == pytest.approx(0.2755, rel=0.01)
    for name, critical in (("condom_use", 1 - 1 / r0), ("testing_rate", growth)):
        sweep = compute(request("sweep", axes={name: [0, 0.3, 0.6]}, outputs=["r0_hiv"]))
        assert sweep.frame("threshold")[name].item() == pytest.approx(critical, rel=1e-4)


def test_reference_values_of_tb():
    assert numbers({}, "r0_tb") == pytest.approx(1.4758, rel=1e-3)
    result = compute(request("r0", presets=["endemic_hiv"], step=1))
    assert result.summary["r0_tb"] == pytest.approx(1.4855, rel=1e-3)
    assert result.summary["invasion_tb"] == pytest.approx(1.728, rel=0.01)
    rows = result.frame("reproductive_value").query("sex == 'female' and age == 25")
    values = rows.set_index(["infection", "state"]).value
    assert list(values["tb"]) == pytest.approx([0.598, 8.928, 1.391], rel=0.01)
    with_hiv = values["tb_with_hiv"][["hiv_negative_tb_active", "on_art_tb_active"]]
    assert list(with_hiv) == pytest.approx([8.549, 6.125], rel=0.01)


@pytest.mark.parametrize("options", [{}, {"births_from_fertility": True, "art_dropout_rate": 0.1}])
def test_endemic_hiv_is_where_a_long_run_ends(options):
    steady = compute(request("equilibrium", HIV_ONLY | options, presets=["endemic_hiv"])).summary
    late = project(HIV_ONLY | options, [2584, 2585], presets=["endemic_hiv"], step=0.25)
    assert late("hiv_prevalence")[1] == pytest.approx(steady["hiv_prevalence"], rel=2e-3)
    growth = np.diff(np.log(late("population")))[0]
    assert growth == pytest.approx(steady["steady_growth_rate"], abs=2e-5)
    assert (steady["state"], steady["stable"]) == ("hiv_only", True)
    assert options or steady["hiv_prevalence"] == pytest.approx(0.3218, rel=0.01)


@pytest.mark.parametrize("r0", [0.9, 1.3])
def test_without_hiv_tb_settles_or_dies_out_as_its_r0_says(r0):
    quiet = {"seed_infections": 0, "dots_coverage": 0, "hiv_mortality_rate": 0, "testing_rate": 0}
    quiet |= {"longest_duration_years": 1, "max_age": 50}
    quiet["tb_transmission_rate"] = 10 * r0 / numbers(quiet, "r0_tb")
    name = "tb_notification_per_100k"
    seeded = project(quiet | {"tb_seed_prevalence": 1e-3}, [1985, 2135], step=1)(name)
    steady = project(quiet, [1985, 2005], step=1)(name)
    if r0 < 1:
        assert seeded[1] < seeded[0] / 100
        assert not steady.any()
    else:
        assert steady[0] > 100
        assert [steady[1], seeded[1]] == pytest.approx([steady[0]] * 2, rel=5e-3)


def test_tb_invades_endemic_hiv_at_its_invasion_number():
    endemic = {"condom_use": 0.1, "testing_rate": 0.1, "mother_to_child_probability": 0.05}
    endemic |= {"dots_coverage": 1, "tb_seed_prevalence": 1e-15} | SMALL
    critical = 10 / numbers(endemic, "invasion_tb", step=1)
    for factor in (0.98, 1.02):
        parameters = endemic | {"tb_transmission_rate": factor * critical}
        early, late = project(parameters, [2105, 2125], step=1)("tb_incidence_per_100k")
        assert (late > early) == (factor > 1)


@pytest.mark.parametrize("options", [{}, {"births_from_fertility": True, "art_dropout_rate": 0.3}])
def test_hiv_invades_endemic_tb_at_the_rate_of_its_operator(options):
    parameters = STILL | SMALL | options | {"tb": True, "tb_transmission_rate": 40}
    parameters |= {"dots_coverage": 0, "seed_infections": 1e-20, "never_at_risk_share": 0.2}
    parameters |= {"testing_rate": 0.05, "art_infectiousness_share": 0.2}
    job = prepare(request("r0", parameters))
    solver = Solver(replace(HIV_WITH_TB, growth_name="growth_rate"), job.accuracy)
    expected = solver.growth(job.parameters, 1985).value
    runs = [project(parameters, [2025, 2030], step=step)("hiv_prevalence") for step in (1, 0.5)]
    coarse, fine = (np.log(late / early) / 5 for early, late in runs)
    assert fine + (fine - coarse) / 3 == pytest.approx(expected, rel=5e-3)
    assert numbers(parameters, "growth_rate_hiv") != pytest.approx(expected, rel=0.1)


def test_hiv_invades_harmless_or_absent_tb_with_its_own_r0():
    for options in (HARMLESS_TB, {"tb_transmission_rate": 5}):
        invasion, alone = numbers(options | {"testing_rate": 0.1}, "invasion_hiv", "r0_hiv")
        assert invasion == pytest.approx(alone, rel=1e-3)


@pytest.mark.parametrize(("tb", "step"), [(False, 0.125), (True, 0.25)])
def test_every_option_agrees_with_the_equations_written_out(tb, step):
    # No two TB parameters are equal, so that none can stand in for another.
    defaults = prepare(request("run")).parameters
    names = [name for name, value in defaults if name.startswith("tb_") and type(value) is float]
    parameters = {name: getattr(defaults, name) * (1 - 0.02 * n) for n, name in enumerate(names)}
    parameters |= COUNTRY | SMALL | {"tb": tb, "tb_seed_prevalence": 0.02, "start_year": 1994}
    parameters |= {"mixing": {"kernel": "gaussian", "mean": 5, "sd": 2}, "seed_prevalence": 0.1}
    parameters |= {"female_birth_share": 0.45, "behaviour_response": 1}
    expected = reference(prepare(request("run", parameters)).parameters, years=6, longest=2)
    found = project(parameters, [2000], step=step)
    # What is left of Euler's error after one extrapolation sets the tolerance.
    assert {name: found(name)[0] for name in expected} == pytest.approx(expected, rel=3e-3)


def test_the_compiled_kernel_and_the_flows_converge_to_each_other():
    change = {"parameter": "test_and_treat_rate", "start": 1990.3, "end": 1993.1, "set": 1.5}
    job = prepare(request("run", COUNTRY | SMALL, interventions=[change]))
    times, groups = np.array([1985, 1990.3, 1992.6, 1996]), [AgeGroup.parse("0-19")]

    def gap(step):
        grid = grid_for(job.parameters, step)
        flows = NationalPopulation(job.timeline, grid, 1985).project(times, groups).series
        finish(flows, ["0-19"], job.parameters.never_at_risk_share)
        kernel = project(COUNTRY | SMALL, times, ["0-19"], interventions=[change], step=step)
        return max(
            np.abs(kernel(*key) - values).max() / values.max()
            for key, values in flows.items()
            if values.max() > 0 and "_tb_" not in key.indicator
        )

    coarse, fine = gap(0.5), gap(0.125)
    assert fine < min(coarse / 10, 3e-3)


def test_tb_that_harms_nobody_leaves_hiv_as_it_is():
    both, alone = (
        project(COUNTRY | HARMLESS_TB | {"tb": tb}, [1992], step=1) for tb in (True, False)
    )
    for name in ("hiv_negative", "hiv_untreated", "on_art", "cumulative_hiv_infections"):
        assert both(name) == pytest.approx(alone(name), rel=5e-3)
    assert both("tb_notification_per_100k") > 100


def test_a_country_starts_from_its_population_and_seed_and_is_born_of_its_women():
    result = project(COUNTRY | {"fertility": 0.05}, [1985, 1985.001])
    women = 5e5 * 90 / 2
    assert result("population")[0] == pytest.approx(1.95 * women)
    assert result("hiv_prevalence", "male", "15-49")[0] == pytest.approx(0.01)
    assert result("cumulative_entries")[1] == pytest.approx(0.001 * 0.05 * women, rel=0.01)


def test_the_seed_dies_by_its_time_since_infection():
    def survival(years):
        return np.exp(-quad(np.interp, 0, years, ([0, 2, 7, 12], [0, 0.02, 0.2493, 0.48]))[0])

    alone = STILL | {"partner_change_rate": 0, "mortality": 0}
    living = project(alone, [1992, 2000], step=0.125)("hiv_untreated")
    assert living == pytest.approx([survival(7), survival(15)], rel=1e-3)


def test_protection_scales_r0_by_the_root_of_each_sexs_risk():
    covered = {"circumcision_coverage": 0.5, "prep_coverage": {"female": 0.2, "male": 0}}
    expected = numbers({}, "r0_hiv") * np.sqrt((1 - 0.5 * 0.6) * (1 - 0.2 * 0.9))
    assert numbers(covered, "r0_hiv") == pytest.approx(expected, rel=1e-6)


def test_a_response_to_prevalence_lowers_risk_exponentially():
    seeded = STILL | {"seed_prevalence": 0.1}
    plain, wary = (project(seeded | {"behaviour_response": r}, [1985]) for r in (0, 3))
    assert wary("hiv_infections") == pytest.approx(plain("hiv_infections") * np.exp(-0.3))


def test_with_every_option_a_tiny_seed_grows_at_the_operators_rate():
    frozen = {
        "mortality": 0.01,
        "testing_rate": 0.3,
        "prep_coverage": 0.1,
        "seed_prevalence": 1e-30,
    }
    parameters = COUNTRY | STILL | frozen
    early, late = project(parameters, [2275, 2285], step=0.125)("hiv_prevalence")
    expected = numbers(parameters, "growth_rate_hiv")
    assert np.log(late / early) / 10 == pytest.approx(expected, rel=2e-3)


@settings(max_examples=25)
@given(
    st.fixed_dictionaries(
        {},
        optional={
            "partner_change_rate": st.sampled_from([0, 50]),
            "mortality": st.sampled_from([0, 5]),
            "hiv_mortality_rate": st.sampled_from([0, 10]),
            "testing_rate": st.sampled_from([0, 12]),
            "art_dropout_rate": st.just(12),
            "fertility": st.sampled_from([0, 2]),
            "seed_prevalence": st.sampled_from([0, 0.7]),
            "mixing": st.just({"kernel": "gaussian", "mean": 60, "sd": 0.01}),
        },
    ),
    st.sampled_from([0.3, 1, 2]),
)
def test_the_kernel_conserves_people_and_stays_non_negative_at_the_limits(extremes, step):
    result = project(COUNTRY | extremes, [1985, 1987.7, 2010], ["0", "89"], step=step)
    balance = result("population")[0] + result("cumulative_entries") - result("cumulative_exits")
    assert result("population") == pytest.approx(balance, rel=1e-9, abs=1e-3)
    for name in ("hiv_negative", "hiv_untreated", "on_art", "hiv_infections", "hiv_deaths"):
        assert min(result(name, "male", group).min() for group in ("0", "89", "all")) >= 0


def test_changes_that_cannot_act_are_named():
    change = {"parameter": "tb_detection_rate", "start": 1986, "multiply": 2}
    result = compute(request("run", HIV_ONLY, end=1987, interventions=[change], check_step=False))
    assert [notice.code for notice in result.warnings] == ["parameters_ignored"]
    with pytest.raises(InvalidInput, match="seed_prevalence: must be at most the share at risk"):
        prepare(request("run", {"seed_prevalence": 0.5, "never_at_risk_share": 0.6}))


@pytest.mark.parametrize("tb", [False, True])
def test_those_never_at_risk_bound_the_lifetime_risk(tb):
    parameters = {"tb": tb, "never_at_risk_share": 0.6, "seed_prevalence": 0.3}
    risk = project(parameters, [1985], step=1)("lifetime_hiv_risk", "female")
    assert risk == pytest.approx([0.4], rel=1e-3)


@pytest.mark.parametrize("change", [{"set": 0.1}, {"multiply": 0}])
def test_an_intervention_may_replace_a_curve_over_time_since_infection(change):
    changes = [{"parameter": "hiv_mortality_rate", "start": 1986.3} | change]
    found = project({}, [1988], interventions=changes, step=1)
    assert found("hiv_deaths") == pytest.approx(change.get("set", 0) * found("hiv_untreated"))


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"parameters": {"tb_transmission_rate": 5}}, "no_endemic_tb"),
        ({"parameters": HIV_ONLY | {"partner_change_rate": 0.5}}, "partnerships_in_childhood"),
        (
            {"interventions": [{"parameter": "partner_change_rate", "start": 1985.5, "set": 1}]},
            "partnerships_in_childhood",
        ),
        (
            {"parameters": COUNTRY | {"births_from_fertility": False}},
            "births_do_not_match_population",
        ),
    ],
)
def test_requests_that_are_probably_mistaken_are_named(fields, code):
    result = compute(request("run", end=1986, step=1, check_step=False) | fields)
    assert [notice.code for notice in result.warnings] == [code]


def test_tb_starts_at_its_steady_state_however_close_to_its_threshold():
    critical = 10 / numbers({}, "r0_tb", step=1)
    starts = [
        project({"tb_transmission_rate": critical * (1 + excess)}, [1985], step=1)
        for excess in (1e-3, 2e-3)
    ]
    nearer, further = (start("tb_incidence_per_100k")[0] for start in starts)
    assert further / nearer == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("residual", [0, 1e-9])
def test_r0_stays_accurate_when_infections_are_shorter_than_a_step(residual):
    # Nobody ages during so short an infection, so R0 is in proportion to its length.
    fast, faster = (
        numbers({"testing_rate": rate, "art_infectiousness_share": residual}, "r0_hiv")
        for rate in (8, 12)
    )
    assert 8 * fast == pytest.approx(12 * faster, rel=2e-3)


def test_testing_lowers_the_growth_rate_by_its_own_rate_up_to_its_limit():
    plain, tested = (numbers({"testing_rate": g}, "growth_rate_hiv", step=1) for g in (0, 12))
    assert tested == pytest.approx(plain - 12, abs=1e-6)


def test_quickly_starting_and_leaving_art_is_like_half_the_infectiousness_and_mortality():
    cycling = {"testing_rate": 12, "art_dropout_rate": 12, "hiv_mortality_rate": 0.1}
    halved = numbers({"hiv_mortality_rate": 0.05}, "r0_hiv") / 2
    # The newly infected start untreated, which adds about a week to years of infectiousness.
    assert numbers(cycling, "r0_hiv") == pytest.approx(halved, rel=0.01)
