"""`epicohort scheduler`: the loop of duties that runs outside the Celery queue."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import structlog

from epicohort.services.backend import Backend
from epicohort.services.database import UNAVAILABLE, cause_of
from epicohort.services.discovery import modules_of
from epicohort.services.heartbeats import Heartbeat
from epicohort.services.settings import Settings
from epicohort.workers.processes import StopRequest

log = structlog.get_logger()


def run_scheduler(settings: Settings) -> None:
    backend = Backend.from_settings(settings)
    heartbeat = Heartbeat(backend.database, "scheduler", settings.lease_seconds)
    stop, stopping = StopRequest(), threading.Event()
    duties: dict[str, tuple[Callable[[], None], float]] = {
        module.__name__.rpartition(".")[2]: (partial(module.run, backend), module.INTERVAL_SECONDS)
        for module in modules_of("epicohort.workers.duties")
    }
    duties["heartbeat"] = (heartbeat.beat, 0.5)
    threads = [
        threading.Thread(target=_repeat, args=(name, *duty, stopping), daemon=True)
        for name, duty in duties.items()
    ]
    for thread in threads:
        thread.start()
    while not stop:
        time.sleep(0.1)
    stopping.set()
    deadline = time.monotonic() + settings.shutdown_seconds
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    with suppress(*UNAVAILABLE):
        heartbeat.stop()


def _repeat(name: str, duty: Callable[[], None], seconds: float, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            duty()
        except UNAVAILABLE as error:
            log.warning("database unavailable", duty=name, cause=cause_of(error))
        except Exception:
            log.exception("duty failed", duty=name)
        stopping.wait(seconds)
