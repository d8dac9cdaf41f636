"""`epicohort worker`: computing processes, and the parent that watches over them.

The parent renews their leases, and enforces cancellation and the limits on time and memory. Being
another process, it can do so whatever a computation is doing, in compiled code or holding the GIL.
"""

import gc
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from multiprocessing.sharedctypes import RawValue

import psutil
import structlog

from epicohort.core_models.warmup import warm_up
from epicohort.services.backend import Backend
from epicohort.services.broker import QUEUES, SMALL
from epicohort.services.database import UNAVAILABLE, cause_of
from epicohort.services.discovery import loading, modules_of
from epicohort.services.heartbeats import Heartbeat
from epicohort.services.jobs import leases
from epicohort.services.jobs.execution import memory_limit_message, time_limit_message
from epicohort.services.jobs.state import ErrorCode
from epicohort.services.settings import MEGABYTE, Settings
from epicohort.workers.consumer import consume
from epicohort.workers.processes import Child, StopRequest, stop_all
from epicohort.workers.slot import Holding, Slot

_TICK_SECONDS = 0.2
_GRACE_SECONDS = 0.15
"""How long a computation has to notice that it is no longer wanted, before it is killed."""
_PRELOADED = (
    "celery.app.amqp",
    "celery.app.trace",
    "celery.concurrency.solo",
    "celery.worker.components",
    "celery.worker.consumer",
    "celery.worker.strategy",
    "kombu.transport.redis",
    "pandas",  # pyarrow imports it when it builds its first array.
)

log = structlog.get_logger()


class Member(Child):
    def __init__(self, name: str, settings: Settings, queues: Sequence[str]) -> None:
        self.slot: Slot = RawValue(Slot)
        self.renewed = 0.0
        self.kill_at = 0.0
        super().__init__(name, lambda: consume(settings, queues, self.slot))

    def megabytes(self) -> float:
        try:
            return psutil.Process(self.pid).memory_info().rss / MEGABYTE if self.pid else 0.0
        except psutil.Error:
            return 0.0


class Pool:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._settings = backend, backend.settings
        count = self._settings.workers
        self._members = [Member("pool process", self._settings, QUEUES) for _ in range(count)]
        # One more takes small jobs alone, so that they never wait for a chunk of a sweep.
        self._members.append(Member("small-job process", self._settings, [SMALL]))
        self._heartbeat = Heartbeat(backend.database, "worker", self._settings.lease_seconds, count)

    def run(self) -> None:
        stop = StopRequest()
        self._backend.database.disconnect()
        for member in self._members:
            member.start()
        try:
            while not stop:
                self._watch()
                self._replace_dead()
                if all(member.slot.ready for member in self._members):
                    with _tolerating_outage():
                        self._heartbeat.beat()
                time.sleep(_TICK_SECONDS)
        finally:
            with _tolerating_outage():
                self._heartbeat.stop()
            stop_all(self._members, self._settings.shutdown_seconds, self._watch)
            for member in self._members:
                self._release(member, crashed=False)

    def _replace_dead(self) -> None:
        for member in self._members:
            if not member.is_alive():
                self._release(member, crashed=member.exit_code != 0)
                self._backend.database.disconnect()
                member.restart()

    def _release(self, member: Member, *, crashed: bool) -> None:
        if holding := member.slot.holding:
            member.slot.hold(None)
            with _tolerating_outage():
                leases.release(self._backend, *holding, crashed=crashed)

    def _watch(self) -> None:
        """Look at each chunk that has run for longer than a tick. Shorter ones cost nothing."""
        busy = [
            (member, holding, began)
            for member in self._members
            if (holding := member.slot.holding)
            and time.monotonic() - (began := member.slot.began) > _TICK_SECONDS
        ]
        if not busy:
            return
        with _tolerating_outage():
            running = leases.running(self._backend.database, [held.chunk for _, held, _ in busy])
            under_way: dict[str, float] = defaultdict(float)
            for member, holding, began in busy:
                if holding != member.slot.holding:
                    continue
                if holding not in running:
                    self._abandon(member, began)
                    continue
                job = running[holding]
                if breach := self._breach(member, time.monotonic() - began, job.compute_seconds):
                    leases.fail(self._backend, job.job_id, holding, *breach)
                    self._kill(member)
                else:
                    self._renew(member, holding, began)
                    under_way[job.job_id] += member.slot.share * member.slot.fraction
            for job_id, share in under_way.items():
                if share > 0:
                    leases.report_progress(self._backend.database, job_id, share)

    def _breach(self, member: Member, seconds: float, spent: float) -> tuple[ErrorCode, str] | None:
        limits = self._settings
        if member.megabytes() > limits.max_memory_mb:
            return "memory_limit", memory_limit_message(limits.max_memory_mb)
        if spent + seconds > limits.max_job_seconds:
            return "time_limit", time_limit_message("The job", limits.max_job_seconds)
        if seconds > limits.max_chunk_seconds:
            return "time_limit", time_limit_message("A part of the job", limits.max_chunk_seconds)
        return None

    def _renew(self, member: Member, holding: Holding, began: float) -> None:
        if time.monotonic() - max(member.renewed, began) > self._settings.lease_seconds / 4:
            leases.renew(self._backend, *holding)
            member.renewed = time.monotonic()

    def _abandon(self, member: Member, began: float) -> None:
        if member.slot.abandon != began:
            member.slot.abandon, member.kill_at = began, time.monotonic() + _GRACE_SECONDS
        elif time.monotonic() > member.kill_at:
            self._kill(member)

    def _kill(self, member: Member) -> None:
        member.kill()
        # It may have moved on to another chunk in the last instant, which is not to blame.
        self._release(member, crashed=False)


@contextmanager
def _tolerating_outage() -> Iterator[None]:
    try:
        yield
    except UNAVAILABLE as error:
        log.warning("database unavailable", cause=cause_of(error))


@loading()
def preload() -> None:
    """Import what the forks will need, so that each is ready at once and they share the memory."""
    for name in _PRELOADED:
        import_module(name)
    for package in ("core_models.analyses", "core_models.models", "services.on_finish"):
        modules_of(f"epicohort.{package}")


def run_worker(settings: Settings) -> None:
    backend = Backend.from_settings(settings)
    preload()
    if settings.warm_up:
        log.info("compiling the models; after installation this takes a while, once")
        warm_up()
        gc.freeze()
    Pool(backend).run()
