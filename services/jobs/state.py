"""Reading jobs."""

from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import TypeAdapter

from epicohort.core_models.errors import printable
from epicohort.services.database import Database
from epicohort.services.errors import NotFound
from epicohort.services.paging import Page, Paging, read_page
from epicohort.services.tables.jobs import jobs

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
ErrorCode = Literal[
    "computation_failed", "invalid_input", "time_limit", "memory_limit", "crashed", "internal_error"
]


@dataclass(frozen=True)
class JobState:
    number: int
    id: str
    project: str
    kind: str
    model: str
    status: Status
    progress: float
    compute_seconds: float
    error: str | None
    error_code: ErrorCode | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    schedule_id: str | None
    result_id: str | None
    fingerprint: str

    @classmethod
    def of(cls, row: sa.Row) -> "JobState":
        """From a row that starts with `STATE_COLUMNS`."""
        return cls(*row[: len(STATE_COLUMNS)])

    @property
    def is_finished(self) -> bool:
        return self.status not in ("queued", "running")

    @property
    def reused_from(self) -> str | None:
        """The earlier, identical job that computed this one's result."""
        return None if self.result_id == self.id else self.result_id


STATE_JSON = TypeAdapter(JobState)
STATE_COLUMNS = tuple(jobs.c[field.name] for field in fields(JobState))
IS_UNFINISHED = jobs.c.status.in_([sa.literal_column("'queued'"), sa.literal_column("'running'")])
IS_OWNED = sa.and_(jobs.c.id == sa.bindparam("job"), jobs.c.project == sa.bindparam("owner"))

_STATE = sa.select(*STATE_COLUMNS).where(IS_OWNED)


def no_such_job(job_id: str) -> NotFound:
    return NotFound(f"there is no job '{printable(job_id)}'")


def get_job(database: Database, project: str, job_id: str) -> JobState:
    return JobState.of(owned_row(database, _STATE, project, job_id))


def get_request(database: Database, project: str, job_id: str) -> dict[str, Any]:
    """The body that the job was submitted with."""
    return owned_row(database, sa.select(jobs.c.request).where(IS_OWNED), project, job_id).request


def owned_row(database: Database, query: sa.Select, project: str, job_id: str) -> sa.Row:
    """The one row of a query that is limited by `IS_OWNED`."""
    with database.connect() as connection:
        row = connection.execute(query, {"job": job_id, "owner": project}).first()
    if row is None:
        raise no_such_job(job_id)
    return row


def list_jobs(
    database: Database, project: str, paging: Paging, **equal: str | None
) -> Page[JobState]:
    """The project's jobs whose columns have the given values. `None` matches any."""
    filters = {name: value for name, value in equal.items() if value is not None}
    query = sa.select(*STATE_COLUMNS).filter_by(project=project, **filters)
    with database.connect() as connection:
        return read_page(connection, query, jobs.c.number, paging, JobState.of)
