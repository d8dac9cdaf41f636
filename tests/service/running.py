"""Real epicohort processes, for tests and benchmarks that talk to them over HTTP."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import httpx
import psutil
import psycopg
import redis
import sqlalchemy as sa

from epicohort.services.database import Database
from epicohort.services.keys import create_key
from epicohort.services.settings import Settings

ROOT = Path(__file__).parents[2]
PRODUCT = (sys.executable, "-m", "epicohort.cli")
WITH_PROBES = (sys.executable, "-m", "tests.service.probes")
"""The same command with one more kind of job, `probe`, which misbehaves on request."""
FINAL = ("succeeded", "failed", "cancelled")
PATIENCE_SECONDS = 240


def eventually(condition, seconds=PATIENCE_SECONDS, every=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(every)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Api(httpx.Client):
    """An HTTP client with shortcuts for jobs."""

    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(
            base_url=url, headers=headers, timeout=PATIENCE_SECONDS, trust_env=False, verify=False
        )

    def submit(self, body, *, force=False, **options):
        reply = self.post("/v1/jobs", json=body, params={"force": True} if force else {}, **options)
        assert reply.status_code == 202, reply.text
        return reply.json()

    def job(self, job):
        return self.get(f"/v1/jobs/{_id(job)}").raise_for_status().json()

    def wait(self, job):
        """The job in its final state."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            reply = self.get(f"/v1/jobs/{_id(job)}", headers={"Prefer": "wait=20"})
            if (latest := reply.raise_for_status().json())["status"] in FINAL:
                return latest
            assert time.monotonic() < deadline, latest

    def result(self, job):
        """The result of a job that must succeed. Its `job` is the id."""
        final = self.wait(job)
        assert final["status"] == "succeeded", final
        return self.get(final["links"]["result"]).raise_for_status().json()

    def run(self, body, *, force=False):
        return self.result(self.submit(body, force=force))

    def rows(self, job, table):
        return self.get(f"/v1/jobs/{_id(job)}/tables/{table}").raise_for_status().json()["rows"]

    def is_ready(self):
        try:
            return self.get("/readyz", timeout=10).is_success
        except httpx.TransportError:
            return False


def _id(job):
    return job if isinstance(job, str) else job.get("id") or job["job"]


class Deployment:
    """Settings that several commands share, and the processes that were started with them."""

    def __init__(self, folder, *, command=PRODUCT, **settings):
        self.folder, self.command = Path(folder), command
        self.folder.mkdir(parents=True, exist_ok=True)
        self.settings = {"data_dir": self.folder / "data", "port": free_port(), "workers": 2}
        self.settings |= {"warm_up": False, **settings}
        self.url = f"http://127.0.0.1:{self.settings['port']}"
        self.log_file = self.folder / "log"
        self.http = Api(self.url)
        self.processes = []
        self._clients = [self.http]
        self.database = Database.from_settings(
            Settings(data_dir=self.settings["data_dir"], database_url=settings.get("database_url"))
        )

    def environment(self, **settings):
        kept = {name: value for name, value in os.environ.items() if "EPICOHORT_" not in name}
        # Without bytecode, every start would compile the whole package again.
        kept.pop("PYTHONDONTWRITEBYTECODE", None)
        ours = (self.settings | settings).items()
        return kept | {f"EPICOHORT_{name.upper()}": str(value) for name, value in ours}

    def cli(self, *arguments, **settings):
        """Run a command to its end."""
        return subprocess.run(
            [*self.command, *map(str, arguments)],
            env=self.environment(**settings),
            cwd=ROOT,
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )

    def start(self, *arguments, **settings):
        """Start a command that keeps running. Its output goes to `log`."""
        with self.log_file.open("a") as log:
            process = psutil.Popen(
                [*self.command, *arguments],
                env=self.environment(**settings),
                cwd=ROOT,
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process

    def serve(self, *arguments, **settings):
        process = self.start("serve", *arguments, **settings)
        self.wait_until_ready(process)
        return process

    def wait_until_ready(self, *processes):
        def ready():
            assert all(process.poll() is None for process in processes), self.log[-4000:]
            return self.http.is_ready()

        eventually(ready, every=0.2)

    def client(self, project, *, read_only=False):
        """A client with a new key. From then on, `http` is refused."""
        _, secret = create_key(self.database, project, read_only=read_only)
        self._clients.append(Api(self.url, secret))
        return self._clients[-1]

    @property
    def log(self):
        return self.log_file.read_text()

    def started(self, name):
        """The live processes that the log says were started under this name."""
        found = re.findall(rf'"process": "{name}", "pid": (\d+)', self.log)
        family = (p for root in self.processes if root.poll() is None for p in root.children(True))
        return [process for process in family if str(process.pid) in found]

    def close(self):
        for client in self._clients:
            client.close()
        self.database.disconnect()
        alive = [process for process in self.processes if process.poll() is None]
        for process in alive:
            process.send_signal(signal.SIGTERM)
        for process in psutil.wait_procs(alive, timeout=30)[1]:
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


@contextmanager
def own_database_and_prefix(database_url, broker_url):
    """Settings for a new PostgreSQL database and Redis key prefix, both removed afterwards."""
    name = f"epicohort_test_{uuid.uuid4().hex[:12]}"
    url = sa.make_url(database_url).set(drivername="postgresql")
    with psycopg.connect(url.render_as_string(hide_password=False), autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield {
                "database_url": url.set(database=name).render_as_string(hide_password=False),
                "broker_url": broker_url,
                "broker_prefix": f"{name}:",
            }
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
            with redis.Redis.from_url(broker_url) as broker:
                for key in broker.scan_iter(f"{name}:*"):
                    broker.delete(key)


def count_rows(database, table, **equal):
    with database.connect() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(table).filter_by(**equal))


def configured(backend, **settings):
    return replace(backend, settings=backend.settings.model_copy(update=settings))
