"""Bad input gets a 4xx that names the cause, and leaves no job behind."""

import json

import pytest

from epicohort.services.tables.jobs import jobs
from tests.service.running import count_rows

R0 = {"kind": "r0", "model": "age_gap_hiv"}
SWEEP = R0 | {"kind": "sweep"}
WIDE = {"start": 1, "stop": 5, "count": 100_000}
REFUSED = {
    "nan": (R0 | {"parameters": {"age_gap_sd": float("nan")}}, "parameters.age_gap_sd", "finite"),
    "infinity": (
        SWEEP | {"axes": {"age_gap_sd": [1, float("inf")]}},
        "axes.age_gap_sd.1",
        "finite",
    ),
    "huge": (R0 | {"time": 10**400}, "time", "finite"),
    "negative": (
        R0 | {"parameters": {"hiv_mortality_rate": -1}},
        "parameters.hiv_mortality_rate",
        "not -1",
    ),
    "parameter": (R0 | {"parameters": {"age_gap_s": 1}}, "parameters.age_gap_s", "'age_gap_sd'"),
    "model": (R0 | {"model": "age_gap"}, "model", "'age_gap_hiv'"),
    "kind": (R0 | {"kind": "swep"}, "kind", "'sweep'"),
    "kind of wrong type": (R0 | {"kind": []}, "kind", "unknown"),
    "field": (R0 | {"tolerence": 0.1}, "tolerence", "'tolerance'"),
    "set": (R0 | {"parameter_set": "none"}, "parameter_set", "unknown"),
    "no axes": (SWEEP | {"axes": {}}, "axes", "1"),
    "empty axis": (SWEEP | {"axes": {"age_gap_sd": []}}, "axes.age_gap_sd", "least"),
    "too many points": (
        SWEEP | {"axes": {"age_gap_sd": WIDE, "age_gap_mean": WIDE}},
        "axes",
        "limit",
    ),
    "nul": (R0 | {"parameter_set": "a\0"}, "parameter_set", "NUL"),
    "surrogate": (R0 | {"parameters": {"\ud800": 1}}, "parameters.\\ud800", "surrogate"),
    "list": ([R0], "", "object"),
    "null": (b"null", "", "object"),
    "empty": (b"", "body", "required"),
    "truncated": (b'{"kind": ', "body", "not valid JSON"),
    "not text": (b"\xff\xfe\xfd", "body", "not valid JSON"),
    "repeated": (b'{"kind": "r0", "kind": "run"}', "kind", "twice"),
    "deep": (b"[" * 40 + b"]" * 40, "body", "nest"),
    "very deep": (b"[" * 100_000, "body", "nest"),
    "long number": (b"1" * 5000, "body", "digits"),
}


@pytest.mark.parametrize(("body", "field", "cause"), REFUSED.values(), ids=REFUSED)
def test_a_bad_job_is_refused(service, body, field, cause):
    before = count_rows(service.database, jobs, schedule_id=None)
    reply = service.http.post(
        "/v1/jobs", content=body if isinstance(body, bytes) else json.dumps(body)
    )
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    [error] = reply.json()["errors"]
    assert error["field"] == field
    assert cause in error["message"]
    assert count_rows(service.database, jobs, schedule_id=None) == before


@pytest.mark.parametrize("chunked", [False, True])
def test_an_oversized_body_is_refused(sqlite_service, chunked):
    pieces = [b" " * 2**20] * 5 + [json.dumps(R0).encode()]
    reply = sqlite_service.http.post(
        "/v1/jobs", content=iter(pieces) if chunked else b"".join(pieces)
    )
    assert reply.status_code == 413
    assert "limit of 4 MB" in reply.json()["detail"]


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("/v1/jobs?staus=failed", 422, "did you mean 'status'"),
        ("/v1/jobs?status=done", 422, "'succeeded'"),
        ("/v1/jobs?status=&cursor=&limit=1", 200, "items"),
        ("/v1/jobs?staus=", 422, "did you mean 'status'"),
        ("/v1/jobs?limit=0", 422, "limit"),
        ("/v1/jobs?cursor=99999999999999999999", 422, "cursor"),
        ("/v1/jobs?cursor=9999999999", 200, "items"),
        ("/v1/jobs?model=%00", 422, "NUL"),
        ("/v1/jobs/%00", 422, "NUL"),
        ("/v1/jobs/%ED%A0%80", 404, "no job"),
        ("/v1/jobs/x/tables/grid?format=xml", 422, "'csv'"),
        ("/v1/models/age_gap", 404, "did you mean 'age_gap_hiv'"),
        ("/v1/nothing", 404, "Not Found"),
    ],
)
def test_an_odd_address_is_answered_with_its_cause(service, path, status, cause):
    reply = service.http.get(path)
    assert (reply.status_code, cause in reply.text) == (status, True), reply.text


def test_json_needs_no_content_type(sqlite_service):
    form = {"Content-Type": "application/x-www-form-urlencoded", "Prefer": "wait=60"}
    assert sqlite_service.http.post("/v1/jobs", content=json.dumps(R0), headers=form).is_success
