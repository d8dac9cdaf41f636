"""Results in the formats of other systems."""

from typing import Annotated, Any

from fastapi import Query, Response
from fastapi.responses import JSONResponse

from epicohort.api.routing import Project, TheBackend, binary_content, new_router
from epicohort.services.exports import dhis2, fhir, workbook
from epicohort.services.jobs.results import get_result

router = new_router("/v1/jobs", "exports")


class FhirResponse(JSONResponse):
    media_type = fhir.MEDIA_TYPE


@router.get(
    "/{job_id}/exports/xlsx",
    response_class=Response,
    responses={200: binary_content(workbook.MEDIA_TYPE)},
)
def export_xlsx(backend: TheBackend, project: Project, job_id: str) -> Response:
    """A workbook with the summary, every table and the provenance."""
    result = get_result(backend.database, project, job_id)
    download = {"Content-Disposition": f'attachment; filename="{result.job.id}.xlsx"'}
    return Response(workbook.workbook(result), headers=download, media_type=workbook.MEDIA_TYPE)


@router.get("/{job_id}/exports/fhir", response_class=FhirResponse)
def export_fhir(
    backend: TheBackend,
    project: Project,
    job_id: str,
    options: Annotated[fhir.FhirOptions, Query()],
) -> dict[str, Any]:
    """A projection as a FHIR MeasureReport."""
    return fhir.measure_report(get_result(backend.database, project, job_id), options)


@router.post("/{job_id}/exports/dhis2")
def export_dhis2(
    backend: TheBackend, project: Project, job_id: str, body: dhis2.Dhis2Mapping
) -> dict[str, Any]:
    """A projection as a DHIS2 data value set, under the ids that the body maps. Stores nothing."""
    return dhis2.data_value_set(get_result(backend.database, project, job_id), body)
