"""The one way that a job reaches a final state; cancelling, and deleting."""

from collections.abc import Callable

import sqlalchemy as sa
import structlog

from epicohort.services import metrics
from epicohort.services.backend import Backend
from epicohort.services.discovery import modules_of
from epicohort.services.errors import Conflict
from epicohort.services.jobs.state import (
    IS_UNFINISHED,
    STATE_COLUMNS,
    STATE_JSON,
    ErrorCode,
    JobState,
    Status,
    get_job,
)
from epicohort.services.tables._columns import now
from epicohort.services.tables.jobs import chunks, jobs, results

log = structlog.get_logger()

_END = (
    jobs.update()
    .where(jobs.c.id == sa.bindparam("job"), IS_UNFINISHED)
    .values(compute_seconds=jobs.c.compute_seconds + sa.bindparam("seconds"))
    .returning(*STATE_COLUMNS)
)
_DROP_CHUNKS = (
    chunks.delete()
    .where(chunks.c.job_id == sa.bindparam("job"))
    .returning(chunks.c.id, chunks.c.attempt, chunks.c.state)
)


class Superseded(BaseException):
    """This attempt no longer counts: its job has ended, or its chunk has gone to another worker.

    It is raised through a computation to stop it, so no `except Exception` may catch it.
    """


def end_job(
    connection: sa.Connection,
    job_id: str,
    status: Status,
    *,
    holding: tuple[int, int] | None = None,
    seconds: float = 0.0,
    error: tuple[ErrorCode, str] | None = None,
    save_result: Callable[[JobState], None] | None = None,
) -> JobState:
    """End an unfinished job, in the caller's transaction. `announce` it after the commit.

    Raises `Superseded` if it has ended, or if `holding` (chunk, attempt) no longer runs.
    """
    values: dict[str, object] = {"status": status, "finished_at": now()}
    if error:
        values["error_code"], values["error"] = error
    if status == "succeeded":
        values |= {"progress": 1.0, "result_id": job_id}
    row = connection.execute(_END, {"job": job_id, "seconds": seconds, **values}).first()
    if row is None:
        raise Superseded
    dropped = connection.execute(_DROP_CHUNKS, {"job": job_id}).all()
    if holding and (*holding, "running") not in dropped:
        raise Superseded
    job = JobState.of(row)
    if save_result:
        save_result(job)
    run_hooks(connection, job)
    return job


def run_hooks(connection: sa.Connection, job: JobState) -> None:
    for module in modules_of("epicohort.services.on_finish"):
        module.job_finished(connection, job)


def announce(backend: Backend, job: JobState) -> None:
    backend.broker.announce(STATE_JSON.dump_json(job), metrics.counts_for(job))
    details = {"error_code": job.error_code} if job.error_code else {}
    log.info(f"job {job.status}", job_id=job.id, seconds=round(job.compute_seconds, 3), **details)


def cancel_job(backend: Backend, project: str, job_id: str) -> JobState:
    """Stop a job. Its workers notice that their chunks have gone. Repeating it is harmless."""
    job = _stop(backend, project, job_id)
    if job.status != "cancelled":
        raise Conflict(f"the job has already {job.status}, so it cannot be cancelled")
    return job


def _stop(backend: Backend, project: str, job_id: str) -> JobState:
    job = get_job(backend.database, project, job_id)
    if job.is_finished:
        return job
    try:
        with backend.database.transaction() as connection:
            job = end_job(connection, job_id, "cancelled")
    except Superseded:
        return get_job(backend.database, project, job_id)
    announce(backend, job)
    return job


def delete_job(backend: Backend, project: str, job_id: str) -> None:
    """Stop a job and remove it, with its result unless another job shares that."""
    job = _stop(backend, project, job_id)
    its_result = results.c.id == job.result_id
    with backend.database.transaction() as connection:
        # The lock keeps out a job that is about to share the result, and a rival delete.
        connection.execute(sa.select(results.c.id).where(its_result).with_for_update())
        connection.execute(jobs.delete().where(jobs.c.id == job_id))
        shared = sa.exists().where(jobs.c.result_id == results.c.id)
        connection.execute(results.delete().where(its_result, ~shared))
