"""`epicohort serve` from start to stop."""

import signal

import psutil
import pytest

from epicohort.core_models import compute
from epicohort.services.tables.jobs import chunks
from tests.service.probes import probes_installed
from tests.service.running import WITH_PROBES, Deployment, eventually, has_ended

PROBE = {"kind": "probe", "model": "age_gap_hiv"}

pytestmark = pytest.mark.xdist_group("serve")


def test_the_example_is_run_and_the_service_keeps_serving(tmp_path):
    with Deployment(tmp_path / "a folder with spaces é", warm_up=True) as deployment:
        server = deployment.serve("--example")
        eventually(lambda: f"serving at {deployment.url}" in deployment.log)
        assert "succeeded" in deployment.log.partition("The example")[2].splitlines()[0]
        assert "points: 2500" in deployment.log
        [job] = deployment.http.get("/v1/jobs").json()["items"]
        assert (job["kind"], job["status"]) == ("sweep", "succeeded")

        twice = deployment.cli("serve", "--port", 0)
        assert (twice.returncode, "another `epicohort serve`" in twice.stderr) == (1, True)
        busy = deployment.cli("serve", "--data-dir", tmp_path / "other")
        assert (busy.returncode, "cannot listen" in busy.stderr) == (1, True)

        for name in ("broker", "gateway", "worker", "scheduler"):
            [process] = deployment.started(name)
            process.kill()
            eventually(lambda: set(deployment.started(name)) - {process})  # noqa: B023
        assert deployment.http.run({"kind": "r0", "model": "township_hiv_tb"})

        family = server.children(recursive=True)
        server.send_signal(signal.SIGINT)
        assert server.wait(60) == 0
        assert all(map(has_ended, family))


def test_each_way_of_stopping_loses_nothing_and_a_restart_resumes_the_job(tmp_path):
    gate, trace = tmp_path / "gate", tmp_path / "trace"
    body = PROBE | {"stages": [4, 1], "gate": str(gate), "gate_from": 2}
    settings = {"workers": 1, "shutdown_seconds": 0.5, "lease_seconds": 3600}

    def interrupt(server, how, attempts):
        eventually(lambda: trace.exists() and len(trace.read_text().split()) == attempts)
        family = server.children(recursive=True)
        server.send_signal(how)
        server.wait(60)
        eventually(lambda: all(map(has_ended, family)), 30)

    def crashes():
        with deployment.database.connect() as connection:
            return sum(chunk.crashes for chunk in connection.execute(chunks.select()))

    with Deployment(tmp_path, command=WITH_PROBES, **settings) as deployment:
        server = deployment.serve()
        job = deployment.http.submit(body | {"trace": str(trace)})
        interrupt(server, signal.SIGTERM, 3)
        server = deployment.serve()
        assert crashes() == 0
        interrupt(server, signal.SIGKILL, 4)
        server = deployment.serve(shutdown_seconds=120)
        assert crashes() == 1
        gate.touch()
        with probes_installed():
            assert deployment.http.result(job)["summary"] == compute(body).summary
        assert len(trace.read_text().split()) == 5 + 2, "only interrupted chunks are repeated"
        assert_finishes_the_chunk_in_hand(deployment, server)


def assert_finishes_the_chunk_in_hand(deployment, server):
    gate, trace = deployment.folder / "last gate", deployment.folder / "last trace"
    job = deployment.http.submit(PROBE | {"gate": str(gate), "trace": str(trace)})
    eventually(trace.exists)
    [gateway] = deployment.started("gateway")
    server.terminate()
    eventually(lambda: has_ended(gateway))
    assert not has_ended(psutil.Process(int(trace.read_text())))
    gate.touch()
    assert server.wait(60) == 0
    assert any(job["id"] in line for line in deployment.log.splitlines() if "job succeeded" in line)


@pytest.mark.parametrize(
    ("command", "settings", "cause"),
    [
        ("worker", {}, "set EPICOHORT_BROKER_URL"),
        ("serve", {"workers": 0}, "EPICOHORT_WORKERS"),
        ("migrate", {"database_url": "mysql://user:secret@localhost/db"}, "postgresql://"),
        ("migrate", {"database_url": "sqlite:////no/such/folder/db"}, "cannot use the database"),
    ],
)
def test_a_bad_setup_is_one_line(tmp_path, command, settings, cause):
    with Deployment(tmp_path) as deployment:
        outcome = deployment.cli(command, **settings)
    [line] = outcome.stderr.splitlines()
    assert (outcome.returncode, cause in line, "secret" in line) == (1, True, False)
