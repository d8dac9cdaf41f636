"""What a calibration asks for."""

from typing import Literal

from pydantic import Field

from epicohort.core_models.inference.priors import Prior
from epicohort.core_models.inference.targets import Target
from epicohort.core_models.inference.unknowns import MAX_UNKNOWNS
from epicohort.core_models.requests import FrozenRequest, Seed, Time

MAX_TARGETS = 50
LEAST_STEPS = 10


class CalibrationRequest(FrozenRequest):
    """The parameter values that best explain some data, and samples of their posterior."""

    kind: Literal["calibration"]
    fit: dict[str, Prior] | None = Field(None, min_length=1, max_length=MAX_UNKNOWNS)
    """Bounds or a prior for each parameter to fit. By default, the model's usual ones."""
    targets: list[Target] | None = Field(None, min_length=1, max_length=MAX_TARGETS)
    """By default, the model's published data."""
    hold_out_from: Time | None = None
    """Observations from this time on are not fitted, and their error is reported apart."""
    seed: Seed = 0
    starts: int = Field(8, ge=1, le=200)
    """Searches for the best fit. The first begins at the request's own parameters."""
    samples: int = Field(1000, ge=0, le=50_000)
    """Rows of table `posterior`. With 0, only the best fit is found."""
    chains: int = Field(4, ge=2, le=64)
    max_rounds: int = Field(10, ge=1, le=50)
    """Sampling goes on, `samples` steps a round, until it converges or has had this many."""

    @property
    def priors(self) -> dict[str, Prior]:
        """In order of name, so that a result does not depend on how the request was written."""
        return dict(sorted((self.fit or {}).items()))

    @property
    def steps(self) -> int:
        """Of one chain in one round."""
        return -(-self.samples // self.chains)
