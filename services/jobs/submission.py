"""Accepting a job: check and resolve it, commit it, then wake the workers."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa
import structlog

from epicohort import __version__, core_models
from epicohort.core_models.analysis import Chunk
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.jobs import analysis_of, prepare, to_record
from epicohort.services.backend import Backend
from epicohort.services.broker import BULK, SMALL
from epicohort.services.errors import Overloaded
from epicohort.services.jobs import ending, leases
from epicohort.services.jobs.state import IS_UNFINISHED, STATE_COLUMNS, JobState
from epicohort.services.store import ProjectStore
from epicohort.services.tables._columns import new_id, now
from epicohort.services.tables.jobs import jobs, results

log = structlog.get_logger()

_OWNER = sa.bindparam("owner", type_=sa.Text)
_INSERT = jobs.insert().returning(*STATE_COLUMNS)
_BY_KEY = sa.select(*STATE_COLUMNS, jobs.c.request).where(
    jobs.c.project == _OWNER, jobs.c.idempotency_key == sa.bindparam("key")
)
_REUSABLE = (
    sa.select(results.c.id)
    .where(results.c.project == _OWNER, results.c.fingerprint == sa.bindparam("fingerprint"))
    .order_by(results.c.created_at.desc())
    .limit(sa.literal_column("1"))
    .with_for_update(read=True)
)
_UNFINISHED = sa.select(sa.func.count()).where(jobs.c.project == _OWNER, IS_UNFINISHED)
_LOOK_UP = sa.select(_REUSABLE.scalar_subquery(), _UNFINISHED.scalar_subquery())


@dataclass(frozen=True)
class Draft:
    """A checked job that is not yet stored."""

    project: str
    request: Any
    record: dict[str, Any]
    queue: str
    first_stage: Sequence[Chunk]
    weights: Sequence[float]


def submit(
    backend: Backend,
    project: str,
    request: object,
    *,
    idempotency_key: str | None = None,
    force: bool = False,
) -> JobState:
    """Accept a job. With a key that was used before, give the job that was accepted then."""
    if earlier := _replayed(backend, project, request, idempotency_key):
        return earlier
    draft = draft_job(backend, project, request)
    try:
        with backend.database.transaction() as connection:
            job = store_job(
                backend, connection, draft, idempotency_key=idempotency_key, force=force
            )
    except sa.exc.IntegrityError:
        if earlier := _replayed(backend, project, request, idempotency_key):
            return earlier
        raise
    dispatch(backend, draft, job)
    return job


def draft_job(backend: Backend, project: str, request: object) -> Draft:
    """Check, resolve and plan a request, outside any transaction. Raises `InvalidInput`."""
    job = prepare(request, ProjectStore(backend.database, project))
    analysis = analysis_of(job)
    queue = BULK if analysis.is_bulk(job) else SMALL
    first_stage, weights = analysis.plan(job, []), analysis.stage_weights(job)
    return Draft(project, request, to_record(job), queue, first_stage, weights)


def store_job(
    backend: Backend,
    connection: sa.Connection,
    draft: Draft,
    *,
    idempotency_key: str | None = None,
    schedule_id: str | None = None,
    force: bool = False,
) -> JobState:
    """Write a job in the caller's transaction. `dispatch` it after the commit.

    Unless `force` is set, a job identical to a finished one shares its result and has succeeded
    already. Raises `Overloaded`, before writing anything, if the project has too much queued.
    """
    fingerprint, moment = _fingerprint(draft.record), now()
    found = connection.execute(_LOOK_UP, {"owner": draft.project, "fingerprint": fingerprint})
    reusable, unfinished = found.one()
    values = {
        "id": new_id(),
        "project": draft.project,
        "kind": draft.record["request"]["kind"],
        "model": draft.record["request"]["model"],
        "status": "queued",
        "progress": 0.0,
        "share_done": 0.0,
        "chunks_left": len(draft.first_stage),
        "compute_seconds": 0.0,
        "created_at": moment,
        "schedule_id": schedule_id,
        "idempotency_key": idempotency_key,
        "fingerprint": fingerprint,
        "request": draft.request,
        "record": draft.record,
    }
    if reusable and not force:
        values |= {"status": "succeeded", "progress": 1.0, "chunks_left": 0, "result_id": reusable}
        values |= {"started_at": moment, "finished_at": moment}
    elif unfinished >= (limit := backend.settings.max_queued_jobs):
        raise Overloaded(f"the project has reached its limit of {limit:,} unfinished jobs", 5)
    job = JobState.of(connection.execute(_INSERT, values).one())
    if job.is_finished:
        ending.run_hooks(connection, job)
    else:
        leases.enqueue(connection, job.id, draft.queue, 0, draft.first_stage, draft.weights)
    return job


def dispatch(backend: Backend, draft: Draft, job: JobState) -> None:
    """Wake the workers. If the broker is down, the reconciler does it later."""
    if not job.is_finished:
        backend.broker.wake(draft.queue, len(draft.first_stage))
    log.info("job accepted", job_id=job.id, project=job.project, kind=job.kind, model=job.model)
    if job.is_finished:
        ending.announce(backend, job)


def _replayed(backend: Backend, project: str, request: object, key: str | None) -> JobState | None:
    if key is None:
        return None
    with backend.database.connect() as connection:
        row = connection.execute(_BY_KEY, {"owner": project, "key": key}).first()
    if row is not None and row.request != request:
        raise InvalidInput("Idempotency-Key", f"was already used for a different job, {row.id}")
    return None if row is None else JobState.of(row)


def _fingerprint(record: dict[str, Any]) -> str:
    """Equal for jobs that must give equal results. Order matters in axes, but not in overrides."""
    request = record["request"]
    overrides = sorted(request["parameters"].items())
    canonical = record | {"request": request | {"parameters": overrides}}
    return hashlib.sha256(json.dumps([code_digest(), canonical]).encode()).hexdigest()


@cache
def code_digest() -> str:
    """Changes with the mathematics, so that a result from before a correction is never reused."""
    digest = hashlib.sha256(__version__.encode())
    for path in sorted(Path(core_models.__file__).parent.rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(path.read_bytes())
    return digest.hexdigest()
