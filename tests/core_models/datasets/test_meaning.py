"""What headings, labels and numbers are taken to mean, and what is refused as ambiguous."""

import pytest

from tests.core_models.datasets.files import cells, read, refusal


@pytest.mark.parametrize(
    ("written", "label"),
    [
        ("15-19", "15-19"), ("15–19", "15-19"), ("Y015_019", "15-19"), ("Y15T19", "15-19"),
        ("15 to 19 years", "15-19"), ("Age 15 - 19", "15-19"), ("[15,20)", "15-19"),
        ("YEARS15-19", "15-19"), ("80+", "80+"), ("Y080_999", "80+"), ("Y_GE80", "80+"),
        ("80 and over", "80+"), ("≥80", "80+"), ("<1 year", "0"), ("Under 5", "0-4"),
        ("All ages", "all"), ("20", "20"),
    ],
)  # fmt: skip
def test_ages(written, label):
    assert cells(f"age;cases\n{written};3\n", "age_group") == [(label,)]
    if not written.isdigit():
        assert cells(f"year;{written}\n2000;3\n", "age_group", indicator="cases") == [(label,)]


@pytest.mark.parametrize(
    ("written", "options", "labels"),
    [
        ("0 1 5 10", {}, "0 1-4 5-9 10-14"),
        ("0 40 80", {}, "0-39 40-79 80+"),
        ("15 16 18", {}, "15 16 18"),
        ("15 20 25", {"ages": "bands"}, "15-19 20-24 25-29"),
        ("15 20 25", {"ages": "single"}, "15 20 25"),
        ("15-20 20-25 25+", {}, "15-19 20-24 25+"),
        ("15-24 15-49 25-49", {}, "15-24 15-49 25-49"),
    ],
)
def test_ages_are_judged_together(written, options, labels):
    text = "age,cases\n" + "".join(f"{age},7\n" for age in written.split())
    assert [label for (label,) in cells(text, "age_group", **options)] == labels.split()


@pytest.mark.parametrize(
    ("written", "times"),
    [
        (["2000", "2001.5"], [2000, 2001.5]),
        (["1980-1985", "2005/06"], [1982.5, 2005.5]),
        (["2021-01-01", "2020-07-02T00:00:00"], [2021, 2020.5]),
        (["02/07/2020", "31/12/2021"], [2020.5, 2021 + 364 / 365]),
        (["2005-06", "2005-07"], [2005 + 5.5 / 12, 2005 + 6.5 / 12]),
    ],
)
def test_times(written, times):
    text = "time,cases\n" + "".join(f"{time},7\n" for time in written)
    assert [time for (time,) in cells(text, "time")] == pytest.approx(times, rel=1e-15)


@pytest.mark.parametrize(
    ("written", "values"),
    [
        (["1 200 000", "1\u202f200", "1'200", "1.2E+06"], [1_200_000, 1200, 1200, 1_200_000]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "1.234.567"], [1234, 1_234_567]),
        (["12,34,567", "12*", "7²"], [1_234_567, 12, 7]),
    ],
)
def test_numbers(written, values):
    text = "year;value\n" + "".join(f"{2000 + i};{cell}\n" for i, cell in enumerate(written))
    assert [value for (value,) in cells(text, "value", indicator="x", unit="number")] == values


@pytest.mark.parametrize(
    ("heading", "cell", "indicator", "value", "unit"),
    [
        ("HIV prevalence", "18.7%", "hiv_prevalence", 0.187, "proportion"),
        ("hiv_prev_pct", "18.7", "hiv_prevalence", 0.187, "proportion"),
        ("ANC prevalence (proportion)", "0.187", "antenatal_hiv_prevalence", 0.187, "proportion"),
        (
            "HIV prevalence among prisoners (%)",
            "5",
            "hiv_prevalence_among_prisoners",
            0.05,
            "proportion",
        ),
        ("HIV incidence per 100 person-years", "1.5", "hiv_incidence", 0.015, "per_year"),
        ("Death rate (per 100 000)", "250", "mortality", 0.0025, "per_year"),
        ("TB incidence per 1,000", "2.5", "tb_incidence_per_100k", 250, "per_100k"),
        ("Population ('000)", "52.5", "population", 52_500, "count"),
        ("Population (millions)", "1.1", "population", 1_100_000, "count"),
        ("Total fertility rate (per 1000)", "3000", "tfr_rate", 3, "ratio"),
    ],
)
def test_indicators_and_units(heading, cell, indicator, value, unit):
    assert cells(f"year;{heading}\n2000;{cell}\n", "indicator value unit") == [
        (indicator, value, unit)
    ]


