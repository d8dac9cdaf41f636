"""Deleting old jobs and old logs of schedules and webhooks, where the operator has asked for it."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from epicohort.services.backend import Backend
from epicohort.services.errors import NotFound
from epicohort.services.jobs.ending import delete_job
from epicohort.services.tables._columns import now
from epicohort.services.tables.jobs import jobs
from epicohort.services.tables.schedules import schedule_history
from epicohort.services.tables.webhooks import deliveries

KEPT_PER_SCHEDULE = 2
"""A schedule's latest result stays, and the one before, which it is compared with."""
_BATCH = 500


def delete_expired(backend: Backend) -> None:
    if backend.settings.retention_days is None:
        return
    cutoff = now() - timedelta(days=backend.settings.retention_days)
    _delete_jobs(backend, cutoff)
    settled = deliveries.c.status != "pending"
    with backend.database.connect() as connection:
        connection.execute(deliveries.delete().where(deliveries.c.created_at < cutoff, settled))
        connection.execute(schedule_history.delete().where(schedule_history.c.due_at < cutoff))


def _delete_jobs(backend: Backend, cutoff: datetime) -> None:
    later = jobs.alias()
    later_successes = sa.select(sa.func.count()).where(
        later.c.project == jobs.c.project,
        later.c.schedule_id == jobs.c.schedule_id,
        later.c.number > jobs.c.number,
        later.c.status == "succeeded",
    )
    expired = sa.select(jobs.c.project, jobs.c.id).where(
        jobs.c.finished_at < cutoff,
        jobs.c.schedule_id.is_(None)
        | (jobs.c.status != "succeeded")
        | (later_successes.scalar_subquery() >= KEPT_PER_SCHEDULE),
    )
    with backend.database.connect() as connection:
        batch = connection.execute(expired.limit(_BATCH)).all()
    for project, job_id in batch:
        try:
            delete_job(backend, project, job_id)
        except NotFound:
            continue
