"""The models that jobs can name."""

from epicohort.api.model_schemas import ModelDetails, ModelPage, ModelSummary
from epicohort.api.routing import Project, TheBackend, new_router
from epicohort.core_models import catalogue
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.resolver import Resolver
from epicohort.services.errors import NotFound
from epicohort.services.store import ProjectStore

router = new_router("/v1/models", "models")


@router.get("")
def list_models() -> ModelPage:
    """Every model, with the kinds of job that it supports."""
    models = map(catalogue.get_model, catalogue.model_ids())
    return ModelPage(items=[ModelSummary.of(model) for model in models], next=None)


@router.get("/{model_id}")
def get_model(backend: TheBackend, project: Project, model_id: str) -> ModelDetails:
    """A model's parameters, sets, presets, outputs, sources and caveats."""
    try:
        model = Resolver(ProjectStore(backend.database, project)).model(model_id)
    except InvalidInput as error:
        raise NotFound(error.problems[0].message) from None
    return ModelDetails.of(model)
