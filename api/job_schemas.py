"""Jobs and results as JSON."""

import operator
from datetime import datetime
from functools import reduce
from typing import Annotated, Any

from pydantic import PlainValidator

from epicohort.api.routing import Reply
from epicohort.core_models import catalogue
from epicohort.services import figures
from epicohort.services.jobs.results import StoredResult
from epicohort.services.jobs.state import ErrorCode, JobState, Status

_KINDS = [catalogue.get_analysis(kind).request_class for kind in catalogue.kinds()]
_ANY_KIND: Any = reduce(operator.or_, _KINDS)
JobRequest = Annotated[Any, PlainValidator(lambda body: body, json_schema_input_type=_ANY_KIND)]
"""Documented as a union of the kinds, but passed on as decoded JSON: `jobs.prepare` checks it."""


class JobLinks(Reply):
    job: str
    request: str
    events: str
    result: str


class Job(Reply):
    id: str
    kind: str
    model: str
    status: Status
    progress: float
    """From 0 to 1."""
    error: str | None
    """Why it failed, and what to try."""
    error_code: ErrorCode | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    compute_seconds: float
    """The time that workers have spent on its finished chunks."""
    schedule: str | None
    """The schedule that submitted it."""
    reused: bool
    """Whether it shares the result of an identical earlier job."""
    reused_from: str | None
    """That earlier job."""
    links: JobLinks

    @classmethod
    def of(cls, job: JobState) -> "Job":
        path = f"/v1/jobs/{job.id}"
        links = {name: f"{path}/{name}" for name in ("request", "events", "result")}
        derived = {
            "schedule": job.schedule_id,
            "reused": job.reused_from is not None,
            "reused_from": job.reused_from,
            "links": {"job": path, **links},
        }
        return cls.model_validate(vars(job) | derived)


class JobPage(Reply):
    items: list[Job]
    next: str | None


class ResultWarning(Reply):
    code: str
    message: str


class TableInfo(Reply):
    name: str
    columns: list[str]
    rows: int
    links: dict[str, str]
    """Its address in each format."""


class FigureInfo(Reply):
    name: str
    """That of the table which it draws."""
    links: dict[str, str]
    """Its address in each format."""


class JobResult(Reply):
    job: str
    kind: str
    model: str
    reused_from: str | None
    summary: dict[str, Any]
    tables: list[TableInfo]
    figures: list[FigureInfo]
    """The most telling first."""
    warnings: list[ResultWarning]
    provenance: dict[str, Any]
    """The resolved parameters, dataset hashes, seed, solver settings and package version."""

    @classmethod
    def of(cls, result: StoredResult) -> "JobResult":
        job = result.job
        return cls(
            job=job.id,
            kind=job.kind,
            model=job.model,
            reused_from=job.reused_from,
            summary=result.summary,
            tables=[
                TableInfo(
                    name=name,
                    columns=table["columns"],
                    rows=table["rows"],
                    links=_links(job, f"tables/{name}", "json", "csv", "parquet"),
                )
                for name, table in result.tables.items()
            ],
            figures=[
                FigureInfo(name=name, links=_links(job, f"figures/{name}", "png", "svg", "json"))
                for name in figures.names_of(result)
            ],
            warnings=[ResultWarning.model_validate(notice) for notice in result.warnings],
            provenance=result.provenance,
        )


def _links(job: JobState, path: str, *forms: str) -> dict[str, str]:
    return {form: f"/v1/jobs/{job.id}/{path}?format={form}" for form in forms}


class TableRows(Reply):
    columns: list[str]
    rows: list[dict[str, Any]]
