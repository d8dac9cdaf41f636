"""The stored things that a request can refer to by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa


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


@dataclass(frozen=True)
class StoredPosterior:
    model: str
    parameters: Mapping[str, Any]
    """Every parameter, with the fitted ones at their best values."""
    draws: pa.Table
    """The calibration's `posterior` table."""
    datasets: Mapping[str, str]


class Store:
    """Looks references up, giving `None` for one that does not exist. This base holds nothing."""

    def declaration(self, model_id: str) -> Mapping[str, Any] | None:
        return None

    def parameter_set(self, reference: str) -> StoredParameterSet | None:
        return None

    def dataset(self, reference: str) -> StoredDataset | None:
        return None

    def posterior(self, job_id: str) -> StoredPosterior | None:
        return None
