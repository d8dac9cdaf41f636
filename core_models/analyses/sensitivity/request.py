"""What a sensitivity analysis asks for."""

from typing import Literal

from pydantic import Field

from epicohort.core_models.inference.priors import Prior
from epicohort.core_models.inference.unknowns import MAX_UNKNOWNS
from epicohort.core_models.requests import FrozenRequest, ProjectionRequest, Seed


class SensitivityRequest(ProjectionRequest, FrozenRequest):
    """How much each uncertain parameter moves summary outputs of `r0`, `equilibrium` or `run`."""

    kind: Literal["sensitivity"]
    ranges: dict[str, Prior] = Field(min_length=1, max_length=MAX_UNKNOWNS)
    """Bounds or a distribution for each parameter to vary. They vary independently."""
    outputs: list[str] | None = Field(None, min_length=1, max_length=50)
    """By default, R0."""
    samples: int = Field(512, ge=16, le=2**16)
    """Rounded up to a power of two. The model is solved samples × (parameters + 2) times."""
    seed: Seed = 0

    @property
    def priors(self) -> dict[str, Prior]:
        """In order of name, so that a result does not depend on how the request was written."""
        return dict(sorted(self.ranges.items()))
