"""Faults in the middle of a sweep. The parts run by the compose file's commands, on servers of
these tests' own. Every accepted job must end, with one result that equals an undisturbed run's."""

import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import psutil
import pytest
import redis
import sqlalchemy as sa

from epicohort.core_models import compute
from epicohort.examples import load_examples
from epicohort.services.jobs.leases import count_chunks
from epicohort.services.tables.jobs import chunks, results
from tests.service.running import WITH_PROBES, Deployment, count_rows, eventually, has_ended
from tests.service.servers import OwnValkey
from tests.service.test_compose import SERVICES

SWEEP = load_examples()["age_gap_hiv/r0_by_age_gap"]
PROBE = {"kind": "probe", "model": "age_gap_hiv"}

pytestmark = pytest.mark.xdist_group("faults")


class Stack(Deployment):
    def __init__(self, folder, postgresql, valkey):
        urls = {"database_url": postgresql.url, "broker_url": valkey.url}
        super().__init__(folder, command=WITH_PROBES, workers=1, lease_seconds=4, **urls)
        self.postgresql, self.valkey, self.parts = postgresql, valkey, {}
        assert self.cli(*SERVICES["migrate"]["command"][1:]).returncode == 0
        self.http = self.client("faults")

    def start_part(self, name):
        self.parts[name] = self.start(*SERVICES[name]["command"][1:])

    def kill_part(self, name):
        family = self.parts[name].children()
        self.parts[name].kill()
        self.parts[name].wait()
        eventually(lambda: all(map(has_ended, family)), 30)

    def computing(self):
        return self.parts["worker"].children()

    def assert_one_result(self, job):
        assert count_rows(self.database, results, id=job["id"]) == 1
        assert count_rows(self.database, chunks, job_id=job["id"]) == 0


@pytest.fixture(scope="module")
def stack(tmp_path_factory, own_postgresql):
    folder = tmp_path_factory.mktemp("faults")
    with OwnValkey() as valkey, Stack(folder, own_postgresql, valkey) as stack:
        for name in ("api", "worker", "scheduler"):
            stack.start_part(name)
        stack.wait_until_ready(*stack.parts.values())
        yield stack


@pytest.fixture(scope="module")
def undisturbed():
    return compute(SWEEP)


@pytest.fixture
def mid_sweep(stack, undisturbed):
    """A block during which a sweep is paused, with one chunk running and more waiting."""

    @contextmanager
    def paused():
        stack.wait_until_ready(*stack.parts.values())
        job = stack.http.submit(SWEEP, force=True)
        eventually(lambda: stack.http.job(job)["status"] != "queued", every=0.01)
        processes = stack.computing()
        for process in processes:
            process.suspend()
        try:
            assert stack.http.job(job)["status"] == "running"
            yield job
        finally:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.resume()
        eventually(lambda: stack.http.get("/v1/jobs").is_success)
        assert stack.http.result(job)["summary"] == undisturbed.summary
        for name, table in undisturbed.tables.items():
            assert stack.http.rows(job, name) == table.to_pylist()
        stack.assert_one_result(job)

    return paused


def test_the_compose_files_health_checks_pass(stack):
    *_, script, address = SERVICES["api"]["healthcheck"]["test"]
    address = address.replace("http://127.0.0.1:8000", stack.url)
    subprocess.run([sys.executable, "-c", script, address], check=True, env={})
    for name in ("worker", "scheduler"):
        assert stack.cli(*SERVICES[name]["healthcheck"]["test"][2:]).returncode == 0


def test_a_pool_process_is_killed(stack, mid_sweep):
    with mid_sweep():
        for process in stack.computing():
            process.kill()


def test_the_worker_is_killed_and_the_broker_wiped_together(stack, mid_sweep):
    with mid_sweep():
        stack.kill_part("worker")
        with redis.Redis.from_url(stack.valkey.url) as client:
            client.flushall()
        eventually(
            lambda: "worker" in stack.http.get("/readyz").json().get("detail", ""), every=0.3
        )
        assert stack.cli("check", "worker").returncode == 1
        stack.start_part("worker")


