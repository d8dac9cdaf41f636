"""Submitting, following and removing jobs."""

import re
import time
from collections.abc import AsyncIterator
from contextlib import aclosing, suppress
from typing import Annotated, Any

from fastapi import Body, Header, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from epicohort.api.job_schemas import Job, JobPage, JobRequest
from epicohort.api.routing import PageWanted, Project, TheBackend, new_router
from epicohort.api.watching import Watcher
from epicohort.services.database import UNAVAILABLE
from epicohort.services.errors import NotFound
from epicohort.services.jobs import ending, state, submission

MAX_WAIT_SECONDS = 300
_KEEP_ALIVE_SECONDS = 10
_WAIT = re.compile(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', re.IGNORECASE)
_EVENT = {
    "type": "object",
    "properties": {
        "data": {
            "type": "string",
            "contentMediaType": "application/json",
            "contentSchema": {"$ref": "#/components/schemas/Job"},
        }
    },
}

Prefer = Annotated[
    str | None,
    Header(
        alias="Prefer",
        description="`wait=N` holds the reply until the job has finished, for at most N seconds "
        f"(up to {MAX_WAIT_SECONDS}).",
    ),
]

router = new_router("/v1/jobs", "jobs")


@router.post("", status_code=202)
async def submit_job(
    request: Request,
    response: Response,
    backend: TheBackend,
    project: Project,
    body: Annotated[JobRequest, Body()],
    force: Annotated[
        bool, Query(description="Compute it even if an identical job has a result.")
    ] = False,
    idempotency_key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            min_length=1,
            max_length=255,
            description="Sending the same key and body again gives the same job.",
        ),
    ] = None,
    prefer: Prefer = None,
) -> Job:
    """Check a job in full and queue it."""
    job = await run_in_threadpool(
        submission.submit, backend, project, body, idempotency_key=idempotency_key, force=force
    )
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    # The job is accepted whatever happens now, and the caller must learn its id.
    with suppress(NotFound, *UNAVAILABLE):
        job = await _waited(request, response, job, prefer)
    return Job.of(job)


async def _waited(
    request: Request, response: Response, job: state.JobState, prefer: str | None
) -> state.JobState:
    if not (wanted := _WAIT.search(prefer or "")):
        return job
    seconds = min(float(wanted[1]), MAX_WAIT_SECONDS)
    response.headers["Preference-Applied"] = f"wait={seconds:g}"
    return await request.app.state.watcher.wait(job, seconds)


@router.get("")
def list_jobs(
    backend: TheBackend,
    project: Project,
    paging: PageWanted,
    status: state.Status | None = None,
    kind: str | None = None,
    model: str | None = None,
    schedule: str | None = None,
) -> JobPage:
    """Jobs, newest first."""
    page = state.list_jobs(
        backend.database,
        project,
        paging,
        status=status,
        kind=kind,
        model=model,
        schedule_id=schedule,
    )
    return JobPage(items=[Job.of(job) for job in page.items], next=page.next)


@router.get("/{job_id}")
async def get_job(
    request: Request,
    response: Response,
    backend: TheBackend,
    project: Project,
    job_id: str,
    prefer: Prefer = None,
) -> Job:
    """A job's status and progress."""
    job = await run_in_threadpool(state.get_job, backend.database, project, job_id)
    return Job.of(await _waited(request, response, job, prefer))


@router.get("/{job_id}/request")
def get_job_request(backend: TheBackend, project: Project, job_id: str) -> dict[str, Any]:
    """The body that the job was submitted with."""
    return state.get_request(backend.database, project, job_id)


@router.get(
    "/{job_id}/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {"itemSchema": _EVENT}}}},
)
def stream_job_events(
    request: Request, backend: TheBackend, project: Project, job_id: str
) -> StreamingResponse:
    """Server-sent events: the job now and at each change. The stream ends when the job does."""
    job = state.get_job(backend.database, project, job_id)
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    events = _events(request.app.state.watcher, job)
    return StreamingResponse(events, headers=headers, media_type="text/event-stream")


async def _events(watcher: Watcher, job: state.JobState) -> AsyncIterator[str]:
    sent, sent_at = None, 0.0
    with suppress(NotFound, *UNAVAILABLE):
        async with aclosing(watcher.follow(job, 0.25)) as looks:
            async for latest in looks:
                if latest != sent:
                    yield f"data: {Job.of(latest).model_dump_json()}\n\n"
                elif time.monotonic() - sent_at > _KEEP_ALIVE_SECONDS:
                    yield ": waiting\n\n"
                else:
                    continue
                sent, sent_at = latest, time.monotonic()


@router.post("/{job_id}/cancel")
def cancel_job(backend: TheBackend, project: Project, job_id: str) -> Job:
    """Stop a job. One that has succeeded or failed gives 409."""
    return Job.of(ending.cancel_job(backend, project, job_id))


@router.delete("/{job_id}", status_code=204)
def delete_job(backend: TheBackend, project: Project, job_id: str) -> None:
    """Stop a job, and remove it and its result."""
    ending.delete_job(backend, project, job_id)
