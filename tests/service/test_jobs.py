"""Jobs over HTTP, on both deployments, against the library called directly."""

import csv
import io
import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import count

import pyarrow.parquet as pq
import pytest

from epicohort import __version__
from epicohort.core_models import compute
from epicohort.examples import load_examples
from epicohort.services.tables.jobs import result_tables, results
from tests.service.running import count_rows

HALVED = {"parameter": "hiv_transmission_rate", "start": 2008, "multiply": 0.5}
REQUESTS = {
    "r0": {"kind": "r0", "model": "township_hiv_tb"},
    "equilibrium": {"kind": "equilibrium", "model": "township_hiv_tb"},
    "run": {"kind": "run", "model": "township_hiv_tb", "end": 2030, "interventions": [HALVED]},
    "sweep": {
        "kind": "sweep",
        "model": "age_gap_hiv",
        "axes": {
            "age_gap_sd": [0.5, 1, 2.62],
            "age_gap_mean": {"start": 0, "stop": 15, "count": 6},
        },
    },
}
_serial = count()


def new_request():
    """A quick job that has not been submitted before."""
    return REQUESTS["r0"] | {"parameters": {"hiv_transmission_rate": 0.5 + next(_serial) / 1e4}}


@pytest.mark.parametrize("kind", REQUESTS)
def test_a_job_gives_what_the_library_gives(service, kind):
    result, expected = service.http.run(REQUESTS[kind]), compute(REQUESTS[kind])
    assert result["summary"] == expected.summary
    assert result["provenance"] == expected.provenance
    assert [table["name"] for table in result["tables"]] == list(expected.tables)
    for table in result["tables"]:
        wanted = expected.tables[table["name"]]
        assert (table["columns"], table["rows"]) == (wanted.column_names, wanted.num_rows)
        assert service.http.rows(result, table["name"]) == wanted.to_pylist()


def test_the_default_r0_is_the_reference_value(service):
    summary = service.http.run({"kind": "r0", "model": "age_gap_hiv"})["summary"]
    assert summary["r0"] == pytest.approx(2.059795, rel=1e-4)


def test_the_example_sweep_fans_out_and_reports_its_progress(service):
    job = service.http.submit(load_examples()["age_gap_hiv/r0_by_age_gap"], force=True)
    with service.http.stream("GET", job["links"]["events"]) as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        events = [json.loads(line[6:]) for line in stream.iter_lines() if line.startswith("data: ")]
    progress = [event["progress"] for event in events]
    assert progress == sorted(progress)
    assert (events[-1]["status"], progress[-1]) == ("succeeded", 1)
    assert service.http.result(job)["summary"]["points"] == 2500
    assert service.http.rows(job, "threshold")


def test_a_table_is_the_same_in_every_format(service):
    result = service.http.run(REQUESTS["sweep"])
    links, rows = result["tables"][0]["links"], service.http.rows(result, "grid")
    assert pq.read_table(io.BytesIO(service.http.get(links["parquet"]).content)).to_pylist() == rows
    reply = service.http.get(links["csv"])
    assert reply.headers["content-disposition"] == 'attachment; filename="grid.csv"'
    from_csv = list(csv.DictReader(io.StringIO(reply.text)))
    assert list(from_csv[0])[:2] == ["age_gap_sd", "age_gap_mean"]
    assert [float(row["r0"]) for row in from_csv] == [row["r0"] for row in rows]
    assert service.http.get(links["json"] + "&offset=4&limit=3").json()["rows"] == rows[4:7]
    missing = service.http.get(f"/v1/jobs/{result['job']}/tables/gird")
    assert (missing.status_code, "did you mean 'grid'" in missing.text) == (404, True)


def test_provenance_is_enough_to_repeat_a_job(service):
    first = service.http.run(new_request())
    provenance = first["provenance"]
    assert provenance["version"] == __version__
    again = service.http.run(provenance["request"] | {"parameters": provenance["parameters"]})
    assert again["reused_from"] is None
    assert again["summary"] == first["summary"]


