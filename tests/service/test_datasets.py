"""Datasets over HTTP, from the upload to a job."""

import hashlib

import pytest

DEATHS = "Taux de mortalité\nage;1980-1985\n0;100,5\n1;10\n5;2\n80;200\n".encode("cp1252")
OPTIONS = {"indicator": "mortality", "unit": "per_1000", "area": "ZWE"}


def upload(http, content=DEATHS, options=OPTIONS):
    return http.post("/v1/datasets", content=content, params=options)


def test_a_file_is_kept_read_used_and_removed(service):
    http = service.http
    reply = upload(http, options=OPTIONS | {"name": "décès.csv", "sex": ""})
    assert reply.status_code == 201, reply.text
    dataset, url = reply.json(), reply.headers["Location"]
    assert (dataset["name"], dataset["options"], dataset["row_count"]) == ("décès.csv", OPTIONS, 4)
    assert (dataset["reading"]["header_row"], dataset["reading"]["decimal"]) == (2, "comma")
    assert http.get(url).json() == dataset
    assert dataset in http.get("/v1/datasets").json()["items"]
    assert http.get(f"{url}/original").content == DEATHS
    rows = http.get(f"{url}/rows").json()["rows"]
    assert [(row["area"], row["age_group"], row["value"]) for row in rows[:2]] == [
        ("Zimbabwe", "0", 0.1005),
        ("Zimbabwe", "1-4", 0.01),
    ]

    values = {"mortality": {"dataset": dataset["id"]}}
    body = {"name": dataset["id"], "model": "age_gap_hiv", "parameters": values}
    saved = http.post("/v1/parameter-sets", json=body).raise_for_status().json()
    direct = http.run({"kind": "r0", "model": "age_gap_hiv", "parameters": values})
    assert direct["provenance"]["datasets"] == {dataset["id"]: hashlib.sha256(DEATHS).hexdigest()}
    assert direct["provenance"]["parameters"]["mortality"]["values"] == [0.1005, 0.01, 0.002, 0.2]

    assert http.delete(url).status_code == 204
    assert [http.get(url + end).status_code for end in ("", "/rows", "/original")] == [404] * 3
    later = http.run({"kind": "r0", "model": "age_gap_hiv", "parameter_set": saved["id"]})
    assert later["summary"]["r0"] == direct["summary"]["r0"]


def test_a_name_means_the_newest_dataset_that_has_it(sqlite_service):
    http = sqlite_service.http
    named = OPTIONS | {"name": "yearly deaths"}
    _, newest = (
        upload(http, DEATHS.replace(b"200", rate), named).json() for rate in (b"210", b"220")
    )
    values = {"mortality": {"dataset": "yearly deaths"}}
    body = {"name": "follows", "model": "age_gap_hiv", "parameters": values}
    saved = http.post("/v1/parameter-sets", json=body).json()
    assert saved["resolved"]["mortality"]["values"][-1] == 0.22
    assert saved["datasets"] == {newest["id"]: newest["sha256"]}


def test_a_preview_stores_nothing_and_takes_repeated_options(sqlite_service):
    http = sqlite_service.http
    before = http.get("/v1/datasets").json()
    content = "area,variant,year,cases\nKenya,Low,2030,1\n,High,2030,2\n,High,2031,-9\n"
    options = {
        "where": ["variant:High", "area:Kenya"],
        "missing": "-9",
        "fill_down": "true",
        "header_row": 1,
    }
    preview = http.post("/v1/datasets/preview", content=content, params=options).json()
    assert [(row["area"], row["value"]) for row in preview["rows"]] == [("Kenya", 2)]
    assert http.get("/v1/datasets").json() == before


@pytest.mark.parametrize(
    ("content", "options", "field"),
    [
        ("year,prevalence\n2000,0.5\n", {}, "unit"),
        (DEATHS, {}, "indicator"),
        (DEATHS, OPTIONS | {"unit": "furlongs"}, "unit"),
        (DEATHS, OPTIONS | {"sex": "x"}, "sex"),
        (DEATHS, OPTIONS | {"area": "a\nb"}, "area"),
        (b"", {}, "file"),
    ],
)
def test_a_refusal_names_the_option(sqlite_service, content, options, field):
    reply = upload(sqlite_service.http, content, options)
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, field)


def test_text_stays_text_in_a_download(sqlite_service):
    reply = upload(sqlite_service.http, '[{"area": "=1+1\\u0000\\ud800", "cases": 5}]', {})
    text = sqlite_service.http.get(reply.headers["Location"] + "/rows?format=csv").text
    assert text.splitlines()[1].startswith('"\'=1+1"')


def test_a_job_cannot_use_another_projects_dataset(keyed_service):
    values = {"mortality": {"dataset": upload(keyed_service.client("uploader")).json()["id"]}}
    body = {"kind": "r0", "model": "age_gap_hiv", "parameters": values}
    assert (
        "no dataset"
        in keyed_service.client("stranger").post("/v1/jobs", json=body).json()["detail"]
    )


def test_a_survey_of_couples_becomes_a_parameter_set(sqlite_service):
    http = sqlite_service.http
    survey = "female_age,male_age,count\n20,22,50\n20,25,100\n20,28,50\n"
    couples = {"dataset": upload(http, survey, {}).json()["id"]}
    result = http.run({"kind": "age_gaps", "model": "age_gap_hiv", "couples": couples})
    saved = http.post("/v1/parameter-sets", json={"name": "survey", "job": result["job"]}).json()
    assert saved["resolved"]["age_gap_mean"] == 5
    assert saved["resolved"]["age_gap_sd"] == pytest.approx((900 / 199 - 1 / 6) ** 0.5)
    assert list(saved["datasets"]) == [couples["dataset"]]
