"""Data to fit a model to, and the capabilities by which a model meets them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, Protocol, Self, runtime_checkable

from pydantic import Field, WrapValidator, model_validator

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.inference.priors import Number, Positive
from epicohort.core_models.requests import AgeGroupLabel, Time
from epicohort.core_models.results import Result
from epicohort.core_models.schema import Schema

MAX_OBSERVATIONS = 5000

Sex = Literal["female", "male", "all"]
SampleSize = Annotated[float, Field(ge=1e-6, le=1e12)]


def _read_sd(data: Any, handler: Any) -> Any:
    if data != "estimate" and not (
        isinstance(data, int | float) and data is not True and 1e-100 <= data <= 1e100
    ):
        raise InvalidInput("", "must be a number above 0, or 'estimate'")
    return handler(data)


class Observation(Schema):
    """One measurement: a `value` in the indicator's unit, or a `count` of events or positives."""

    time: Time | None = None
    """Without one, the indicator is a summary output of `r0` or `equilibrium`."""
    sex: Sex | None = None
    age_group: AgeGroupLabel | None = None
    value: Number | None = None
    count: float | None = Field(None, ge=0, le=1e12)
    sample_size: SampleSize | None = None
    """People tested, or person-years observed."""
    sd: Positive | None = None
    lower: Number | None = None
    upper: Number | None = None
    """With `lower`, a 95% interval, from which a normal likelihood takes its `sd`."""
    held_out: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.value is None) == (self.count is None):
            raise InvalidInput("", "give exactly one of 'value' and 'count'")
        return self


class Target(Schema):
    """Observations of one indicator, listed in `data` or taken from a `dataset`."""

    indicator: str
    likelihood: Literal["normal", "binomial", "poisson", "negative_binomial"] = "normal"
    data: list[Observation] | None = Field(None, min_length=1, max_length=MAX_OBSERVATIONS)
    dataset: str | None = None
    area: str | None = None
    dataset_indicator: str | None = None
    """The dataset's name for the indicator, where it is not the model's."""
    time: list[Time] | None = Field(None, min_length=2, max_length=2)
    """The first and last time to take from the dataset."""
    time_offset: float = Field(0.0, ge=-1e4, le=1e4)
    """Added to every time. The model's year 2000 is 1 January, so mid-year figures need 0.5."""
    sex: Sex | None = None
    age_group: AgeGroupLabel | None = None
    """With `sex`: selects a dataset's rows, and applies to observations that state none."""
    sd: Annotated[Positive | Literal["estimate"], WrapValidator(_read_sd)] | None = None
    """For observations with none of their own. `estimate` fits one for all of them instead."""
    relative_sd: Positive | None = None
    """As `sd`, but a share of the observed value."""
    extra_sd: Positive | None = None
    """Error beyond sampling, added in quadrature."""
    sample_size: SampleSize | None = None
    """For observations with none of their own."""
    dispersion: float | None = Field(None, ge=1e-6, le=1e8)
    """The negative binomial's k: its variance is mean + mean² / k."""
    held_out: bool = False
    """Report the error, but do not fit."""
    source: str = Field("", max_length=1000, pattern=r"^[^\x00-\x1f]*$")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.data is None) == (self.dataset is None):
            raise InvalidInput("", "give exactly one of 'data' and 'dataset'")
        normal, with_dataset = self.likelihood == "normal", self.dataset is not None
        applies = {
            **dict.fromkeys(("area", "dataset_indicator", "time"), (with_dataset, "a 'dataset'")),
            **dict.fromkeys(("sd", "relative_sd", "extra_sd"), (normal, "a normal likelihood")),
            "sample_size": (not normal, "a 'likelihood' of counts, such as 'binomial'"),
            "dispersion": (self.likelihood == "negative_binomial", "'negative_binomial'"),
        }
        for name, (holds, condition) in applies.items():
            if getattr(self, name) is not None and not holds:
                raise InvalidInput(name, f"needs {condition}")
        if self.likelihood == "negative_binomial" and self.dispersion is None:
            raise InvalidInput("dispersion", "is required for a negative binomial likelihood")
        if self.sd is not None and self.relative_sd is not None:
            raise InvalidInput("relative_sd", "give either 'sd' or 'relative_sd', not both")
        if self.sd == "estimate" and self.extra_sd is not None:
            raise InvalidInput("extra_sd", "an estimated 'sd' already includes it")
        return self

    @property
    def rows(self) -> list[Observation]:
        return self.data or []


@runtime_checkable
class HasPublishedData(Protocol):
    """Comes with data. Both members are in the JSON of a calibration request."""

    @property
    def published_targets(self) -> Sequence[Mapping[str, Any]]: ...

    @property
    def usual_fit(self) -> Mapping[str, Mapping[str, Any]]: ...


@runtime_checkable
class Predicts(Protocol):
    """Gives its `indicators` by formula, without a projection."""

    def predictor(self, target: Target) -> Callable[[Any], Floats]:
        """From parameters to a value for each row. Raises `InvalidInput` for a bad row."""

    def examine(self, parameters: Any, targets: Sequence[Target]) -> Result:
        """The model's own statistics of the data, which join the result of a calibration.

        `parameters` are the request's, before fitting. No row is held out.
        """
