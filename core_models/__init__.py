"""The mathematics, as an ordinary library: it knows nothing of HTTP, queues or databases."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epicohort.core_models.catalogue import get_model, model_ids
from epicohort.core_models.errors import ComputationFailed, EpicohortError, InvalidInput, Notice

if TYPE_CHECKING:
    from epicohort.core_models.datasets import Dataset, read_dataset
    from epicohort.core_models.jobs import compute
    from epicohort.core_models.results import Result

__all__ = [
    "ComputationFailed",
    "Dataset",
    "EpicohortError",
    "InvalidInput",
    "Notice",
    "Result",
    "compute",
    "get_model",
    "model_ids",
    "read_dataset",
]

# These need numpy and pyarrow, which the client and `--help` should not wait for.
_LOADED_ON_USE = {
    "Dataset": "datasets",
    "read_dataset": "datasets",
    "compute": "jobs",
    "Result": "results",
}


def __getattr__(name: str) -> Any:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_LOADED_ON_USE[name]}"), name)


def __dir__() -> list[str]:
    return __all__
