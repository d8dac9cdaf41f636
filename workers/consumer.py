"""One computing process: a Celery worker that runs its tasks itself, one at a time."""

import os
import signal
from collections.abc import Sequence

from epicohort.services.backend import Backend
from epicohort.services.broker import TASK
from epicohort.services.jobs.execution import Executor
from epicohort.services.settings import Settings
from epicohort.workers.slot import Slot


def consume(settings: Settings, queues: Sequence[str], slot: Slot) -> None:
    """Work until SIGTERM, and then to the end of the task in hand."""
    backend = Backend.from_settings(settings)
    executor = Executor(backend, slot)
    busy = stopping = False

    def stop(*_: object) -> None:
        nonlocal stopping
        stopping = True
        if not busy:
            os._exit(0)

    def work(queue: str) -> None:
        nonlocal busy
        busy = True
        try:
            executor.work(queue)
        finally:
            busy = False
            if stopping:
                stop()

    def note_ready(_consumer: object) -> None:
        slot.ready = True

    signal.signal(signal.SIGTERM, stop)
    app = backend.broker.celery
    app.set_current()
    app.task(work, name=TASK, shared=False)
    app.WorkController(
        pool_cls="solo",
        concurrency=1,
        # The solo pool asks for a message only when it is idle, whatever this allows.
        prefetch_multiplier=0,
        queues=list(queues),
        ready_callback=note_ready,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()
