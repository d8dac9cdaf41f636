"""The mathematics, as an ordinary library: it knows nothing of HTTP, queues or databases."""

from epicohort.core_models.catalogue import get_model, model_ids
from epicohort.core_models.errors import ComputationFailed, EpicohortError, InvalidInput
from epicohort.core_models.jobs import compute
from epicohort.core_models.results import Notice, Result

__all__ = [
    "ComputationFailed",
    "EpicohortError",
    "InvalidInput",
    "Notice",
    "Result",
    "compute",
    "get_model",
    "model_ids",
]
