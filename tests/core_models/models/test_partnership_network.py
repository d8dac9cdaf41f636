"""The source gives no reference values: the simulation is held to other methods and to itself."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epicohort.core_models import InvalidInput, compute, get_model
from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.chance import Simulation
from epicohort.core_models.jobs import prepare
from epicohort.core_models.models.partnership_network import events
from epicohort.core_models.models.partnership_network.history import empty_world, simulate_history
from epicohort.core_models.models.partnership_network.parameters import NetworkParameters
from epicohort.core_models.models.partnership_network.schedule import periods, rules_of
from epicohort.core_models.parameters import Timeline

pytestmark = pytest.mark.xdist_group("partnership_network")

MODEL = "partnership_network"
COMPARTMENTS = [
    "young",
    "single_susceptible",
    "single_infected",
    "partnered_susceptible",
    "partnered_infected",
    "exposed_in_couple",
]
SMALL = {"births_per_year": 40, "seed_prevalence": 0.05, "pairing_rate": 30}


def simulate(**fields):
    return compute({"kind": "stochastic", "model": MODEL, "seed": 1, "replicates": 1} | fields)


def wide(result, values="mean", age_group="all"):
    series = result.frame("series").query("age_group == @age_group")
    return series.pivot(index="time", columns=["sex", "indicator"], values=values)


@cache
def endemic():
    # Long enough that the smallest count, about 130 people, has a standard error under 1%.
    return simulate(
        start=70, end=370, parameters={"births_per_year": 2000, "seed_prevalence": 0.05}
    )


@cache
def without_age():
    return simulate(parameter_set="pretorius2009_no_age", end=5000, output_step=5)


@cache
def recorded():
    parameters = SMALL | {"never_at_risk_share": 0.1}
    return simulate(end=40, records=1, parameters=parameters, age_groups=["all", "20-29"])


def test_mean_endemic_state_at_2000_births_is_within_3_percent_of_the_deterministic_one():
    parameters = {"births_per_year": 2000}
    steady = compute(kind="equilibrium", model="partnership_hiv", parameters=parameters).summary
    mean = wide(endemic()).mean()
    for sex, suffix in (("all", ""), ("female", "_female"), ("male", "_male")):
        for name in (*COMPARTMENTS, "population", "hiv_prevalence", "hiv_incidence"):
            assert mean[sex, name] == pytest.approx(steady[name + suffix], rel=0.03), (sex, name)


def test_at_the_endemic_state_each_case_infects_one_other():
    # About 500,000 lives, with a deviation near 1.5 each.
    assert endemic().summary["mean_partners_infected"] == pytest.approx(1, abs=0.01)


def test_the_mean_course_under_interventions_is_the_deterministic_one():
    fields = {
        "end": 24,
        "output_step": 4,
        "parameters": {
            "births_per_year": 150,
            "seed_prevalence": 0.3,
            "age_gap_mean": 4,
            "pairing_rate": 20,
            "never_at_risk_share": 0.2,
            "max_age": 60,
        },
        "interventions": [
            {"parameter": "hiv_risk_scale", "start": 6.5, "multiply": 0.3, "ramp_years": 6},
            {"parameter": "separation_rate", "start": 10, "set": 1, "end": 17},
            {"parameter": "births_per_year", "start": 3, "multiply": 2},
            {"parameter": "survival_constant", "start": 13, "multiply": 3},
            {"parameter": "female_debut_age", "start": 5, "set": 18},
        ],
    }
    replicates, names = 16, [*COMPARTMENTS, "never_at_risk", "hiv_infections", "hiv_deaths"]
    names += [name for name in get_model(MODEL).indicators if name.startswith("cumulative_")]
    found = simulate(replicates=replicates, **fields)
    run = compute(kind="run", model="partnership_hiv", tolerance=0.01, **fields)
    for group in ("all", "15-49"):
        mean, sd = (wide(found, column, group) for column in ("mean", "sd"))
        errors = (mean - wide(run, "value", group)) / (sd / np.sqrt(replicates) + 1e-6)
        scores = errors.loc[:, (["female", "male"], names)].to_numpy()
        # Some 200 scores, from Student's distribution with 15 degrees of freedom.
        assert np.abs(scores).max() < 5
        assert np.sqrt(np.mean(scores**2)) < 1.6


def test_early_growth_is_the_operators():
    parameters = {"births_per_year": 3000, "seed_prevalence": 0.001, "burn_in_years": 90}
    fields = {"start": 7, "end": 11, "parameters": parameters}
    infected = wide(simulate(replicates=6, **fields))["all", "infected"]
    # A seed spread over all ages takes seven years to come near the operator's 0.40.
    del parameters["burn_in_years"]
    run = compute(kind="run", model="partnership_hiv", step=0.5, **fields)
    expected = wide(run, "value")["all", "infected"]
    growth, usual = (np.log(series[11] / series[7]) / 4 for series in (infected, expected))
    # Replicates differ by about 0.02, so this is over three standard errors.
    assert growth == pytest.approx(usual, abs=0.03)
    assert growth == pytest.approx(0.4, abs=0.06)


def test_without_age_means_and_deviations_are_those_of_the_linear_noise_approximation():
    expected, series = compute(kind="fluctuations", model="partnering").summary, wide(without_age())
    for name, key in {
        "young_male": ("male", "young"),
        "young_female": ("female", "young"),
        "single_male": ("male", "single"),
        "single_female": ("female", "single"),
        "couples": ("female", "partnered"),
    }.items():
        # 5,000 years hold at least 50 independent values: four standard errors of each figure.
        sd = expected[f"sd_{name}"]
        assert series[key].mean() == pytest.approx(expected[f"mean_{name}"], abs=4 * sd / 50**0.5)
        assert series[key].std() == pytest.approx(sd, rel=0.25)


def test_without_age_the_number_of_each_sex_is_poisson():
    parameters = {"births_per_year": 2, "female_mortality_rate": 0.5, "male_mortality_rate": 0.25}
    result = simulate(
        parameter_set="pretorius2009_no_age", end=80_000, output_step=20, parameters=parameters
    )
    for sex, mean in (("female", 2), ("male", 4)):
        alive = np.minimum(wide(result)[sex, "population"].astype(int), 8)
        chances = np.diff([0, *stats.poisson.cdf(range(8), mean), 1])
        assert stats.chisquare(np.bincount(alive), chances * len(alive)).pvalue > 1e-3


def test_without_age_lifetimes_and_partnerships_are_exponential():
    summary, rows = without_age().summary, without_age().frame("distributions")
    for name, mean in (("lifetime", 50), ("partnership_length", 1 / 0.54)):
        assert summary[f"mean_{name}"] == pytest.approx(mean, rel=0.01)
        assert summary[f"median_{name}"] == pytest.approx(mean * np.log(2), rel=0.015)
        found = rows.query("distribution == @name and sex == 'all'")
        np.testing.assert_allclose(found.survival, np.exp(-found.upper / mean), atol=5e-3)
    # Of 20 women born a year, in 479.79 couples that each end at the rate 0.54.
    assert summary["mean_years_partnered_female"] == pytest.approx(479.79 / 20, rel=0.02)
    assert summary["mean_lifetime_partners_female"] == pytest.approx(479.79 * 0.54 / 20, rel=0.02)
    assert summary["extinction_probability"] is None


def test_durations_far_longer_than_the_run_are_estimated_without_bias():
    """Partnerships that began and ended within these three years would average about one."""
    parameters = {"births_per_year": 1500, "separation_rate": 0.06, "burn_in_years": 300}
    summary = simulate(parameter_set="pretorius2009_no_age", end=3, parameters=parameters).summary
    assert summary["mean_partnership_length"] == pytest.approx(10, rel=0.04)
    assert summary["median_lifetime"] == pytest.approx(50 * np.log(2), rel=0.08)


def test_with_age_life_follows_the_weibull_curve_to_the_oldest_age():
    result = simulate(end=60, replicates=2, parameters={"seed_prevalence": 0, "max_age": 70})
    rows = result.frame("distributions").query("distribution == 'lifetime' and sex == 'all'")
    expected = np.where(rows.upper <= 70, np.exp(-1e-7 * rows.upper**4), 0)
    np.testing.assert_allclose(rows.survival, expected, atol=0.012)
    ages = np.linspace(0, 70, 701)
    life = np.trapezoid(np.exp(-1e-7 * ages**4), ages)
    assert result.summary["mean_lifetime"] == pytest.approx(life, rel=0.007)


def test_nobody_has_two_partners_at_once_and_the_sexes_balance():
    series, relationships = wide(recorded()), recorded().frame("relationships")
    people = recorded().frame("people").set_index("person")
    assert (series.female.partnered == series.male.partnered).all()
    for column, sex in (("woman", "female"), ("man", "male")):
        own, ends = people.loc[relationships[column]], relationships.end_time.fillna(np.inf)
        assert (own.sex == sex).all()
        assert (own.debut_time.to_numpy() < relationships.start_time).all()
        assert (own.death_time.fillna(np.inf).to_numpy() >= ends).all()
        assert not (ends.groupby(relationships[column]).shift() > relationships.start_time).any()
        last = relationships.groupby(column)[f"{column}_partnerships"].max()
        assert (people.partnerships[last.index] == last).all()
    born = people.query("birth_time > 0 and sex == 'male'")
    lengths = relationships.end_time.fillna(40) - relationships.start_time
    years = lengths.groupby(relationships.man).sum().reindex(born.index, fill_value=0)
    np.testing.assert_allclose(born.years_partnered, years, atol=1e-9)


def test_every_infection_has_a_living_source_who_was_infected_earlier():
    people = recorded().frame("people").set_index("person")
    infections = recorded().frame("infections")
    assert set(infections.route[infections.source.isna()]) == {"seed"}
    cases = infections.dropna(subset="source").astype({"source": int})
    sources = infections.set_index("person").loc[cases.source].set_index(cases.index)
    assert (sources.time < cases.time).all()
    assert (people.death_time[cases.source].fillna(np.inf).to_numpy() > cases.time).all()
    assert (sources.sex != cases.sex).all()
    assert (sources.chain == cases.chain).all()
    assert (sources.chain_length + 1 == cases.chain_length).all()
    assert people.partners_infected.sum() == len(cases)

    couples = recorded().frame("relationships").fillna({"end_time": np.inf})
    both = pd.concat(
        couples.rename(columns={own: "person", other: "partner"})
        for own, other in (("woman", "man"), ("man", "woman"))
    )
    then = cases.merge(both, on="person").query("start_time <= time < end_time")
    assert set(then.person) == set(cases.query("route == 'couple'").person)
    assert (then.partner == then.source).all()
    gap = (cases.source_age - cases.age).mean()
    assert recorded().summary["mean_transmission_age_gap"] == pytest.approx(gap, abs=1e-6)


def test_series_count_the_people_of_the_tables():
    people, series = recorded().frame("people"), wide(recorded(), age_group="20-29")["female"]
    women = people.query("sex == 'female'").fillna({"death_time": np.inf})
    for time in (0, 17, 40):
        there = women[(women.death_time > time) & (time - women.birth_time).between(20, 30)]
        assert series.population[time] == len(there)
        assert series.infected[time] == (there.infection_time <= time).sum()
    assert series.partnered[40] == (there.state == "partnered").sum()
    total = wide(recorded())["all"]
    turnover = total.cumulative_entries - total.cumulative_exits
    assert (total.population == total.population[0] + turnover).all()
    assert (total[COMPARTMENTS] >= 0).all(axis=None)


def test_labelling_is_the_limit_of_fast_transmission_and_leaves_no_discordant_couple():
    fields = {"parameter_set": "pretorius2009_labelling", "end": 10, "replicates": 12}
    parameters = SMALL | {"hiv_risk_scale": 0.01, "separation_rate": 1, "seed_prevalence": 0.1}
    fast = parameters | {"transmission_in_couples": "at_rate", "couple_transmission_rate": 100}
    labelled, limit = (simulate(parameters=chosen, **fields) for chosen in (parameters, fast))
    assert (wide(labelled)["all", "exposed_in_couple"] == 0).all()
    assert labelled.summary["final_cumulative_hiv_deaths"] == 0
    error = labelled.summary["final_sd_infected"] * np.sqrt(2 / 12)
    final = labelled.summary["final_infected"]
    assert final == pytest.approx(limit.summary["final_infected"], abs=4 * error)
    rates = wide(labelled)["all"]
    expected = np.trapezoid(rates.couple_hiv_infections)
    counted = np.ptp(rates.cumulative_couple_hiv_infections)
    assert counted == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("slack", [1.0, 1e6])
def test_casual_partners_are_drawn_in_proportion_to_risk_and_age_gap(slack):
    """With slack ceilings nearly every try is refused, and everyone is looked at instead."""
    p = NetworkParameters(births_per_year=4, age_gap_mean=3, burn_in_years=70.4)
    simulation = Simulation(Timeline(p), np.array([1.0]), [], seed=3)
    world, rules = empty_world(simulation, periods(Timeline(p), 1.0), 0), rules_of(p, -70.4)
    random = simulation.stream(0)
    events.advance(world, rules, random, -70.4, 0.0)
    rules = rules._replace(cohort_weights=slack * rules.cohort_weights)
    draws = [events.casual_partner(world, rules, random, 0, 24, 0.0) for _ in range(4000)]
    men = np.flatnonzero(world.links[:, events.STATE] == events.SINGLE + 1)
    ages = np.floor(-world.clocks[men, events.BORN]) + 0.5
    weights = p.hiv_risk(ages) * stats.norm.pdf(ages - 24.5, 3, 5.5)
    counts, expected = np.bincount(draws, minlength=len(world.links))[men], weights / weights.sum()
    assert counts.sum() == len(draws)
    assert stats.binom.cdf(counts, len(draws), expected).min() > 1e-5
    assert stats.binom.sf(counts - 1, len(draws), expected).min() > 1e-5


def test_the_people_looked_at_for_an_event_do_not_grow_with_the_population():
    def draws_per_event(births):
        p = NetworkParameters(births_per_year=births, seed_prevalence=0.3, burn_in_years=80)
        simulation = Simulation(Timeline(p), np.array([30.0]), [], seed=1)
        history = simulate_history(simulation, periods(Timeline(p), 30.0), 0)
        return history.draws / history.events

    assert draws_per_event(1500) == pytest.approx(draws_per_event(50), rel=0.1)


def test_a_history_depends_on_its_seed_alone_and_not_on_what_comes_later():
    fields = {"records": 2, "replicates": 2, "parameters": SMALL}
    halved = [{"parameter": "hiv_risk_scale", "start": 12, "multiply": 0.5}]
    short, long = simulate(end=12, **fields), simulate(end=25, interventions=halved, **fields)
    early = long.frame("infections").query("time <= 12").reset_index(drop=True)
    pd.testing.assert_frame_equal(short.frame("infections"), early)
    timeline = Timeline(NetworkParameters(**SMALL))
    simulation = Simulation(timeline, np.array([3.3, 12]), [AgeGroup.parse("all")], 1, recorded=2)
    (alone,) = get_model(MODEL).simulate(simulation, range(1, 2))
    second = early.query("replicate == 1").time.tolist()
    assert alone.records["infections"]["time"].to_pylist() == second
    assert second != early.query("replicate == 0").time.tolist()


@pytest.mark.parametrize(
    "parameters",
    [
        {"births_per_year": 0},
        {"births_per_year": 0.02},
        {"births_per_year": 5, "burn_in_years": 0},
        {"births_per_year": 5, "age_gap_sd": 0.1, "age_gap_mean": 30, "seed_prevalence": 1},
        {"births_per_year": 5, "survival_constant": 0, "debut_rate": 0, "separation_rate": 0},
    ],
)
def test_empty_and_extreme_populations_finish(parameters):
    result = simulate(end=5, records=1, parameters=parameters)
    assert result.summary["final_population"] == result.frame("people").alive.sum()


@pytest.mark.parametrize(
    ("parameters", "code"),
    [
        ({"age_gap_sd": 1}, "coarse_age_classes"),
        ({"burn_in_years": 30}, "short_burn_in"),
        ({"male_mortality_rate": 0.1}, "parameters_ignored"),
        ({"age_dependent": False, "seed_prevalence": 0.1}, "parameters_ignored"),
    ],
)
def test_warnings(parameters, code):
    result = simulate(end=1, parameters={"births_per_year": 2} | parameters)
    assert [notice.code for notice in result.warnings] == [code]


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"parameters": {"births_per_year": 1e6}}, "births_per_year"),
        ({"interventions": [{"parameter": "births_per_year", "start": 9, "set": 1e7}]}, "births"),
        ({"parameters": {"births_per_year": 2000}, "records": 100}, "records"),
        ({"output_step": 0.005, "indicators": ["infected"]}, "output_step"),
        ({"method": "tau_leaping"}, "method"),
    ],
)
def test_too_much_work_is_refused_at_submission(fields, field):
    with pytest.raises(InvalidInput, match=field):
        prepare({"kind": "stochastic", "model": MODEL} | fields)
