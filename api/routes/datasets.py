"""Uploaded files."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import Query, Response
from fastapi.responses import StreamingResponse
from pydantic import ConfigDict

from epicohort.api.routing import (
    PageWanted,
    Project,
    Reply,
    TheBackend,
    Upload,
    binary_content,
    new_router,
)
from epicohort.api.table_replies import TABLE_ROUTE, TableReply
from epicohort.core_models.datasets import Reading, ReadOptions
from epicohort.services import datasets
from epicohort.services.resources import Name

PREVIEW_ROWS = 100
_BYTES = "application/octet-stream"
_FILE_BODY = {"requestBody": {"required": True, **binary_content(_BYTES)}}

router = new_router("/v1/datasets", "datasets")


class UploadOptions(ReadOptions):
    model_config = ConfigDict(strict=False, defer_build=False)

    name: Name | None = None
    """A job may use it in place of the id, and then gets the newest dataset of that name."""


class Dataset(Reply):
    id: str
    name: str | None
    created_at: datetime
    sha256: str
    """The hash of the file, as it appears in the provenance of jobs that use it."""
    size_bytes: int
    row_count: int
    options: dict[str, Any]
    """The options with which it was uploaded."""
    reading: Reading


class DatasetPage(Reply):
    items: list[Dataset]
    next: str | None


class DatasetPreview(Reply):
    row_count: int
    reading: Reading
    columns: list[str]
    rows: list[dict[str, Any]]
    """The first hundred."""


@router.post("", status_code=201, openapi_extra=_FILE_BODY)
def create_dataset(
    response: Response,
    backend: TheBackend,
    project: Project,
    options: Annotated[UploadOptions, Query()],
    content: Upload,
) -> Dataset:
    """Store the CSV, TSV, xlsx or JSON file that is the body, and say how it was read.

    Where the file is ambiguous, the 422's `field` names the option that settles it.
    """
    saved = datasets.create_dataset(backend.database, project, content, options, options.name)
    response.headers["Location"] = f"/v1/datasets/{saved.id}"
    return Dataset.model_validate(saved)


@router.post("/preview", openapi_extra=_FILE_BODY)
def preview_dataset(options: Annotated[UploadOptions, Query()], content: Upload) -> DatasetPreview:
    """Read a file as an upload would, and store nothing."""
    dataset = datasets.read_upload(content, options)
    return DatasetPreview(
        row_count=len(dataset.rows),
        reading=dataset.reading,
        columns=dataset.rows.column_names,
        rows=dataset.rows.slice(0, PREVIEW_ROWS).to_pylist(),
    )


@router.get("")
def list_datasets(backend: TheBackend, project: Project, paging: PageWanted) -> DatasetPage:
    """The stored datasets, newest first."""
    return DatasetPage.model_validate(datasets.list_datasets(backend.database, project, paging))


@router.get("/{dataset_id}")
def get_dataset(backend: TheBackend, project: Project, dataset_id: str) -> Dataset:
    """A dataset, and how its file was read."""
    return Dataset.model_validate(datasets.get_dataset(backend.database, project, dataset_id))


@router.get("/{dataset_id}/rows", **TABLE_ROUTE)
def get_dataset_rows(
    backend: TheBackend, project: Project, dataset_id: str, reply: TableReply
) -> StreamingResponse:
    """The tidy rows, in the product's units."""
    return reply(datasets.open_rows(backend.database, project, dataset_id), "rows")


@router.get(
    "/{dataset_id}/original", response_class=Response, responses={200: binary_content(_BYTES)}
)
def get_dataset_original(backend: TheBackend, project: Project, dataset_id: str) -> Response:
    """The file, byte for byte as it was uploaded."""
    content = datasets.get_original(backend.database, project, dataset_id)
    return Response(content, media_type=_BYTES, headers={"Content-Disposition": "attachment"})


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(backend: TheBackend, project: Project, dataset_id: str) -> None:
    """Remove a dataset. Jobs and parameter sets that used it keep its values."""
    datasets.delete_dataset(backend.database, project, dataset_id)
