"""Limits, cancellation, logs and metrics of a running service."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest
from prometheus_client.parser import text_string_to_metric_families

from epicohort.api import access
from epicohort.services import heavy_work
from epicohort.services.errors import Overloaded, SetupError
from epicohort.services.settings import Settings, load_settings
from epicohort.services.tables.jobs import jobs
from tests.service.running import ROOT, WITH_PROBES, Deployment, eventually

PROBE = {"kind": "probe", "model": "age_gap_hiv"}

pytestmark = pytest.mark.xdist_group("operation")


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    """One process for bulk work, and low limits."""
    limits = {"max_memory_mb": 600, "max_queued_jobs": 3, "max_requests_per_minute": 300}
    folder = tmp_path_factory.mktemp("strict")
    with Deployment(
        folder, command=WITH_PROBES, workers=1, lease_seconds=3, **limits
    ) as deployment:
        deployment.serve()
        yield deployment


@pytest.fixture
def api(strict, request):
    return strict.client(request.node.originalname[:60])


def attempts(trace):
    return trace.read_text().split() if trace.exists() else []


@pytest.mark.parametrize(
    "stuck",
    [{"seconds": 600}, {"fault": "hold_gil"}],
    ids=["reporting progress", "in compiled code that holds the GIL"],
)
def test_cancel_frees_the_worker(api, tmp_path, stuck):
    trace = tmp_path / "trace"
    bulk = PROBE | {"stages": [2], "trace": str(trace)}
    job = api.submit(bulk | stuck)
    eventually(lambda: attempts(trace))
    following, began = api.submit(bulk), time.monotonic()
    api.post(f"/v1/jobs/{job['id']}/cancel").raise_for_status()
    assert api.wait(following)["status"] == "succeeded"
    assert time.monotonic() - began < 60  # benchmarks/service_latency.py measures it.
    assert len(attempts(trace)) == 1 + 2, "the cancelled job's second chunk never starts"


def test_a_small_job_does_not_wait_for_a_sweep(api):
    sweep = api.submit(PROBE | {"stages": [5], "seconds": 600})
    eventually(lambda: api.job(sweep)["progress"] > 0, every=0.3)
    assert api.run(PROBE)["summary"] == {"total": 1}
    assert api.delete(f"/v1/jobs/{sweep['id']}").status_code == 204


def test_a_chunk_that_outlasts_its_lease_runs_once(api, tmp_path):
    api.run(PROBE | {"seconds": 5, "trace": str(tmp_path / "trace")})
    assert len(attempts(tmp_path / "trace")) == 1


def test_a_job_that_takes_too_much_memory_fails(api):
    job = api.wait(api.submit(PROBE | {"fault": "eat_memory"}))
    assert (job["error_code"], "600 MB" in job["error"]) == ("memory_limit", True)
    assert api.run(PROBE)


def test_too_many_unfinished_jobs_give_429(api):
    queued = [api.submit(PROBE | {"seconds": 600}) for _ in range(3)]
    refused = api.post("/v1/jobs", json=PROBE)
    assert (refused.status_code, int(refused.headers["retry-after"]) > 0) == (429, True)
    for job in queued:
        api.delete(f"/v1/jobs/{job['id']}")
    assert api.run(PROBE)


def test_too_many_requests_give_429_to_that_key_alone(strict, api):
    replies = (api.get("/v1/nothing") for _ in range(5000))
    refused = next(reply for reply in replies if reply.status_code == 429)
    assert strict.client("bystander").get("/v1/jobs").status_code == 200
    time.sleep(int(refused.headers["retry-after"]))
    assert api.get("/v1/jobs").status_code == 200


def test_the_rate_limit_allows_a_minutes_worth_and_then_a_steady_rate(monkeypatch):
    clock, limit = [0.0], access.RateLimit(per_minute=6)
    monkeypatch.setattr(access.time, "monotonic", lambda: clock[0])
    for moment, allowed in [(0, 6), (25, 2), (1000, 6)]:
        clock[0] = moment
        for _ in range(allowed):
            limit.spend("key")
        with pytest.raises(Overloaded):
            limit.spend("key")


def test_logs_are_json_and_link_a_request_to_its_job(strict, api):
    job = api.submit(PROBE, headers={"X-Request-Id": "abc-1"})
    api.wait(job)

    def events():
        lines = [json.loads(line) for line in strict.log.split("\n")[:-1] if job["id"] in line]
        return {line["event"]: line for line in lines if line.get("job_id") == job["id"]}

    eventually(lambda: "job succeeded" in events())
    assert events()["job accepted"]["request_id"] == "abc-1"
    assert api.get("/v1/nothing").headers["x-request-id"]


def test_metrics_count_waits_runs_failures_and_the_queue(api):
    def sample(name, **labels):
        families = text_string_to_metric_families(api.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(s.value for s in samples if (s.name, s.labels) == (f"epicohort_{name}", labels))

    failures = {"name": "job_failures_total", "kind": "probe", "error_code": "computation_failed"}
    before = sample(**failures), sample("job_run_seconds_sum", kind="probe")
    api.run(PROBE | {"seconds": 0.3})
    api.wait(api.submit(PROBE | {"fault": "fail"}))
    eventually(lambda: sample(**failures) == before[0] + 1, every=0.3)
    assert sample("job_run_seconds_sum", kind="probe") >= before[1] + 0.3
    assert sample("job_wait_seconds_count", kind="probe") >= 2
    sweep = api.submit(PROBE | {"stages": [5], "seconds": 600})
    eventually(lambda: sample("queue_depth", queue="bulk") == 4, every=0.3)
    assert (sample("chunks_running", queue="bulk"), sample("broker_up")) == (1, 1)
    api.delete(f"/v1/jobs/{sweep['id']}")


def test_a_users_text_stays_text_in_csv(api):
    [table] = api.run(PROBE | {"label": "=1+1"})["tables"]
    assert api.get(table["links"]["csv"]).text == 'value,"\'=1+1"\n1,"\'=1+1"\n'


def test_a_job_stuck_in_compiled_code_meets_the_time_limit(strict, api):
    job = api.submit(PROBE | {"fault": "hold_gil"})
    nearly_a_day = jobs.update().filter_by(id=job["id"]).values(compute_seconds=86_399.5)
    with strict.database.connect() as connection:
        connection.execute(nearly_a_day)
    job = api.wait(job)
    assert (job["error_code"], "86400 seconds" in job["error"]) == ("time_limit", True)


def test_a_chunk_stuck_in_compiled_code_meets_its_own_time_limit(tmp_path):
    with Deployment(tmp_path, command=WITH_PROBES, workers=1, max_chunk_seconds=0.5) as deployment:
        deployment.serve()
        job = deployment.http.wait(deployment.http.submit(PROBE | {"fault": "hold_gil"}))
    assert (job["error_code"], "0.5 seconds" in job["error"]) == ("time_limit", True)


def test_heavy_work_takes_turns_and_a_crowd_is_turned_away():
    release, inside = threading.Event(), []

    @heavy_work.heavy_work()
    def work():
        inside.append(1)
        release.wait(60)

    places = heavy_work.AT_ONCE + heavy_work.MAX_WAITING
    with ThreadPoolExecutor(places + 1) as threads:
        tasks = [threads.submit(work) for _ in range(places + 1)]
        assert isinstance(next(as_completed(tasks)).exception(), Overloaded)
        eventually(lambda: len(inside) == heavy_work.AT_ONCE, 30)
        release.set()
    assert len(inside) == places


def test_a_load_balancer_may_ask_with_head(strict):
    assert [strict.http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_a_bad_setting_is_named(monkeypatch):
    monkeypatch.setenv("EPICOHORT_LEASE_SECONDS", "soon")
    with pytest.raises(SetupError, match="EPICOHORT_LEASE_SECONDS"):
        load_settings()


def test_every_setting_is_documented():
    page = (ROOT / "docs" / "operations.md").read_text("utf-8")
    assert [
        name for name in Settings.model_fields if f"`EPICOHORT_{name.upper()}`" not in page
    ] == []
