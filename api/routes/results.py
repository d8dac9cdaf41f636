"""Results and their tables."""

from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from epicohort.api.job_schemas import JobResult
from epicohort.api.routing import Project, TheBackend, new_router
from epicohort.api.table_replies import TABLE_ROUTE, TableReply
from epicohort.services.jobs import results

router = new_router("/v1/jobs", "results")


@router.get("/{job_id}/result")
async def get_result(backend: TheBackend, project: Project, job_id: str) -> JobResult:
    """The summary, warnings, provenance and list of tables. 409 until the job has succeeded."""
    return JobResult.of(
        await run_in_threadpool(results.get_result, backend.database, project, job_id)
    )


@router.get("/{job_id}/tables/{name}", **TABLE_ROUTE)
def get_table(
    backend: TheBackend, project: Project, job_id: str, name: str, reply: TableReply
) -> StreamingResponse:
    """One table of a result, streamed."""
    return reply(results.get_result(backend.database, project, job_id).open_table(name), name)
