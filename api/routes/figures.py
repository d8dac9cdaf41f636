"""A result's tables as pictures."""

from typing import Annotated, Any, Literal

import orjson
from fastapi import Query, Response
from pydantic import BaseModel, Field

from epicohort.api.routing import Project, TheBackend, binary_content, new_router
from epicohort.core_models.errors import InvalidInput, printable
from epicohort.core_models.figures.chart import Chart
from epicohort.services import figures
from epicohort.services.jobs.results import get_result

_MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml", "json": "application/json"}

router = new_router("/v1/jobs", "results")


class FigureQuery(BaseModel):
    format: Literal["png", "svg", "json"] = Field(
        "png", description="`json` describes the picture, and lists its selectors."
    )
    view: str | None = None
    indicator: str | None = None
    sex: str | None = None
    age_group: str | None = None
    output: str | None = None
    scenario: str | None = None
    where: list[str] = Field([], max_length=20, description="Any selector, as `name:value`.")
    dataset: str | None = Field(None, description="A dataset to show as points on `series`.")

    def selectors(self) -> dict[str, Any]:
        chosen = self.model_dump(exclude={"format", "where", "dataset"}, exclude_none=True)
        for pair in self.where:
            name, colon, value = pair.partition(":")
            if not colon:
                raise InvalidInput("where", f"must be 'name:value', not '{printable(pair)}'")
            if chosen.setdefault(name, value) != value:
                raise InvalidInput("where", f"'{printable(name)}' is given twice")
        return chosen


@router.get(
    "/{job_id}/figures/{name}",
    response_model=Chart,
    responses={200: binary_content(_MEDIA_TYPES["png"], _MEDIA_TYPES["svg"])},
)
def get_figure(
    backend: TheBackend,
    project: Project,
    job_id: str,
    name: str,
    query: Annotated[FigureQuery, Query()],
) -> Response:
    """The picture of the table `name`. A selector that does not apply to it is a 422."""
    result = get_result(backend.database, project, job_id)
    chart = figures.chart_of(result, name, query.selectors(), query.dataset)
    if query.format == "json":
        return Response(orjson.dumps(chart), media_type=_MEDIA_TYPES["json"])
    # Matplotlib is slow to load, and many gateways never draw.
    from epicohort.core_models.figures.drawing import render

    headers = {"Content-Disposition": f'inline; filename="{name}.{query.format}"'}
    return Response(render(chart, query.format), 200, headers, _MEDIA_TYPES[query.format])
