"""What a sweep asks for."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, WrapValidator, model_validator

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput, printable
from epicohort.core_models.requests import FrozenRequest, PosteriorRequest
from epicohort.core_models.schema import Schema

MAX_AXES = 8
MAX_POINTS = 2_000_000

Value = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e100, le=1e100)]


class AxisRange(Schema):
    """`count` values from `start` to `stop`, both included."""

    start: Value
    stop: Value
    count: int = Field(ge=1, le=MAX_POINTS)
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale == "log" and min(self.start, self.stop) <= 0:
            raise InvalidInput("scale", "a log scale needs 'start' and 'stop' above 0")
        if (self.count == 1) != (self.start == self.stop):
            raise InvalidInput("count", "must be 1 if 'start' equals 'stop', and otherwise more")
        return self


_VALUES = TypeAdapter(list[Value])


def _read_axis(data: Any, _union: Any) -> AxisRange | list[float]:
    # Choosing the branch here keeps the other branch's complaints out of the error.
    if isinstance(data, dict | AxisRange):
        return AxisRange.parse(data)
    if not isinstance(data, list) or not data:
        raise InvalidInput("", 'needs a list of at least one value, or {"start", "stop", "count"}')
    values = _VALUES.validate_python(data)
    if len(set(values)) < len(values):
        raise InvalidInput("", "lists a value twice")
    return values


Axis = Annotated[AxisRange | list[float], WrapValidator(_read_axis)]


def axis_values(axis: AxisRange | list[float]) -> Floats:
    if isinstance(axis, list):
        return np.array(axis, dtype=float)
    space = np.geomspace if axis.scale == "log" else np.linspace
    return space(axis.start, axis.stop, axis.count)


class SweepRequest(PosteriorRequest, FrozenRequest):
    """Outputs of `r0` or `equilibrium` over a grid of parameter values, and where R0 crosses 1."""

    kind: Literal["sweep"]
    axes: dict[str, Axis]
    """The values of each numeric parameter to vary. They replace any other value given for it."""
    outputs: list[str] | None = Field(None, min_length=1, max_length=50)
    """Summary names of `r0` or `equilibrium`. By default, R0."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(a) if isinstance(a, list) else a.count for a in self.axes.values())

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if not 1 <= len(self.axes) <= MAX_AXES:
            raise InvalidInput("axes", f"give 1 to {MAX_AXES} axes, not {len(self.axes)}")
        if (points := math.prod(self.shape)) > MAX_POINTS:
            raise InvalidInput("axes", f"{points:,} points is past the limit of {MAX_POINTS:,}")
        columns = ["error", "output", "branch", *self.axes]
        for name in self.outputs or []:
            if name in columns:
                raise InvalidInput("outputs", f"'{printable(name)}' would name two columns")
            columns.append(name)
        for name in columns[:3]:
            if name in self.axes:
                raise InvalidInput("axes", f"'{name}' would name two columns")
        return self
