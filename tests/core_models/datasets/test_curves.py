"""Datasets as curve parameters."""

import numpy as np
import pytest

from epicohort.core_models import InvalidInput
from epicohort.core_models.datasets import read_dataset
from epicohort.core_models.jobs import execute, from_record, prepare, to_record
from epicohort.core_models.store import MemoryStore
from tests.core_models.datasets.files import read

DEATHS = "age,1980-1985,1985-1990\n0,100,90\n1,10,9\n5,2,1\n80,200,180\n"
DATASETS = {
    "women": read(DEATHS, indicator="mortality", unit="per_1000", sex="female"),
    "men": read(DEATHS, indicator="mortality", unit="per_100", sex="male"),
    "births": read("Fertility per 1000 women\nyear,15-19,20-29\n1990,100,200\n1991,80,160\n"),
    "people": read(
        "Population (thousands)\nsex,age,1980,1990\nF,0-4,5,10\nF,5-14,20,30\nF,15+,40,50\n"
        "F,all,65,90\nM,0-4,6,12\nM,5-14,20,30\nM,15+,30,40\n"
    ),
    "together": read("age,population\n0-14,100\n15+,200\n"),
    "condoms": read("area,year,condom use (%)\nKenya,1990,10\nKenya,2000,30\nMali,1990,5\n"),
    "survival": read(
        "years since infection,value\n0,0.02\n10,0.2\n",
        indicator="hiv_mortality_rate",
        unit="per_year",
    ),
    "holed": read("age,mortality (%)\n0-4,1\n10-14,2\n"),
    "incomplete": read("age,1990,1995\n0-4,1,1\n5+,2,NA\n", indicator="mortality", unit="percent"),
    "couples": read("female_age,male_age\n20,25\n"),
}
STORE = MemoryStore(*DATASETS.values())


def use(name, **selectors):
    return {"dataset": DATASETS[name].id, **selectors}


def job(model="national_hiv_tb", **parameters):
    return prepare({"kind": "r0", "model": model, "parameters": parameters}, STORE)


def test_rates_by_band_and_period_are_steps_for_each_sex():
    made = job(mortality={"female": use("women"), "male": use("men")})
    mortality = made.parameters.mortality
    ages = [0, 0.99, 1, 4.99, 5, 79.9, 80, 110]
    expected = [0.1, 0.1, 0.01, 0.01, 0.002, 0.002, 0.2, 0.2]
    assert mortality(age=ages, time=1984.9, sex="female").tolist() == expected
    assert mortality(age=0, time=[1900, 1985, 2050], sex="male").tolist() == [1, 0.9, 0.9]
    assert made.datasets == {DATASETS[n].id: DATASETS[n].sha256 for n in ("women", "men")}
    assert from_record(to_record(made)).parameters == made.parameters


def test_fertility_is_zero_outside_its_bands():
    fertility = job(fertility=use("births")).parameters.fertility
    assert fertility(age=[14.9, 15, 29.9, 30], time=1991.5).tolist() == [0, 0.08, 0.16, 0]


@pytest.mark.parametrize(("time", "women"), [(1980, 65_000), (1984, 75_000), (1990, 90_000)])
def test_counts_become_densities_that_keep_their_total(time, women):
    for reference in (use("people"), use("people", time=time)):
        density = job(initial_population=reference).parameters.initial_population
        total = density.cumulative("age", [120], time=time, sex="female")
        assert total == pytest.approx([women], rel=1e-12)
    assert density(age=7, sex="male") == pytest.approx(2000 + 100 * (time - 1980))


def test_a_series_over_time_is_joined_by_lines_and_can_be_scaled():
    halved = {"curve": use("condoms", area="KEN"), "scale": 0.5}
    assert job(condom_use=halved).parameters.condom_use(time=1995) == pytest.approx(0.1)
    stepped = use("condoms", area="KEN", interpolation="step")
    assert job(condom_use=stepped).parameters.condom_use(time=1995) == 0.1


def test_times_can_be_years_since_infection():
    rate = job(hiv_mortality_rate=use("survival", over="duration")).parameters.hiv_mortality_rate
    assert rate(duration=5) == pytest.approx(0.11)