@pytest.mark.parametrize(
    "text",
    [
        "year,prevalence (%),95% CI lower,95% CI upper\n2000,18.7,17,20\n",
        "year,LOWERCI,PREVALENCE (%),UPPERCI\n2000,17,18.7,20\n",
        "year,prevalence (%),2.5%,97.5%\n2000,18.7,17,20\n",
        "year,prevalence (%)\n2000,18.7 [17 – 20]\n",
        "year,prevalence (%),95% CI\n2000,18.7,17-20\n",
        "year,prevalence,lo,hi\n,%,%,%\n2000,18.7,17,20\n",
        "area,2000,,\n,Prevalence (%),Low,High\nKenya,18.7,17,20\n",
        "year,indicator,statistic,value\n2000,Prevalence (%),estimate,18.7\n"
        "2000,Prevalence (%),lower bound,17\n2000,Prevalence (%),upper bound,20\n",
        "year,measure,metric,val,upper,lower\n2000,Prevalence,Percent,18.7,20,17\n",
    ],
)
def test_bounds(text):
    assert cells(text, "indicator time value lower upper") == [
        ("prevalence", 2000, 0.187, 0.17, 0.2)
    ]


@pytest.mark.parametrize(
    "text",
    [
        "age,year,Female,Male\n0-4,2000,1,2\n5-9,2000,3,4\n",
        "age,year,Female,Male\nyears,-,-,-\n0-4,2000,1,2\n5-9,2000,3,4\n",
        "AgeGrp,Time,PopFemale,PopMale\n0-4,2000,1,2\n5-9,2000,3,4\n",
        "year,F 0-4,M 0-4,F 5-9,M 5-9\n2000,1,2,3,4\n",
        "year,female_0_4,male_0_4,female_5_9,male_5_9\n2000,1,2,3,4\n",
        ",Women,,Men,\nyear,0-4,5-9,0-4,5-9\n2000,1,3,2,4\n",
        "sex,age_from,age_to,X2000\nF,0,4,1\nM,0,4,2\nF,5,9,3\nM,5,9,4\n",
        "who,band,2000 [YR2000]\nwomen,0-4,1\nmen,0-4,2\nwomen,5-9,3\nmen,5-9,4\n",
    ],
)
def test_layouts(text):
    found = cells(text, "value sex age_group time", indicator="population", unit="count")
    assert sorted(found) == [
        (1, "female", "0-4", 2000), (2, "male", "0-4", 2000),
        (3, "female", "5-9", 2000), (4, "male", "5-9", 2000),
    ]  # fmt: skip


def test_titles_give_what_the_table_leaves_out_and_options_outrank_them():
    text = "HIV prevalence, women aged 15-24 (%)\nExported,21-07-2021\n\nyear,value\n2000,5\n"
    names = "indicator sex age_group value"
    assert cells(text, names) == [("hiv_prevalence", "female", "15-24", 0.05)]
    assert cells(text, names, sex="Men", age_group="15-49", unit="per_1000") == [
        ("hiv_prevalence", "male", "15-49", 0.005)
    ]


def test_a_title_is_not_mistaken_for_ages_a_sex_or_a_unit():
    text = "Tamale, table 3-12, 2021-07-21, response rate 85%\nyear,prevalence\n2000,0.5\n"
    assert refusal(text).field == "unit"
    assert cells(text, "sex age_group", unit="percent") == [("all", "all")]


def test_positives_among_the_tested_become_a_proportion():
    assert cells("year,positive,tested\n2000,30,120\n", "value sample_size") == [(0.25, 120)]


def test_an_area_is_found_by_name_or_code_however_it_is_spelt():
    text = "country,year,cases\nNamibia,2000,1\nNAMIBIA.,2001,2\n"
    text += "Swaziland,2000,3\nCôte d\u2019Ivoire,2000,4\n"
    assert cells(text, "area value", area="NA") == [("Namibia", 1), ("Namibia", 2)]
    assert cells(text, "value", area="Eswatini") == cells(text, "value", area="swz") == [(3,)]
    assert cells(text, "value", area="cote d'ivoire") == [(4,)]
    assert "did you mean 'Namibia'" in refusal(text, area="Nambia").message


def test_a_province_is_not_taken_for_its_country():
    text = "country,code,province,year,cases\nKenya,KEN,Coast,2000,1\nKenya,KEN,Total,2000,9\n"
    assert cells(text, "value", area="KEN") == [(9,)]


