"""Stored parameter sets."""

from datetime import datetime
from typing import Any

from fastapi import Response

from epicohort.api.routing import PageWanted, Project, Reply, TheBackend, new_router
from epicohort.services import parameter_sets
from epicohort.services.store import ProjectStore

router = new_router("/v1/parameter-sets", "parameter sets")


class ParameterSet(Reply):
    id: str
    name: str
    version: int
    model: str
    base: str
    """The name of the model's own set, or the id of the stored one, that it started from."""
    job: str | None
    description: str
    created_at: datetime
    parameters: dict[str, Any]
    """The values that were given."""
    resolved: dict[str, Any]
    """Every parameter of the model."""
    datasets: dict[str, str]
    """The SHA-256 of each dataset that went into it, by id."""


class ParameterSetPage(Reply):
    items: list[ParameterSet]
    next: str | None


@router.post("", status_code=201)
def create_parameter_set(
    response: Response, backend: TheBackend, project: Project, body: parameter_sets.NewParameterSet
) -> ParameterSet:
    """Store a set. It never changes: using its name again makes a new version."""
    store = ProjectStore(backend.database, project)
    saved = parameter_sets.create_parameter_set(backend.database, project, body, store)
    response.headers["Location"] = f"/v1/parameter-sets/{saved.id}"
    return ParameterSet.model_validate(saved)


@router.get("")
def list_parameter_sets(
    backend: TheBackend,
    project: Project,
    paging: PageWanted,
    name: str | None = None,
    model: str | None = None,
) -> ParameterSetPage:
    """Every version of the stored sets, newest first."""
    page = parameter_sets.list_parameter_sets(
        backend.database, project, paging, name=name, model=model
    )
    return ParameterSetPage.model_validate(page)


@router.get("/{reference:path}")
def get_parameter_set(backend: TheBackend, project: Project, reference: str) -> ParameterSet:
    """A set by its id, or the latest version by its name."""
    saved = parameter_sets.get_parameter_set(backend.database, project, reference)
    return ParameterSet.model_validate(saved)
