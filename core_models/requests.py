"""The fields that the kinds of job have in common."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from epicohort.core_models.age_groups import DEFAULT_AGE_GROUPS, AgeGroup
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.parameters import Intervention
from epicohort.core_models.schema import Schema

MAX_INTERVENTIONS = 100
MAX_AGE_GROUPS = 150
MAX_DRAWS = 2000
DEFAULT_DRAWS = 200

Time = Annotated[float, Field(ge=-1e6, le=1e6)]
Seed = Annotated[int, Field(ge=0, le=2**53)]
AgeGroupLabel = Annotated[str, AfterValidator(lambda label: AgeGroup.parse(label).label)]


class Changes(Schema):
    """Departures from a set of parameters."""

    parameters: dict[str, Any] = Field(default_factory=dict)
    """Values that replace the parameter set's and the presets'."""
    presets: list[str] = Field(default_factory=list, max_length=20)
    """The model's named interventions."""
    interventions: list[Intervention] = Field(default_factory=list, max_length=MAX_INTERVENTIONS)


class Request(Changes):
    """A job as it is submitted."""

    kind: str
    model: str
    parameter_set: str | None = None
    """One of the model's own sets, or a stored one by id or by name (its latest version)."""
    tolerance: float | None = Field(None, ge=1e-12, le=0.1)
    """The relative accuracy wanted. Each model has its own default."""
    step: float | None = Field(None, ge=1e-4, le=5)
    """A fixed grid step in years, instead of a tolerance."""

    @model_validator(mode="after")
    def _check_accuracy(self) -> Self:
        if self.tolerance is not None and self.step is not None:
            raise InvalidInput("step", "give either 'tolerance' or 'step', not both")
        return self


class PosteriorRequest(Request):
    """A question that can be answered with intervals."""

    posterior: str | None = None
    """The id of a calibration job. Its parameters are used, and its samples give 95% intervals."""
    draws: int | None = Field(None, ge=10, le=MAX_DRAWS)
    """How many of those samples to use. By default 200, or all if there are fewer."""

    @model_validator(mode="after")
    def _check_draws(self) -> Self:
        if self.draws is not None and self.posterior is None:
            raise InvalidInput("draws", "needs a 'posterior'")
        return self


class FrozenRequest(Request):
    """A question about the model as it stands at one moment."""

    time: Time | None = None
    """Freezes time-varying parameters and interventions. By default, the model's start."""


class ProjectionRequest(Request):
    """A question about the model over time."""

    start: Time | None = None
    """The first time reported. The model itself always runs from its own start, the default."""
    end: Time | None = None
    output_step: float = Field(1.0, gt=0, le=1e6)
    """Years between reported times."""
    age_groups: list[AgeGroupLabel] = Field(
        list(DEFAULT_AGE_GROUPS), min_length=1, max_length=MAX_AGE_GROUPS
    )
    indicators: list[str] | None = Field(None, min_length=1, max_length=1000)
    """The indicators to report. By default, all."""