def test_a_dataset_gives_the_same_r0_as_its_table_typed_in():
    typed = {"age": [0, 1, 5, 80], "values": [0.09, 0.009, 0.001, 0.18], "interpolation": "step"}
    given = use("women", time=1987, sex="female")
    r0 = [execute(job("age_gap_hiv", mortality=curve)).summary["r0"] for curve in (typed, given)]
    assert r0[0] == r0[1]


@pytest.mark.parametrize(
    ("parameters", "field", "cause"),
    [
        ({"mortality": {"dataset": "absent"}}, "mortality.dataset", "no dataset 'absent'"),
        ({"mortality": use("women")}, "mortality.sex", "only 'female' rows"),
        ({"mortality": {"female": use("men"), "male": 0.1}}, "mortality.female.sex", "only 'male'"),
        ({"mortality": use("births")}, "mortality.dataset", "holds fertility"),
        ({"mortality": use("people")}, "mortality.dataset", "holds population"),
        ({"mortality": use("holed")}, "mortality.dataset", "leave a gap"),
        ({"mortality": use("incomplete")}, "mortality.dataset", "no value for ages 5+ in 1995"),
        ({"mortality": use("couples")}, "mortality.dataset", "table of couples"),
        ({"mortality": use("women", aera="x")}, "mortality.aera", "did you mean 'area'"),
        (
            {"hiv_mortality_rate": use("women", sex="female")},
            "hiv_mortality_rate.dataset",
            "all causes",
        ),
        ({"hiv_mortality_rate": use("survival")}, "hiv_mortality_rate.over", "duration"),
        ({"initial_population": use("together")}, "initial_population.dataset", "each sex"),
        (
            {"initial_population": use("people", time=1970)},
            "initial_population.time",
            "1980 to 1990",
        ),
        (
            {"initial_population": use("condoms", area="Mali")},
            "initial_population.dataset",
            "a count",
        ),
        ({"condom_use": use("condoms")}, "condom_use.area", "'Kenya', 'Mali'"),
        ({"transmission_to_men": use("condoms")}, "transmission_to_men", "not a curve"),
        (
            {"model": "age_gap_hiv", "fertility": use("births")},
            "fertility.time",
            "does not vary by time",
        ),
        (
            {"model": "behaviour_change_hiv", "mortality": use("women", sex="female")},
            "mortality.time",
            "from 0",
        ),
    ],
)
def test_a_dataset_that_does_not_suit_is_refused(parameters, field, cause):
    body = {"kind": "run", "model": parameters.get("model", "national_hiv_tb")}
    body["parameters"] = {name: value for name, value in parameters.items() if name != "model"}
    with pytest.raises(InvalidInput) as caught:
        prepare(body, STORE)
    problem = caught.value.problems[0]
    assert (problem.field, cause in problem.message) == (f"parameters.{field}", True), problem


def test_un_demography_starts_a_national_projection_at_the_uns_population(public_data):
    def pair(stem, **options):
        return {
            sex: read_dataset(
                public_data / f"wpp2019_{stem}{sex[0].upper()}.txt", sex=sex, area="ZAF", **options
            )
            for sex in ("female", "male")
        }

    deaths, people = (
        pair("mx", indicator="mortality"),
        pair("pop", indicator="population", unit="thousands"),
    )
    births = read_dataset(public_data / "WPP2022_FERT_F02_FERTILITY_RATES_BY_AGE_ESTIMATES.csv")
    parameters = {
        "tb": False,
        "mortality": {sex: {"dataset": d.id} for sex, d in deaths.items()},
        "initial_population": {sex: {"dataset": d.id} for sex, d in people.items()},
        "fertility": {"dataset": births.id, "area": "South Africa"},
    }
    body = {"kind": "run", "model": "national_hiv_tb", "end": 1990, "parameters": parameters}
    series = execute(prepare(body, MemoryStore(*deaths.values(), *people.values(), births))).frame(
        "series"
    )
    totals = series.query(
        "indicator == 'population' and sex == 'all' and age_group == 'all'"
    ).set_index("time")
    published = sum(d.frame().groupby("time")["value"].sum() for d in people.values())
    # The model has no migration, and nobody past its oldest age.
    errors = np.abs(totals["value"][[1985, 1990]] / published[[1985, 1990]] - 1)
    assert (errors < [0.005, 0.02]).all(), errors
