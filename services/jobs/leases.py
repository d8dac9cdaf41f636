"""Queueing chunks, and lending each to one worker at a time."""

import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import sqlalchemy as sa
import structlog

from epicohort.core_models.analysis import Chunk
from epicohort.services.backend import Backend
from epicohort.services.database import Database
from epicohort.services.jobs.ending import Superseded, announce, end_job
from epicohort.services.jobs.state import IS_UNFINISHED, ErrorCode
from epicohort.services.tables._columns import DatabaseClock, NoDiskWait
from epicohort.services.tables.jobs import chunks, jobs

MAX_CRASHES = 3
MAX_PROGRESS = 0.99
"""Only a job that has succeeded shows more."""
_TURN_SECONDS = 30.0
"""Each chunk queues as if submitted this long after the one before. So jobs share the workers, and
a short sweep does not wait for a long one to end."""

Role = Literal["whole", "part", "advance"]
"""A job's only chunk; one of several; or what follows a stage: planning the next, or assembling."""

log = structlog.get_logger()


@dataclass(frozen=True)
class Lease:
    """One attempt at a chunk."""

    id: int
    attempt: int
    job_id: str
    role: Role
    queue: str
    stage: int
    share: float
    spec: Any


_LEASE_COLUMNS = [chunks.c[field.name] for field in fields(Lease)]
_LEASE_ENDS = DatabaseClock() + sa.bindparam("lease_seconds", type_=sa.Double)
_PENDING, _RUNNING = (
    chunks.c.state == sa.literal_column(f"'{state}'") for state in ("pending", "running")
)
_HELD = sa.and_(
    chunks.c.id == sa.bindparam("chunk"), chunks.c.attempt == sa.bindparam("try"), _RUNNING
)
_NEXT = (
    sa.select(chunks.c.id)
    .where(_PENDING, chunks.c.queue == sa.bindparam("source"))
    .order_by(chunks.c.turn)
    .limit(sa.literal_column("1"))
    .with_for_update(skip_locked=True)
    .correlate(None)
    .scalar_subquery()
)
# A claim that a crash undoes leaves its chunk pending, and one worker alone can settle that.
_CLAIM = (
    chunks.update()
    .where(chunks.c.id == _NEXT)
    .values(state="running", attempt=chunks.c.attempt + 1, lease_ends=_LEASE_ENDS)
    .returning(*_LEASE_COLUMNS, NoDiskWait())
)
_ENQUEUE = chunks.insert().inline()
_BEGIN_ADVANCE = (
    chunks.insert()
    .values(role="advance", state="running", position=-1, attempt=1, lease_ends=_LEASE_ENDS)
    .values(turn=0.0, share=0.0, crashes=0)
    .returning(*_LEASE_COLUMNS)
)
_SETTLE = chunks.update().where(_HELD).values(state="done")
_RENEW = chunks.update().where(_HELD).values(lease_ends=_LEASE_ENDS)


def enqueue(
    connection: sa.Connection,
    job_id: str,
    queue: str,
    stage: int,
    specs: Sequence[Chunk],
    weights: Sequence[float],
) -> None:
    """Add the chunks of a stage. Wake the workers after the commit."""
    common = {
        "job_id": job_id,
        "stage": stage,
        "role": "whole" if len(weights) == len(specs) == 1 else "part",
        "queue": queue,
        "state": "pending",
        "share": weights[stage] / sum(weights) / len(specs),
        "attempt": 0,
        "crashes": 0,
    }
    first_turn = time.time()
    rows = [
        common | {"position": position, "turn": first_turn + position * _TURN_SECONDS, "spec": spec}
        for position, spec in enumerate(specs)
    ]
    connection.execute(_ENQUEUE, rows)


def claim(backend: Backend, queue: str) -> Lease | None:
    """Take the next pending chunk of a queue, with one conditional update."""
    values = {"source": queue, "lease_seconds": backend.settings.lease_seconds}
    with backend.database.connect() as connection:
        row = connection.execute(_CLAIM, values).one_or_none()
    return None if row is None else Lease(*row[:-1])


def settle(connection: sa.Connection, lease: Lease, output: bytes | None) -> None:
    """Mark a chunk done, if the attempt is still the caller's. Its job must be locked."""
    values = {"chunk": lease.id, "try": lease.attempt, "output": output}
    if not connection.execute(_SETTLE, values).rowcount:
        raise Superseded


