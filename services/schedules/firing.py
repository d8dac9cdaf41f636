"""Submitting a schedule's job: when it is due, or on request."""

from datetime import datetime
from itertools import chain, islice

import sqlalchemy as sa
import structlog

from epicohort.core_models.errors import EpicohortError, printable
from epicohort.services.backend import Backend
from epicohort.services.database import UNAVAILABLE
from epicohort.services.errors import Conflict, NotFound, Overloaded
from epicohort.services.jobs.state import IS_UNFINISHED, JobState
from epicohort.services.jobs.submission import Draft, dispatch, draft_job, store_job
from epicohort.services.schedules.records import COLUMNS, SavedSchedule, get_schedule, revise
from epicohort.services.schedules.timetable import due_times
from epicohort.services.tables._columns import now
from epicohort.services.tables.jobs import jobs
from epicohort.services.tables.schedules import schedule_history, schedules

_TIMES_AT_ONCE = 1000
_MISSED = "the scheduler was not running, and a later time was also due"

log = structlog.get_logger()


def fire_due(backend: Backend, moment: datetime) -> None:
    """Deal with every time up to `moment`. Any number of schedulers may do this at once."""
    due = sa.select(*COLUMNS).where(schedules.c.next_due_at <= moment).order_by("next_due_at")
    with backend.database.connect() as connection:
        rows = connection.execute(due).all()
    for schedule in (SavedSchedule(*row) for row in rows):
        try:
            while catch_up(backend, schedule, moment):
                schedule = get_schedule(backend.database, schedule.project, schedule.id)
        except NotFound:
            continue  # It has just been deleted.
        except UNAVAILABLE:
            raise
        except Exception:
            log.exception("schedule failed", schedule_id=schedule.id)


def catch_up(backend: Backend, schedule: SavedSchedule, moment: datetime) -> bool:
    """Record some of the times due by `moment`, firing only the latest. False if none was left."""
    if schedule.next_due_at is None or schedule.next_due_at > moment:
        return False
    later = due_times(schedule.cron, schedule.timezone, schedule.next_due_at)
    passed: list[datetime] = []
    following = None
    for time in chain([schedule.next_due_at], islice(later, _TIMES_AT_ONCE)):
        if time > moment or len(passed) == _TIMES_AT_ONCE:
            following = time
            break
        passed.append(time)
    usual = "the schedule was paused" if schedule.paused else _MISSED
    reasons: dict[datetime, str | None] = dict.fromkeys(passed, usual)
    draft, job = None, None
    if not schedule.paused and (following is None or following > moment):
        try:
            draft = draft_job(backend, schedule.project, schedule.job)
        except EpicohortError as error:
            reasons[passed[-1]] = f"its job was refused: {printable(error, 2000)}"
        except UNAVAILABLE:
            raise
        except Exception:
            # Left unrecorded, this time would fail every second, and bar any change or pause.
            log.exception("unexpected error", schedule_id=schedule.id)
            reasons[passed[-1]] = "a fault in epicohort; the log has details"
    with backend.database.transaction() as connection:
        if not revise(connection, schedule, next_due_at=following):
            return True
        if draft:
            try:
                job = _store_unless_running(backend, connection, schedule, draft)
                reasons[passed[-1]] = None
            except (Conflict, Overloaded) as error:
                reasons[passed[-1]] = str(error)
        _record(connection, schedule, reasons, job, manual=False)
    if draft and job:
        dispatch(backend, draft, job)
    elif not schedule.paused:
        log.warning("schedule skipped", schedule_id=schedule.id, reason=reasons[passed[-1]])
    return True


def run_now(backend: Backend, project: str, schedule_id: str, *, force: bool = False) -> JobState:
    """Submit a schedule's job, even while paused. Raises `Conflict` if a run is unfinished."""
    while True:
        schedule = get_schedule(backend.database, project, schedule_id)
        draft = draft_job(backend, project, schedule.job)
        with backend.database.transaction() as connection:
            if not revise(connection, schedule):
                continue
            job = _store_unless_running(backend, connection, schedule, draft, force=force)
            _record(connection, schedule, {now(): None}, job, manual=True)
        dispatch(backend, draft, job)
        return job


def _store_unless_running(
    backend: Backend,
    connection: sa.Connection,
    schedule: SavedSchedule,
    draft: Draft,
    *,
    force: bool = False,
) -> JobState:
    own = sa.select(jobs.c.id).filter_by(project=schedule.project, schedule_id=schedule.id)
    if unfinished := connection.scalar(own.where(IS_UNFINISHED).limit(1)):
        raise Conflict(f"its last run, job {unfinished}, has not finished")
    return store_job(backend, connection, draft, schedule_id=schedule.id, force=force)


def _record(
    connection: sa.Connection,
    schedule: SavedSchedule,
    reasons: dict[datetime, str | None],
    job: JobState | None,
    *,
    manual: bool,
) -> None:
    """A time was skipped if it has a reason, and otherwise fired as `job`."""
    rows = [
        {
            "schedule_id": schedule.id,
            "due_at": time,
            "manual": manual,
            "outcome": "skipped" if reason else "fired",
            "reason": reason,
            "job_id": job.id if job and not reason else None,
        }
        for time, reason in reasons.items()
    ]
    connection.execute(schedule_history.insert(), rows)
