"""Results and their tables."""

from typing import Annotated

from fastapi import Query
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from epicohort.api.job_schemas import JobResult, TableRows
from epicohort.api.routing import Project, TheBackend, binary_content, new_router
from epicohort.services.jobs import results
from epicohort.services.table_formats import MEDIA_TYPES, TableFormat, stream_table

router = new_router("/v1/jobs", "results")


@router.get("/{job_id}/result")
async def get_result(backend: TheBackend, project: Project, job_id: str) -> JobResult:
    """The summary, warnings, provenance and list of tables. 409 until the job has succeeded."""
    return JobResult.of(
        await run_in_threadpool(results.get_result, backend.database, project, job_id)
    )


@router.get(
    "/{job_id}/tables/{name}",
    response_model=TableRows,
    responses={200: binary_content(MEDIA_TYPES["csv"], MEDIA_TYPES["parquet"])},
)
def get_table(
    backend: TheBackend,
    project: Project,
    job_id: str,
    name: str,
    form: Annotated[TableFormat, Query(alias="format")] = "json",
    offset: Annotated[int, Query(ge=0, le=10**12, description="Rows to skip.")] = 0,
    limit: Annotated[int | None, Query(ge=1, le=10**12, description="By default, all.")] = None,
) -> StreamingResponse:
    """One table of a result, streamed."""
    file = results.get_result(backend.database, project, job_id).open_table(name)
    download = {"Content-Disposition": f'attachment; filename="{name}.{form}"'}
    return StreamingResponse(
        stream_table(file, form, offset, limit),
        headers=None if form == "json" else download,
        media_type=MEDIA_TYPES[form],
    )
