"""What a worker does with a message: claim a chunk, compute outside any transaction, and save."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Protocol, TypeVar

import sqlalchemy as sa
import structlog

from epicohort.core_models import progress
from epicohort.core_models.analysis import Done, Job
from epicohort.core_models.errors import EpicohortError, InvalidInput, printable
from epicohort.core_models.jobs import analysis_of, finish, from_record
from epicohort.services.backend import Backend
from epicohort.services.database import UNAVAILABLE, cause_of
from epicohort.services.jobs import leases, outputs
from epicohort.services.jobs.ending import Superseded, announce, end_job
from epicohort.services.jobs.leases import MAX_PROGRESS, Lease
from epicohort.services.jobs.results import PackedResult
from epicohort.services.jobs.state import IS_UNFINISHED, ErrorCode
from epicohort.services.tables._columns import Moment, NoDiskWait, now
from epicohort.services.tables.jobs import jobs

T = TypeVar("T")
_OUTAGE_SECONDS = 60.0
"""How long finished work waits for the database to come back."""

log = structlog.get_logger()

_UPDATE = jobs.update().where(jobs.c.id == sa.bindparam("job"), IS_UNFINISHED)
_START = _UPDATE.values(
    status="running",
    started_at=sa.func.coalesce(jobs.c.started_at, sa.bindparam("moment", type_=Moment)),
).returning(jobs.c.record, NoDiskWait())
_TIMED = _UPDATE.values(compute_seconds=jobs.c.compute_seconds + sa.bindparam("seconds"))
_REACHED = jobs.c.share_done + sa.bindparam("share")
_COUNT_CHUNK = _TIMED.values(
    chunks_left=jobs.c.chunks_left - 1,
    share_done=_REACHED,
    progress=sa.case(
        (_REACHED > MAX_PROGRESS, MAX_PROGRESS),
        (jobs.c.progress < _REACHED, _REACHED),
        else_=jobs.c.progress,
    ),
).returning(jobs.c.chunks_left, jobs.c.compute_seconds)


class Monitor(Protocol):
    """Is told what a worker holds, so that its lease is renewed and its limits enforced."""

    def hold(self, lease: Lease | None) -> None: ...

    def report(self, fraction: float) -> None:
        """Note the chunk's progress. Raises `Superseded` if it should stop."""


def time_limit_message(what: str, seconds: float) -> str:
    return (
        f"{what} passed the limit of {seconds:g} seconds of computing. "
        "Ask for less, or for a looser tolerance."
    )


def memory_limit_message(megabytes: float) -> str:
    return (
        f"The job needs more memory than a worker may use ({megabytes:g} MB). "
        "Ask for fewer points, times or groups, or for a coarser step."
    )


class Executor:
    """Works on one chunk at a time, in one process."""

    def __init__(self, backend: Backend, monitor: Monitor) -> None:
        self._backend, self._database, self._monitor = backend, backend.database, monitor
        self._job = lru_cache(maxsize=4)(self._start)
        self._began = 0.0

    def work(self, queue: str) -> None:
        """Do the queue's next chunk, if it has one; and if that ends a stage, what follows."""
        try:
            lease = leases.claim(self._backend, queue)
            while lease:
                self._monitor.hold(lease)
                self._began = time.monotonic()
                with structlog.contextvars.bound_contextvars(job_id=lease.job_id):
                    lease = self._attempt(lease)
        except UNAVAILABLE as error:
            # Whatever was held is queued again when its lease ends.
            log.warning("database unavailable", cause=cause_of(error))
        finally:
            self._monitor.hold(None)

    def _attempt(self, lease: Lease) -> Lease | None:
        code: ErrorCode
        try:
            with progress.listening(self._monitor.report), suppress(Superseded):
                return self._perform(lease)
            return None
        except UNAVAILABLE:
            raise
        except EpicohortError as error:
            code = "invalid_input" if isinstance(error, InvalidInput) else "computation_failed"
            message = printable(error, 2000)
        except MemoryError:
            code = "memory_limit"
            message = memory_limit_message(self._backend.settings.max_memory_mb)
        except Exception as error:
            log.exception("unexpected error")
            code = "internal_error"
            message = (
                f"A fault in epicohort ({type(error).__name__}); the worker's log has details."
            )
        self._fail(lease, code, message)
        return None

    def _perform(self, lease: Lease) -> Lease | None:
        job = self._job(lease.job_id)
        if lease.role == "advance":
            self._advance(lease, job)
            return None
        output = analysis_of(job).compute(job, lease.spec)
        if lease.role == "whole":
            self._complete(lease, job, [[output]])
            return None
        return self._save_part(lease, outputs.encode(output))

    def _start(self, job_id: str) -> Job:
        with self._database.connect() as connection:
            row = connection.execute(_START, {"job": job_id, "moment": now()}).one_or_none()
        if row is None:
            raise Superseded
        return from_record(row.record)

    def _save_part(self, lease: Lease, output: bytes) -> Lease | None:
        settings = self._backend.settings
        values = {"job": lease.job_id, "share": lease.share, "seconds": self._seconds}

        def save(connection: sa.Connection) -> tuple[bool, Lease | None]:
            counted = connection.execute(_COUNT_CHUNK, values).one_or_none()
            if counted is None:
                raise Superseded
            if counted.compute_seconds > settings.max_job_seconds:
                return False, None
            leases.settle(connection, lease, output)
            if counted.chunks_left:
                return True, None
            return True, leases.begin_advance(connection, lease, settings.lease_seconds)

        in_time, following = self._commit(save)
        if not in_time:
            self._fail(lease, "time_limit", time_limit_message("The job", settings.max_job_seconds))
        return following

    def _advance(self, lease: Lease, job: Job) -> None:
        analysis = analysis_of(job)
        weights = analysis.stage_weights(job)
        done = outputs.stored_stages(self._database, lease.job_id, lease.stage + 1)
        while len(done) < len(weights) and not (specs := analysis.plan(job, done)):
            done.append([])
        if len(done) == len(weights):
            self._complete(lease, job, done)
            return
        values = {"job": lease.job_id, "seconds": self._seconds, "chunks_left": len(specs)}
        values["share_done"] = sum(weights[: len(done)]) / sum(weights)

        def save(connection: sa.Connection) -> None:
            connection.execute(_TIMED, values)
            leases.settle(connection, lease, None)
            leases.enqueue(connection, lease.job_id, lease.queue, len(done), specs, weights)

        self._commit(save)
        self._monitor.hold(None)
        self._backend.broker.wake(lease.queue, len(specs))

    def _complete(self, lease: Lease, job: Job, done: Done) -> None:
        result, seconds = PackedResult(finish(job, done)), self._seconds
        ended = self._commit(
            lambda connection: end_job(
                connection,
                lease.job_id,
                "succeeded",
                holding=(lease.id, lease.attempt),
                seconds=seconds,
                save_result=lambda state: result.save(connection, state),
            )
        )
        self._monitor.hold(None)
        announce(self._backend, ended)

    def _fail(self, lease: Lease, code: ErrorCode, message: str) -> None:
        leases.fail(self._backend, lease.job_id, (lease.id, lease.attempt), code, message)

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    def _commit(self, save: Callable[[sa.Connection], T]) -> T:
        """Run a transaction, again if need be: each checks its attempt, so it counts only once."""
        deadline = time.monotonic() + _OUTAGE_SECONDS
        while True:
            try:
                with self._database.transaction() as connection:
                    return save(connection)
            except UNAVAILABLE:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.5)
