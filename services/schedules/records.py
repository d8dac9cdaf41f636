"""Reading schedules and their history."""

from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from epicohort.services.database import Database
from epicohort.services.paging import Page, Paging, read_page
from epicohort.services.resources import get_by_id
from epicohort.services.tables.schedules import schedule_history, schedules

Outcome = Literal["fired", "skipped"]


@dataclass(frozen=True)
class SavedSchedule:
    number: int
    id: str
    project: str
    name: str
    cron: str
    timezone: str
    job: dict[str, Any]
    paused: bool
    created_at: datetime
    next_due_at: datetime | None
    revision: int

    @property
    def next_run_at(self) -> datetime | None:
        return None if self.paused else self.next_due_at


COLUMNS = [schedules.c[field.name] for field in fields(SavedSchedule)]


def get_schedule(database: Database, project: str, schedule_id: str) -> SavedSchedule:
    return SavedSchedule(
        *get_by_id(database, sa.select(*COLUMNS), project, "schedule", schedule_id)
    )


def list_schedules(database: Database, project: str, paging: Paging) -> Page[SavedSchedule]:
    query = sa.select(*COLUMNS).filter_by(project=project)
    with database.connect() as connection:
        return read_page(
            connection, query, schedules.c.number, paging, lambda row: SavedSchedule(*row)
        )


def list_history(
    database: Database, project: str, schedule_id: str, paging: Paging
) -> Page[dict[str, Any]]:
    get_schedule(database, project, schedule_id)
    query = schedule_history.select().filter_by(schedule_id=schedule_id)
    with database.connect() as connection:
        return read_page(
            connection,
            query,
            schedule_history.c.number,
            paging,
            lambda row: {**row._mapping, "job": row.job_id},
        )


def revise(connection: sa.Connection, schedule: SavedSchedule, **values: Any) -> bool:
    """Write to a schedule and lock it, unless somebody else has written since it was read."""
    unchanged = schedules.update().filter_by(id=schedule.id, revision=schedule.revision)
    return connection.execute(unchanged, values | {"revision": schedule.revision + 1}).rowcount == 1
