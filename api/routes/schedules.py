"""Jobs on a timetable."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import Query, Response

from epicohort.api.job_schemas import Job, JobResult
from epicohort.api.routing import PageWanted, Project, Reply, TheBackend, new_router
from epicohort.services.schedules import editing, firing, latest, records

router = new_router("/v1/schedules", "schedules")


class Schedule(Reply):
    id: str
    name: str
    cron: str
    timezone: str
    job: dict[str, Any]
    paused: bool
    created_at: datetime
    next_run_at: datetime | None
    """Null while it is paused."""


class SchedulePage(Reply):
    items: list[Schedule]
    next: str | None


class DueTime(Reply):
    due_at: datetime
    manual: bool
    """Whether it was run on request."""
    outcome: records.Outcome
    reason: str | None
    """Why it was skipped."""
    job: str | None


class DueTimePage(Reply):
    items: list[DueTime]
    next: str | None


class Change(Reply):
    name: str
    previous: Any
    current: Any


class Crossing(Reply):
    output: str
    direction: latest.Direction
    points: int
    """At how many of a sweep's points. For a single R0, 1."""


class LatestResult(Reply):
    job: Job
    result: JobResult
    previous_job: str | None
    """The run that succeeded before this one, which the other fields compare it with."""
    summary_changes: list[Change]
    input_changes: list[Change]
    r0_crossed: bool | None
    """Whether a reproduction number crossed 1. Null where there is none to compare."""
    crossings: list[Crossing]


@router.post("", status_code=201)
def create_schedule(
    response: Response, backend: TheBackend, project: Project, body: editing.NewSchedule
) -> Schedule:
    """Submit a job at each time that a cron expression names."""
    saved = editing.create_schedule(backend, project, body)
    response.headers["Location"] = f"/v1/schedules/{saved.id}"
    return Schedule.model_validate(saved)


@router.get("")
def list_schedules(backend: TheBackend, project: Project, paging: PageWanted) -> SchedulePage:
    """Schedules, newest first."""
    return SchedulePage.model_validate(records.list_schedules(backend.database, project, paging))


@router.get("/{schedule_id}")
def get_schedule(backend: TheBackend, project: Project, schedule_id: str) -> Schedule:
    """A schedule, and when it next runs."""
    return Schedule.model_validate(records.get_schedule(backend.database, project, schedule_id))


@router.patch("/{schedule_id}")
def change_schedule(
    backend: TheBackend, project: Project, schedule_id: str, body: editing.ScheduleChanges
) -> Schedule:
    """Change a schedule. `paused` pauses and resumes it."""
    return Schedule.model_validate(editing.change_schedule(backend, project, schedule_id, body))


@router.delete("/{schedule_id}", status_code=204)
def delete_schedule(backend: TheBackend, project: Project, schedule_id: str) -> None:
    """Remove a schedule and its history. Its jobs stay."""
    editing.delete_schedule(backend.database, project, schedule_id)


@router.post("/{schedule_id}/run", status_code=202)
def run_schedule(
    response: Response,
    backend: TheBackend,
    project: Project,
    schedule_id: str,
    force: Annotated[bool, Query(description="Compute it even if nothing has changed.")] = False,
) -> Job:
    """Submit its job now. 409 while its last run is unfinished."""
    job = Job.of(firing.run_now(backend, project, schedule_id, force=force))
    response.headers["Location"] = job.links.job
    return job


@router.get("/{schedule_id}/history")
def get_schedule_history(
    backend: TheBackend, project: Project, schedule_id: str, paging: PageWanted
) -> DueTimePage:
    """Every time that it was due, as fired or skipped, newest first."""
    page = records.list_history(backend.database, project, schedule_id, paging)
    return DueTimePage.model_validate(page)


@router.get("/{schedule_id}/latest")
def get_schedule_latest(backend: TheBackend, project: Project, schedule_id: str) -> LatestResult:
    """The newest good result, and what changed since the one before. 404 until there is one."""
    found = latest.get_latest(backend.database, project, schedule_id)
    shown = {"job": Job.of(found.result.job), "result": JobResult.of(found.result)}
    return LatestResult.model_validate(vars(found) | shown)