@pytest.mark.parametrize(
    ("text", "field", "cause", "options", "values"),
    [
        ("year,prevalence\n2000,0.5\n", "unit", "unit=percent", {"unit": "percent"}, [0.005]),
        ("year,population\n2000,52.5\n", "unit", "unit=thousands", {"unit": "thousands"}, [52_500]),
        ("year,value (%)\n2000,5\n", "indicator", "does not say", {"indicator": "x"}, [0.05]),
        ("year;cases\n2000;1.234\n", "decimal", "1.234 or 1234", {"decimal": "comma"}, [1234]),
        ('year,cases\n2000,"1,234"\n', "decimal", "line 2", {"decimal": "point"}, [1234]),
        ("date,cases\n01/02/2020,1\n", "dates", "day_first", {"dates": "day_first"}, [1]),
        ("age,cases\n15,1\n20,2\n", "ages", "ages=bands", {"ages": "bands"}, [1, 2]),
        ("year,cases\n2000,-99\n2001,4\n", "missing", "missing=-99", {"missing": ["-99"]}, [4]),
        (
            "area,year,cases\nKenya,2000,1\n,2001,2\n",
            "fill_down",
            "line 3",
            {"fill_down": True},
            [1, 2],
        ),
        (
            "variant,year,cases\nLow,2030,1\nHigh,2030,2\n",
            "where",
            "where=variant:Low",
            {"where": ["variant:high"]},
            [2],
        ),
        (
            "clinic,year,cases\nA,2000,1\nB,2000,2\n",
            "where",
            "roles=clinic:area",
            {"roles": ["clinic:area"]},
            [1, 2],
        ),
        (
            "year,cases,cases\n2000,1,2\n",
            "roles",
            "columns 2 and 3",
            {"roles": ["cases:ignored"]},
            [2],
        ),
    ],
)
def test_the_ambiguous_is_refused_with_the_option_that_settles_it(
    text, field, cause, options, values
):
    problem = refusal(text)
    assert (problem.field, cause in problem.message) == (field, True), problem
    assert [value for (value,) in cells(text, "value", **options)] == values


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("year,hiv prevalence\n2000,18.7\n", {"unit": "proportion"}, "cannot be 18.7"),
        ("year,hiv prevalence (%)\n2000,0.5\n", {"unit": "proportion"}, "is in percent"),
        ("year,hiv prevalence\n2000,5\n", {"unit": "thousands"}, "a share or a rate"),
        ("year,fertility (per 1000)\n2000,5\n", {"indicator": "mortality"}, "holds fertility"),
        ("year,cases,deaths\n2000,5,1\n", {"indicator": "population"}, "give column"),
        ("year,sex,cases\n2000,f,5\n", {"sex": "male"}, "only for 'female'"),
        ("year,sex,cases\n2000,1,5\n", {}, "'1' is not a sex"),
        ("age,cases\n0-4,1\n09-May,2\n", {}, "turned into a date"),
        ("year,0-4,09-May,Oct-14\n2000,1,2,3\n", {"indicator": "cases"}, "turned into a date"),
        ("date,cases\n41091,1\n", {}, "is not a time"),
        ("year,cases\n2000,1\n2001,about 2\n", {}, "line 3, column 'cases'"),
        ("year,cases\n2000,<5\n", {}, "1 censored"),
        ("year,cases\n2000,5\n\nyear,deaths\n2001,2\n", {}, "line 4 starts a second table"),
        ("age,2000\n0-4,526\n", {"indicator": "population"}, "unit=thousands"),
        ("year,cases\n2000,1\n", {"unit": "percnt"}, "did you mean 'percent'"),
        ("year,cases\n2000,1\n", {"encoding": "rot13"}, "unknown encoding"),
    ],
)
def test_what_cannot_be_right_is_refused(text, options, cause):
    assert cause in refusal(text, **options).message


def test_couples_are_recognised_by_their_ages():
    text = "Country;Wife's age;Husband's age;Marriage year;Weight\n"
    text += "Kenya;23;29;1995;1,5\nKenya;30;98;1990;1\n"
    dataset = read(text)
    assert cells(text, "area_code female_age male_age union_year weight") == [
        ("KEN", 23, 29, 1995, 1.5)
    ]
    assert (dataset.reading.layout, dataset.reading.skipped[0].count) == ("couples", 1)
    coded = "v012,v730\n23,29\n"
    assert cells(coded, "male_age", roles=["v012:female_age", "v730:male_age"]) == [(29,)]
    assert "roles=heading:male_age" in refusal("female_age,partner\n23,29\n").message
