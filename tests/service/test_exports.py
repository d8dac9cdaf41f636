import io
import json
from importlib import import_module

import openpyxl
import pytest

HOSTILE = "=1+1 <b>"
COMPARISON = {
    "kind": "compare",
    "model": "township_hiv_tb",
    "start": 2014,
    "end": 2015,
    "output_step": 0.5,
    "scenarios": {HOSTILE: {"presets": ["condoms"]}},
}
ELEMENT = {"indicator": "hiv_prevalence", "data_element": "aaaaaaaaaa1"}
MAPPING = {"org_unit": "bbbbbbbbbb1", "scenario": "baseline", "elements": [ELEMENT]}


@pytest.fixture
def exports(sqlite_service):
    return f"/v1/jobs/{sqlite_service.http.run(COMPARISON)['job']}/exports"


def test_dhis2_values_have_the_documented_bulk_shape(sqlite_service, exports):
    elements = [
        ELEMENT | {"multiply": 100, "decimals": 3, "category_option_combo": "cccccccccc1"},
        {"indicator": "tb_notification_per_100k", "data_element": "aaaaaaaaaa2", "decimals": 0},
    ]
    reply = sqlite_service.http.post(f"{exports}/dhis2", json=MAPPING | {"elements": elements})
    assert list(reply.json()) == ["dataValues"]
    values = reply.json()["dataValues"]
    assert [value["period"] for value in values] == ["2014", "2015"] * 2
    assert values[1].pop("comment").startswith("Modelled, not observed")
    assert values[1] == {
        "dataElement": "aaaaaaaaaa1",
        "categoryOptionCombo": "cccccccccc1",
        "orgUnit": "bbbbbbbbbb1",
        "period": "2015",
        "value": "25.841",
    }
    assert values[3]["value"] == "2175"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"scenario": None}, "scenario: is required"),
        ({"scenario": "basline"}, "did you mean 'baseline'"),
        ({"year_zero": 2000}, "calendar years already"),
        ({"elements": [ELEMENT, ELEMENT | {"indicator": "population"}]}, "would overwrite"),
        ({"elements": [ELEMENT | {"indicator": "hiv_prevalance"}]}, "did you mean"),
        ({"elements": [ELEMENT | {"sex": "male"}]}, "no series for sex male"),
        ({"elements": [ELEMENT | {"statistic": "lower"}]}, "has no intervals"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_cause(sqlite_service, exports, fields, cause):
    reply = sqlite_service.http.post(f"{exports}/dhis2", json=MAPPING | fields)
    assert reply.status_code == 422
    assert cause in reply.json()["detail"]


@pytest.mark.parametrize(("release", "package"), [("R4", ".R4B"), ("R5", "")])
def test_fhir_report_validates(sqlite_service, exports, release, package):
    options = {"release": release, "scenario": HOSTILE}
    reply = sqlite_service.http.get(f"{exports}/fhir", params=options)
    assert reply.headers["Content-Type"] == "application/fhir+json"
    resource = import_module(f"fhir.resources{package}.measurereport").MeasureReport
    report = resource.model_validate_json(reply.text)
    [group] = [group for group in report.group if group.code.coding[0].code == "hiv_prevalence"]
    last = group.stratifier[0].stratum[-1]
    score = last.measureScore if release == "R4" else last.measureScoreQuantity
    assert float(score.value) == pytest.approx(0.1912331, rel=1e-6)
    assert "&lt;b&gt;" in report.text.div


def test_a_model_without_a_calendar_needs_its_first_year(sqlite_service):
    http = sqlite_service.http
    job = http.run(
        {"kind": "stochastic", "model": "township_tb", "end": 2, "replicates": 20, "seed": 1}
    )
    path = f"/v1/jobs/{job['job']}/exports/fhir?indicator=active"
    assert "year_zero" in http.get(path).json()["detail"]
    report = http.get(f"{path}&year_zero=2020").json()
    assert report["period"] == {"start": "2020-01-01", "end": "2022-01-01"}
    strata = report["group"][0]["stratifier"][0]["stratum"]
    last = [row for row in http.rows(job, "series") if row["indicator"] == "active"][-1]
    expected = [last[name] for name in ("mean", "lower", "upper")]
    assert [stratum["measureScore"]["value"] for stratum in strata[-3:]] == expected


def test_a_long_table_is_filtered_across_its_batches_and_within_the_limit(sqlite_service):
    http = sqlite_service.http
    result = http.run(COMPARISON | {"start": 1990, "end": 2050, "output_step": 1 / 32})
    assert result["tables"][0]["rows"] > 2**16
    path = f"/v1/jobs/{result['job']}/exports/dhis2"
    values = http.post(path, json=MAPPING | {"scenario": HOSTILE}).json()["dataValues"]
    assert [int(value["period"]) for value in values] == list(range(1990, 2051))
    copies = [ELEMENT | {"data_element": str(number)} for number in range(1000)]
    assert "limit of 50,000" in http.post(path, json=MAPPING | {"elements": copies}).text


def test_a_job_with_no_projection_says_so(sqlite_service):
    job = sqlite_service.http.run({"kind": "r0", "model": "township_hiv_tb"})["job"]
    assert sqlite_service.http.get(f"/v1/jobs/{job}/exports/fhir").status_code == 409


def test_workbook_holds_the_tables_and_provenance_with_names_as_text(sqlite_service, exports):
    result = sqlite_service.http.run(COMPARISON)
    book = openpyxl.load_workbook(io.BytesIO(sqlite_service.http.get(f"{exports}/xlsx").content))
    assert book.sheetnames == ["summary", "series", "differences", "impact", "provenance"]
    header, *rows = book["series"].values
    expected = sqlite_service.http.rows(result, "series")
    assert list(header) == list(expected[0])
    assert [row[-1] for row in rows] == pytest.approx([row["value"] for row in expected], rel=1e-15)
    assert (len(rows), rows[-1][0]) == (len(expected), HOSTILE)
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    provenance = dict(book["provenance"].values)
    assert provenance["parameters.hiv_transmission_rate"] == 0.7
    assert json.loads(provenance["citations"]) == result["provenance"]["citations"]
