"""Changes to parameters over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.parameters.sets import Parameters
from epicohort.core_models.schema import Schema

P = TypeVar("P", bound=Parameters)


class Intervention(Schema):
    """Multiplies or sets one parameter from `start` until `end`."""

    parameter: str
    start: float = Field(ge=-1e6, le=1e6)
    multiply: float | None = Field(None, ge=0)
    set: float | None = None
    end: float | None = Field(None, ge=-1e6, le=1e6)
    """When the parameter returns, at once, to the value that it would otherwise have."""
    ramp_years: float = Field(0.0, ge=0, le=1000)
    """The change is phased in linearly over this long."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.multiply is None) == (self.set is None):
            raise InvalidInput("", "give exactly one of 'multiply' and 'set'")
        if self.end is not None and self.end <= self.start:
            raise InvalidInput("end", f"must be after 'start' ({self.start:g})")
        return self

    def strength(self, when: ArrayLike) -> Floats:
        """How much of the change is in force, from 0 to 1, on [start, end)."""
        times = np.asarray(when, dtype=float)
        active = (times >= self.start) & (times < (np.inf if self.end is None else self.end))
        if self.ramp_years == 0:
            return active.astype(float)
        return active * (np.clip(times - self.start, 0, self.ramp_years) / self.ramp_years)


@dataclass(frozen=True)
class Preset:
    """A named experiment: values that hold from the beginning, and interventions."""

    description: str
    interventions: Sequence[Intervention] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Timeline(Generic[P]):
    """Parameters as they stand at each time. Interventions apply in order of their start."""

    base: P
    interventions: Sequence[Intervention] = ()

    @cached_property
    def changed(self) -> tuple[str, ...]:
        """The parameters that some intervention touches."""
        return tuple(dict.fromkeys(change.parameter for change in self.interventions))

    @cached_property
    def breakpoints(self) -> tuple[float, ...]:
        """Times at which a value or its slope jumps. A solver must not step across one."""
        times = set()
        for change in self.interventions:
            times |= {change.start, change.start + change.ramp_years, change.end}
        return tuple(sorted(time for time in times if time is not None))

    def affine(self, name: str, times: ArrayLike) -> tuple[Floats, Floats]:
        """`scale` and `offset` such that the value at each time is `scale * base + offset`."""
        moments = np.asarray(times, dtype=float)
        scale, offset = np.ones(moments.shape), np.zeros(moments.shape)
        for change in sorted(self.interventions, key=lambda change: change.start):
            if change.parameter == name:
                strength = change.strength(moments)
                kept = 1 - strength + strength * (change.multiply or 0.0)
                scale, offset = kept * scale, kept * offset + strength * (change.set or 0.0)
        return scale, offset

    def at(self, time: float) -> P:
        """The parameters in force at `time`: `base` itself while nothing has changed."""
        changes = {}
        for name in self.changed:
            scale, offset = self.affine(name, time)
            if scale != 1 or offset != 0:
                changes[name] = (float(scale), float(offset))
        return self.base.adjusted(changes) if changes else self.base

    def check(self) -> None:
        """Raise `InvalidInput` if a parameter leaves its limits at a breakpoint or just before."""
        for breakpoint in self.breakpoints:
            for time in (float(np.nextafter(breakpoint, -np.inf)), breakpoint):
                try:
                    self.at(time).replace({})
                except InvalidInput as error:
                    raise InvalidInput("", f"at time {breakpoint:g}, {error}") from None