def test_submission_gives_a_location_and_can_wait(service):
    body = new_request()
    reply = service.http.post("/v1/jobs", json=body, headers={"Prefer": "respond-async, wait=120"})
    job = reply.json()
    assert (reply.status_code, job["status"], job["progress"]) == (202, "succeeded", 1)
    assert reply.headers["preference-applied"] == "wait=120"
    assert service.http.get(reply.headers["location"]).json() == job
    assert service.http.get(job["links"]["request"]).json() == body
    times = [
        datetime.fromisoformat(job[f"{name}_at"]) for name in ("created", "started", "finished")
    ]
    assert times == sorted(times)
    assert abs(times[0] - datetime.now(UTC)) < timedelta(minutes=10)


def test_an_idempotency_key_gives_one_job_even_when_sent_at_once(service):
    body, headers = new_request(), {"Idempotency-Key": str(uuid.uuid4())}
    with ThreadPoolExecutor(8) as threads:
        jobs = list(threads.map(lambda _: service.http.submit(body, headers=headers), range(8)))
    assert len({job["id"] for job in jobs}) == 1
    other = service.http.post("/v1/jobs", json=new_request(), headers=headers)
    assert other.status_code == 422
    assert other.json()["errors"][0]["field"] == "Idempotency-Key"
    service.http.wait(jobs[0])


def test_an_identical_job_reuses_the_result_unless_forced(service):
    body = new_request()
    body["parameters"]["tb_transmission_rate"] = 9
    first = service.http.run(body)
    reordered = body | {"parameters": dict(reversed(body["parameters"].items()))}
    second = service.http.submit(reordered)
    assert (second["status"], second["reused"]) == ("succeeded", True)
    assert second["reused_from"] == first["job"] != second["id"]
    assert service.http.result(second)["summary"] == first["summary"]
    assert service.http.run(body, force=True)["reused_from"] is None
    assert service.http.run(body | {"tolerance": 1e-5})["reused_from"] is None


def test_axes_in_another_order_are_another_job(service):
    service.http.run(REQUESTS["sweep"])
    swapped = REQUESTS["sweep"] | {"axes": dict(reversed(REQUESTS["sweep"]["axes"].items()))}
    assert service.http.run(swapped)["tables"][0]["columns"][0] == "age_gap_mean"


def test_a_shared_result_goes_with_its_last_job(service):
    def stored():
        parts = count_rows(service.database, result_tables, result_id=first["job"])
        return count_rows(service.database, results, id=first["job"]), parts

    body = new_request()
    first = service.http.run(body)
    second = service.http.submit(body)
    assert service.http.delete(f"/v1/jobs/{first['job']}").status_code == 204
    assert service.http.get(f"/v1/jobs/{first['job']}").status_code == 404
    assert service.http.rows(second, "elasticities")
    assert stored() == (1, len(first["tables"]))
    assert service.http.delete(f"/v1/jobs/{second['id']}").status_code == 204
    assert stored() == (0, 0)
    assert service.http.run(body)["reused_from"] is None


def test_a_long_job_has_no_result_and_can_be_cancelled(service):
    axis = {"start": 1, "stop": 5, "count": 300}
    job = service.http.submit(
        REQUESTS["sweep"] | {"axes": {"age_gap_sd": axis, "age_gap_mean": axis}}
    )
    assert service.http.get(job["links"]["result"]).status_code == 409
    for _ in range(2):
        cancelled = service.http.post(f"/v1/jobs/{job['id']}/cancel")
        assert (cancelled.status_code, cancelled.json()["status"]) == (200, "cancelled")
    assert service.http.get(job["links"]["result"]).status_code == 409
    finished = service.http.run(REQUESTS["r0"])
    assert service.http.post(f"/v1/jobs/{finished['job']}/cancel").status_code == 409


def test_the_list_is_filtered_and_paged_newest_first(service):
    ids = [service.http.run(REQUESTS["equilibrium"])["job"] for _ in range(3)]
    service.http.run(REQUESTS["r0"])
    query = {"kind": "equilibrium", "model": "township_hiv_tb", "status": "succeeded", "limit": 2}
    first = service.http.get("/v1/jobs", params=query).json()
    second = service.http.get("/v1/jobs", params=query | {"cursor": first["next"]}).json()
    assert [job["id"] for job in first["items"] + second["items"]][:3] == ids[::-1]
    for nothing in ({"model": "none"}, {"schedule": "none"}):
        assert service.http.get("/v1/jobs", params=nothing).json() == {"items": [], "next": None}