def test_the_gateway_is_killed(stack, mid_sweep):
    with mid_sweep():
        stack.kill_part("api")
        stack.start_part("api")
        stack.wait_until_ready(stack.parts["api"])


def test_the_scheduler_is_killed(stack, mid_sweep):
    with mid_sweep():
        stack.kill_part("scheduler")
    stack.start_part("scheduler")


def test_the_broker_is_down_and_comes_back_empty(stack, mid_sweep):
    with mid_sweep():
        stack.valkey.kill()
        accepted = stack.http.submit(PROBE, force=True)
        assert "broker" in stack.http.get("/readyz").json()["detail"]
        stack.valkey.start()
    assert stack.http.result(accepted)["summary"] == {"total": 1}


def test_the_broker_is_frozen(stack, mid_sweep):
    with mid_sweep():
        stack.valkey.process.suspend()
        try:
            accepted = [stack.http.submit(PROBE, force=True, timeout=30) for _ in range(3)]
            assert stack.http.get("/readyz", timeout=30).status_code == 503
        finally:
            stack.valkey.process.resume()
    for job in accepted:
        stack.http.result(job)
        stack.assert_one_result(job)


def test_the_database_crashes_and_restarts(stack, mid_sweep):
    with mid_sweep():
        stack.postgresql.crash()
        try:
            refused = stack.http.post("/v1/jobs", json=PROBE)
            assert (refused.status_code, "retry-after" in refused.headers) == (503, True)
            assert stack.http.get("/healthz").status_code == 200
            for process in stack.computing():
                process.resume()
            time.sleep(2)  # Long enough for a chunk to end with nowhere to save it.
        finally:
            stack.postgresql.start()


def test_a_frozen_worker_loses_its_chunk_and_cannot_save_it_later(stack, mid_sweep):
    with mid_sweep():
        stack.parts["worker"].suspend()
        try:
            eventually(lambda: not count_chunks(stack.database, "running"), every=0.2)
        finally:
            stack.parts["worker"].resume()


@pytest.mark.parametrize("place", ["compute", "plan", "assemble"])
def test_a_job_that_always_crashes_fails_and_others_go_on(stack, place):
    before = stack.log.count('"exit_code": -9')
    job = stack.http.submit(PROBE | {"stages": [1, 1], "fault": "crash", "fault_in": place})
    assert stack.http.wait(job)["error_code"] == "crashed"
    assert stack.http.run(PROBE | {"stages": [2]}, force=True)
    eventually(lambda: stack.log.count('"exit_code": -9') == before + 3, 30)


def test_a_cancel_that_races_completion_gives_one_outcome(stack):
    def race(delay):
        job = stack.http.submit(PROBE | {"stages": [2]}, force=True)
        if delay is None:
            stack.http.wait(job)
        time.sleep(delay or 0)
        return job, stack.http.post(f"/v1/jobs/{job['id']}/cancel").status_code

    randomness, before = random.Random(0), count_rows(stack.database, results)
    with ThreadPoolExecutor(2) as threads:
        raced = list(threads.map(race, [None, *(randomness.uniform(0, 0.06) for _ in range(60))]))
    for job, answer in raced:
        final = stack.http.job(job)["status"], stack.http.get(job["links"]["result"]).status_code
        assert (answer, *final) in [(200, "cancelled", 409), (409, "succeeded", 200)]
    succeeded = sum(answer == 409 for _, answer in raced)
    assert count_rows(stack.database, results) == before + succeeded
    assert count_rows(stack.database, chunks) == 0


def test_messages_are_json_and_no_password_is_logged(stack):
    processes = stack.computing()
    for process in processes:
        process.suspend()
    try:
        job = stack.http.submit(PROBE | {"stages": [5]}, force=True)
        with redis.Redis.from_url(stack.valkey.url) as client:
            [queue] = eventually(lambda: client.keys("*:bulk"))
            assert b'"content-type": "application/json"' in client.lindex(queue, 0)
    finally:
        for process in processes:
            process.resume()
    stack.http.result(job)
    for url in (stack.valkey.url, stack.postgresql.url):
        assert sa.make_url(url).password not in stack.log
