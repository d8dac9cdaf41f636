"""Compiles the commonest kernels, or loads them from numba's cache, ahead of the first job."""

from epicohort.core_models.catalogue import get_analysis, get_model, kinds, model_ids
from epicohort.core_models.jobs import compute


def warm_up() -> None:
    """Import every model and analysis, and run each model's `warm_up` requests."""
    for kind in kinds():
        get_analysis(kind)
    for model_id in model_ids():
        for request in get_model(model_id).warm_up:
            compute(request, model=model_id)
