import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import numpy as np
import pytest

from epicohort import Client
from epicohort.client import (
    AccessDenied,
    Conflict,
    InvalidInput,
    JobFailed,
    NotFound,
    Unavailable,
    WaitTimeout,
)
from epicohort.core_models import compute
from epicohort.services.keys import create_key

PROBE = {"kind": "probe", "model": "age_gap_hiv"}


@pytest.fixture
def key(keyed_service, request):
    return create_key(keyed_service.database, request.node.name[:40].replace("_", "-"))[1]


@pytest.fixture
def client(keyed_service, key):
    with Client(keyed_service.url, key) as client:
        yield client


def test_result_is_the_librarys(client):
    request = {"kind": "run", "model": "township_hiv_tb", "end": 2000}
    remote, local = client.compute(request), compute(request)
    assert (remote.summary, remote.table_names) == (local.summary, list(local.tables))
    assert remote.frame("series").equals(local.frame("series"))
    assert remote.figure_file("series").startswith(b"\x89PNG")
    chosen = {"format": "svg", "indicator": "tb_deaths"}
    assert remote.figure_file("series", **chosen) == local.figure_file("series", **chosen)


def test_progress_is_reported_up_to_the_end(client):
    seen = []
    client.compute(
        PROBE, seconds=0.4, stages=[8], on_progress=lambda job: seen.append(job.progress)
    )
    assert seen == sorted(seen)
    assert seen[-1] == 1


def test_errors_are_typed(client, keyed_service):
    with pytest.raises(InvalidInput) as refusal:
        client.submit(kind="sweep", model="age_gap_hiv", axes={"age_gap_sd": np.array([1, np.nan])})
    assert refusal.value.problems[0].field == "axes.age_gap_sd.1"
    with pytest.raises(JobFailed) as failure:
        client.compute(PROBE, fault="fail")
    assert failure.value.job.error_code == "computation_failed"
    with pytest.raises(Conflict):
        client.cancel(failure.value.job)
    for id in ("absent", "..", "a?b#c"):
        with pytest.raises(NotFound, match="there is no job"):
            client.job(id)
    with pytest.raises(AccessDenied), Client(keyed_service.url, "wrong") as stranger:
        stranger.models()
    with pytest.raises(InvalidInput, match="idempotency_key"):
        client.submit(PROBE, idempotency_key="Côte d'Ivoire")
    with pytest.raises(InvalidInput, match="empty"):
        client.delete("")
    with pytest.raises(InvalidInput, match="not an http"):
        Client("localhost:8000")


def test_waiting_can_time_out_and_the_job_goes_on(client):
    job = client.submit(PROBE, seconds=100)
    with pytest.raises(WaitTimeout):
        client.wait(job, timeout=0.2)
    assert client.cancel(job).status == "cancelled"
    with pytest.raises(JobFailed, match="was cancelled"):
        client.result(job)
    client.delete(job)
    assert not list(client.jobs())


def test_waiting_does_not_spin_when_replies_come_at_once(client, monkeypatch):
    job, send, sent = client.submit(PROBE, seconds=100, stages=range(1, 2)), httpx.Client.send, []

    def without_prefer(http, request, **options):
        sent.append(request.headers.pop("Prefer", None))
        return send(http, request, **options)

    monkeypatch.setattr(httpx.Client, "send", without_prefer)
    with pytest.raises(WaitTimeout):
        client.wait(job, timeout=0.3)
    assert 1 <= len(sent) <= 3
    client.delete(job)


def test_stored_things_are_created_used_and_listed_across_pages(client, tmp_path):
    (tmp_path / "deaths.csv").write_text("age,mortality\n0-39,0.01\n40+,0.03\n")
    dataset = client.create_dataset(tmp_path / "deaths.csv", indicator="mortality", unit="per_year")
    parameters = {"mortality": {"dataset": dataset["id"]}}
    for _ in range(3):
        client.create_parameter_set("mine", model="age_gap_hiv", parameters=parameters)
    assert [each["version"] for each in client.items("/v1/parameter-sets", limit=2)] == [3, 2, 1]
    job = {"kind": "r0", "model": "age_gap_hiv", "parameter_set": "mine"}
    assert client.compute(job).provenance["datasets"] == {dataset["id"]: dataset["sha256"]}
    assert client.create_schedule("yearly", "@yearly", job, paused=True)["next_run_at"] is None


class Unreliable(BaseHTTPRequestHandler):
    """Passes each POST on to the service, and spoils the replies as the server's `faults` say."""

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        reply = httpx.post(
            self.server.service + self.path,
            content=body,
            headers=dict(self.headers),
            trust_env=False,
        )
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault != "lost":
            self.send_response(fault or reply.status_code)
            self.send_header("Retry-After", "0")
            self.end_headers()
            self.wfile.write(b"busy" if fault else reply.content)

    def log_message(self, *_):
        pass


def test_a_lost_reply_is_retried_only_where_that_cannot_double_anything(keyed_service, key, client):
    with ThreadingHTTPServer(("127.0.0.1", 0), Unreliable) as proxy:
        proxy.service, proxy.faults = keyed_service.url, ["lost", 503, 429]
        threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True).start()
        with Client(f"http://127.0.0.1:{proxy.server_port}", key) as distant:
            job = distant.submit(PROBE)
            proxy.faults = ["lost"]
            with pytest.raises(Unavailable):
                distant.create_parameter_set("once", model="age_gap_hiv")
        proxy.shutdown()
    assert [each.id for each in client.jobs()] == [job.id]
    assert len(list(client.items("/v1/parameter-sets"))) == 1


def test_importing_loads_nothing_heavy():
    modules = "epicohort.client, epicohort.core_models, epicohort.cli.local"
    script = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pyarrow", "pydantic", "sqlalchemy"} & set(loaded)
