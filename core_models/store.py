"""The stored things that a request can refer to by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from epicohort.core_models.results import Result

if TYPE_CHECKING:
    from epicohort.core_models.datasets import Dataset


@dataclass(frozen=True)
class StoredParameterSet:
    id: str
    model: str
    parameters: Mapping[str, Any]
    """Every parameter, resolved."""
    datasets: Mapping[str, str]
    """The SHA-256 of each dataset that went into it, by id."""


@dataclass(frozen=True)
class StoredDataset:
    id: str
    sha256: str
    rows: pa.Table


class Store:
    """Looks references up, giving `None` for one that does not exist. This base holds nothing."""

    def declaration(self, model_id: str) -> Mapping[str, Any] | None:
        return None

    def parameter_set(self, reference: str) -> StoredParameterSet | None:
        return None

    def dataset(self, reference: str) -> StoredDataset | None:
        return None

    def posterior(self, job_id: str) -> Result | None:
        """The result of a finished calibration job."""
        return None


class MemoryStore(Store):
    """Holds datasets from `read_dataset` and a user's model, for a job with no server."""

    def __init__(self, *datasets: "Dataset", declaration: Mapping[str, Any] | None = None) -> None:
        self._declaration = declaration
        self._datasets = {d.id: StoredDataset(d.id, d.sha256, d.rows) for d in datasets}

    def declaration(self, model_id: str) -> Mapping[str, Any] | None:
        return self._declaration

    def dataset(self, reference: str) -> StoredDataset | None:
        return self._datasets.get(reference)
