"""The models that jobs can name."""

from fastapi import Response

from epicohort.api.model_schemas import ModelDetails, ModelPage, ModelSummary
from epicohort.api.routing import PageWanted, Project, TheBackend, new_router
from epicohort.core_models import catalogue
from epicohort.core_models.engines.flows import Declaration
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.resolver import Resolver
from epicohort.services import declarations
from epicohort.services.errors import NotFound
from epicohort.services.store import ProjectStore

router = new_router("/v1/models", "models")


@router.get("")
def list_models(backend: TheBackend, project: Project, paging: PageWanted) -> ModelPage:
    """Every built-in model, on the first page, then the project's own, newest first."""
    built_in = () if paging.cursor else map(catalogue.get_model, catalogue.model_ids())
    own = declarations.list_declared(backend.database, project, paging)
    items = [*map(ModelSummary.of, built_in), *map(ModelSummary.model_validate, own.items)]
    return ModelPage(items=items, next=own.next)


@router.post("", status_code=201)
def create_model(
    response: Response, backend: TheBackend, project: Project, body: Declaration
) -> ModelDetails:
    """Store a compartment model. It never changes: another declaration under its id gives 409."""
    model = declarations.store_declaration(backend.database, project, body)
    response.headers["Location"] = f"/v1/models/{model.id}"
    return ModelDetails.of(model)


@router.get("/{model_id}")
def get_model(backend: TheBackend, project: Project, model_id: str) -> ModelDetails:
    """A model's parameters, sets, presets, outputs, sources and caveats."""
    try:
        model = Resolver(ProjectStore(backend.database, project)).model(model_id)
    except InvalidInput as error:
        raise NotFound(error.problems[0].message) from None
    return ModelDetails.of(model)
