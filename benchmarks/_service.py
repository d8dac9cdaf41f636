"""Running services for the benchmarks, from the tests' helpers.

PostgreSQL and Redis are those of `EPICOHORT_TEST_DATABASE_URL` and `EPICOHORT_TEST_BROKER_URL`, in
a database and key prefix of their own. Without those, servers are started for the run.
"""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil

from tests.service.running import WITH_PROBES, Deployment, own_database_and_prefix
from tests.service.servers import OwnPostgreSQL, OwnValkey

PROBE = {"kind": "probe", "model": "age_gap_hiv"}
"""A job whose chunks compute next to nothing."""


def sweep(means: int, deviations: int) -> dict[str, Any]:
    """The age-gap sweep, with this many values on each axis."""
    axes = {
        "age_gap_mean": {"start": 0, "stop": 15, "count": means},
        "age_gap_sd": {"start": 0.5, "stop": 5, "count": deviations},
    }
    return {"kind": "sweep", "model": "age_gap_hiv", "axes": axes}


@contextmanager
def production_settings() -> Iterator[dict[str, str]]:
    with ExitStack() as stack:
        database = os.environ.get("EPICOHORT_TEST_DATABASE_URL")
        broker = os.environ.get("EPICOHORT_TEST_BROKER_URL")
        yield stack.enter_context(
            own_database_and_prefix(
                database or stack.enter_context(OwnPostgreSQL()).url,
                broker or stack.enter_context(OwnValkey()).url,
            )
        )


@contextmanager
def deployment(**settings: Any) -> Iterator[Deployment]:
    """On PostgreSQL and Redis, with nothing started yet."""
    with (
        tempfile.TemporaryDirectory() as folder,
        production_settings() as urls,
        Deployment(folder, command=WITH_PROBES, warm_up=True, **urls, **settings) as made,
    ):
        yield made


@contextmanager
def serving(**settings: Any) -> Iterator[Deployment]:
    with deployment(**settings) as service:
        service.serve()
        yield service


def processes_of(service: Deployment) -> list[psutil.Process]:
    alive = [root for root in service.processes if root.poll() is None]
    return [each for root in alive for each in (root, *root.children(recursive=True))]


def cpu_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


@contextmanager
def peak_memory(processes: list[psutil.Process]) -> Iterator[dict[int, float]]:
    """The most resident megabytes of each process during the block, sampled every 20 ms."""
    peaks: dict[int, float] = {}
    stop = threading.Event()

    def sample() -> None:
        while not stop.wait(0.02):
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    megabytes = process.memory_info().rss / 2**20
                    peaks[process.pid] = max(peaks.get(process.pid, 0.0), megabytes)

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield peaks
    finally:
        stop.set()
        thread.join()
