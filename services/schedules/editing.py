"""Creating, changing and removing schedules."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from epicohort.core_models.errors import within
from epicohort.core_models.schema import Schema
from epicohort.services.backend import Backend
from epicohort.services.database import Database
from epicohort.services.jobs.submission import draft_job
from epicohort.services.resources import Name, check_quota
from epicohort.services.schedules.firing import catch_up
from epicohort.services.schedules.records import COLUMNS, SavedSchedule, get_schedule, revise
from epicohort.services.schedules.timetable import check_cron, check_timezone, due_times
from epicohort.services.tables._columns import new_id, now
from epicohort.services.tables.schedules import schedules

MAX_SCHEDULES = 1000

Cron = Annotated[str, Field(max_length=500, examples=["30 2 * * *"]), AfterValidator(check_cron)]
Timezone = Annotated[str, Field(examples=["Africa/Harare"]), AfterValidator(check_timezone)]


class NewSchedule(Schema):
    name: Name
    cron: Cron
    timezone: Timezone = "UTC"
    job: dict[str, Any]
    """As for `POST /v1/jobs`. Names of parameter sets and datasets are looked up at each run."""
    paused: bool = False


class ScheduleChanges(Schema):
    """What is left out, or null, stays as it is."""

    name: Name | None = None
    cron: Cron | None = None
    timezone: Timezone | None = None
    job: dict[str, Any] | None = None
    paused: bool | None = None


def create_schedule(backend: Backend, project: str, new: NewSchedule) -> SavedSchedule:
    with within("job"):
        draft_job(backend, project, new.job)
    moment = now()
    row = dict(new) | {"id": new_id(), "project": project, "created_at": moment, "revision": 0}
    row["next_due_at"] = next(due_times(new.cron, new.timezone, moment), None)
    with backend.database.connect() as connection:
        check_quota(connection, schedules, project, MAX_SCHEDULES)
        return SavedSchedule(*connection.execute(schedules.insert().returning(*COLUMNS), row).one())


def change_schedule(
    backend: Backend, project: str, schedule_id: str, changes: ScheduleChanges
) -> SavedSchedule:
    """Changes hold from now: times that were already due are dealt with on the old terms."""
    values = {name: value for name, value in changes if value is not None}
    get_schedule(backend.database, project, schedule_id)
    if changes.job is not None:
        with within("job"):
            draft_job(backend, project, changes.job)
    while True:
        schedule, moment = get_schedule(backend.database, project, schedule_id), now()
        if catch_up(backend, schedule, moment):
            continue
        changed = replace(schedule, **values)
        if (changed.cron, changed.timezone) != (schedule.cron, schedule.timezone):
            due = next(due_times(changed.cron, changed.timezone, moment), None)
            changed = replace(changed, next_due_at=due)
        with backend.database.connect() as connection:
            if revise(connection, schedule, **values, next_due_at=changed.next_due_at):
                return changed


def delete_schedule(database: Database, project: str, schedule_id: str) -> None:
    """Its history goes with it. Its jobs stay."""
    get_schedule(database, project, schedule_id)
    with database.connect() as connection:
        connection.execute(schedules.delete().filter_by(id=schedule_id))
