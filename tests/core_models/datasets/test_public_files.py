"""Publishers' own files, against values read from them by other means."""

import csv
import io

import pytest

from epicohort.core_models.datasets import Selection, read_dataset, select
from tests.core_models.datasets.files import refusal, workbook

OWID = "owid_share-of-the-population-infected-with-hiv.csv"
ANTENATAL = "south_africa_anc_prevalence_1990_2008.csv"
CASES = [
    (
        "worldbank_SH.DYN.AIDS.ZS_2017.csv",
        {"area": "ZAF"},
        {"indicator": "hiv_prevalence", "age_group": "15-49", "time": 2000},
        (0.187, None, None),
    ),
    (
        OWID,
        {"unit": "percent", "area": "Zimbabwe"},
        {"indicator": "hiv_prevalence", "age_group": "15-49", "time": 2000},
        (0.22938387, None, None),
    ),
    (
        "unaids_aidsinfo_plhiv_all_ages.csv",
        {"indicator": "people_with_hiv", "area": "LSO"},
        {"time": 1990},
        (31_000, 25_000, 44_000),
    ),
    (
        "wpp2019_mxF.txt",
        {"indicator": "mortality", "sex": "female"},
        {"area": "ZWE", "age_group": "25-29", "time": 1980},
        (0.003264637, None, None),
    ),
    (
        "wpp2019_popM.txt",
        {"indicator": "population", "sex": "male", "unit": "thousands"},
        {"area": "Kenya", "age_group": "0-4", "time": 1950},
        (530_104, None, None),
    ),
    (
        "WPP2022_FERT_F02_FERTILITY_RATES_BY_AGE_ESTIMATES.csv",
        {"area": "KE"},
        {"indicator": "fertility", "sex": "female", "age_group": "20-24", "time": 1950},
        (0.30778, None, None),
    ),
    (
        "who_TB_burden_countries_2020-10-15.csv",
        {},
        {"indicator": "tb_incidence_per_100k", "area": "Eswatini", "time": 2000},
        (981, 617, 1430),
    ),
    (ANTENATAL, {"unit": "proportion"}, {"time": 1998}, (0.228, 0.212, 0.243)),
]


@pytest.mark.parametrize(
    ("name", "options", "selectors", "expected"), CASES, ids=[c[0] for c in CASES]
)
def test_a_file_gives_its_values_however_it_is_saved_again(
    public_data, name, options, selectors, expected
):
    original = read_dataset(public_data / name, **options)
    (row,) = select(original.rows, Selection(dataset="", **selectors)).to_pylist()
    assert (row["value"], row["lower"], row["upper"]) == expected

    text = (public_data / name).read_bytes().decode(original.reading.encoding).lstrip("\ufeff")
    rows = list(csv.reader(io.StringIO(text), delimiter="\t" if name.endswith("txt") else ","))
    typed = [[number_or_text(cell) for cell in row] for row in rows]
    continental = io.StringIO()
    csv.writer(continental, delimiter=";").writerows(
        [
            f"{cell:.15g}".replace(".", ",") if isinstance(cell, float) else cell.upper()
            for cell in row
        ]
        for row in typed
    )
    for saved in (continental.getvalue().encode("utf-16"), workbook(Sheet=typed)):
        again = read_dataset(saved, **options)
        assert again.rows.drop_columns("area").equals(original.rows.drop_columns("area"))


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


@pytest.mark.parametrize(
    ("name", "options"),
    [(OWID, {}), (ANTENATAL, {}), ("wpp2019_popF.txt", {"indicator": "population"})],
)
def test_an_unstated_unit_is_not_guessed(public_data, name, options):
    assert refusal((public_data / name).read_bytes(), **options).field == "unit"