def begin_advance(connection: sa.Connection, last: Lease, lease_seconds: float) -> Lease:
    """Add the step that follows a stage, already leased to the worker that ended the stage."""
    values = {"job_id": last.job_id, "stage": last.stage, "queue": last.queue}
    row = connection.execute(_BEGIN_ADVANCE, values | {"lease_seconds": lease_seconds}).one()
    return Lease(*row)


def running(database: Database, chunk_ids: Collection[int]) -> dict[tuple[int, int], sa.Row]:
    """The `job_id` and `compute_seconds` of those chunks that still run, by (chunk, attempt)."""
    query = (
        sa.select(chunks.c.id, chunks.c.attempt, chunks.c.job_id, jobs.c.compute_seconds)
        .join(jobs)
        .where(chunks.c.id.in_(chunk_ids), _RUNNING)
    )
    with database.connect() as connection:
        return {(row.id, row.attempt): row for row in connection.execute(query)}


def renew(backend: Backend, chunk_id: int, attempt: int) -> None:
    values = {"chunk": chunk_id, "try": attempt, "lease_seconds": backend.settings.lease_seconds}
    with backend.database.connect() as connection:
        connection.execute(_RENEW, values)


def report_progress(database: Database, job_id: str, share_under_way: float) -> None:
    """Count unfinished chunks towards a job's progress, which never goes back."""
    reached = jobs.c.share_done + share_under_way
    ahead = (jobs.c.id == job_id, IS_UNFINISHED, jobs.c.progress < reached, reached < MAX_PROGRESS)
    with database.connect() as connection:
        connection.execute(jobs.update().where(*ahead).values(progress=reached))


def fail(
    backend: Backend, job_id: str, holding: tuple[int, int], code: ErrorCode, message: str
) -> None:
    """Fail a job, unless the attempt `holding` (chunk, attempt) has been superseded."""
    try:
        with backend.database.transaction() as connection:
            job = end_job(connection, job_id, "failed", holding=holding, error=(code, message))
    except Superseded:
        return
    announce(backend, job)


def release(backend: Backend, chunk_id: int, attempt: int, *, crashed: bool) -> None:
    """Queue an abandoned chunk again; or, at its last crash, fail the job."""
    held = {"chunk": chunk_id, "try": attempt}
    find = sa.select(chunks.c.job_id, chunks.c.queue, chunks.c.crashes).where(_HELD)
    with backend.database.connect() as connection:
        chunk = connection.execute(find, held).first()
        if chunk is None:
            return
        crashes = chunk.crashes + crashed
        if crashes < MAX_CRASHES:
            requeue = chunks.update().where(_HELD).values(state="pending", crashes=crashes)
            connection.execute(requeue, held)
    if crashes < MAX_CRASHES:
        log.warning("chunk requeued", job_id=chunk.job_id, chunk=chunk_id, crashes=crashes)
        backend.broker.wake(chunk.queue)
    else:
        message = (
            f"The worker died {MAX_CRASHES} times on the same part of this job. "
            "It may have run out of memory: try a smaller job or a coarser step."
        )
        fail(backend, chunk.job_id, (chunk_id, attempt), "crashed", message)


def release_expired(backend: Backend, *, everything: bool = False) -> None:
    """Take back the chunks of workers that have fallen silent; or `everything` that is lent."""
    query = sa.select(chunks.c.id, chunks.c.attempt).where(_RUNNING)
    with backend.database.connect() as connection:
        expired = connection.execute(
            query if everything else query.where(chunks.c.lease_ends < DatabaseClock())
        ).all()
    for chunk_id, attempt in expired:
        release(backend, chunk_id, attempt, crashed=True)


def count_chunks(database: Database, state: Literal["pending", "running"]) -> dict[str, int]:
    """By queue. An empty queue is left out."""
    query = sa.select(chunks.c.queue, sa.func.count()).filter_by(state=state).group_by("queue")
    with database.connect() as connection:
        return {row[0]: row[1] for row in connection.execute(query)}


def resend_lost(backend: Backend) -> None:
    """Bring each queue up to one message for every pending chunk."""
    for queue, pending in count_chunks(backend.database, "pending").items():
        waiting = backend.broker.length(queue)
        if waiting is not None:
            backend.broker.wake(queue, pending - waiting)
