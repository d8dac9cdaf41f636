"""The JSON in which a user declares a model of compartments and flows."""

import re
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from epicohort.core_models.engines.flows.grammar import NAME
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.schema import Schema, problems_of

MAX_COMPARTMENTS = 200
MAX_FLOWS = 1000
MAX_PARAMETERS = 500
MAX_DEFINITIONS = 500
MAX_INDICATORS = 100
MAX_INFECTIONS = 3
MAX_EXPRESSION_CHARACTERS = 4000
MAX_TOTAL_CHARACTERS = 100_000
MAX_MAGNITUDE = 1e15


def _matching(pattern: str, rule: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise InvalidInput("", rule)
        return text

    return AfterValidator(check)


def _by_shape(shape: type | tuple[type, ...], if_so: Any, otherwise: Any) -> BeforeValidator:
    """Check one alternative of a union, so that an error is about the one that was meant."""

    @cache
    def reader(matches: bool) -> Callable[..., Any]:
        return TypeAdapter(if_so if matches else otherwise).validate_python

    def check(value: Any) -> Any:
        try:
            return reader(isinstance(value, shape))(value, strict=True)
        except ValidationError as error:
            raise InvalidInput.of(problems_of(error.errors())) from None

    return BeforeValidator(check)


Name = Annotated[
    str,
    Field(max_length=64),
    _matching(NAME, "a name is a letter, then letters, digits or '_', all in ASCII"),
]
Text = Annotated[
    str,
    Field(max_length=2000),
    _matching(r"[^\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]*", "must hold no control characters"),
]
Expression = Annotated[str, Field(min_length=1, max_length=MAX_EXPRESSION_CHARACTERS)]
Number = Annotated[float, Field(allow_inf_nan=False, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Count = Annotated[float, Field(allow_inf_nan=False, ge=0, le=MAX_MAGNITUDE)]
Members = Annotated[list[Name], Field(max_length=MAX_COMPARTMENTS)]
Infections = Annotated[dict[Name, Members], Field(max_length=MAX_INFECTIONS)]


class DeclaredParameter(Schema):
    """A default with its limits and meaning."""

    value: Number
    lower: Number | None = None
    """By default 0, unless the value is negative."""
    upper: Number | None = None
    unit: Text = ""
    description: Text = ""
    source: Text = ""

    @property
    def limits(self) -> tuple[float, float]:
        usual = 0.0 if self.value >= 0 else -MAX_MAGNITUDE
        return (
            usual if self.lower is None else self.lower,
            MAX_MAGNITUDE if self.upper is None else self.upper,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        lower, upper = self.limits
        if not lower <= self.value <= upper:
            raise InvalidInput("value", f"must be from {lower:g} to {upper:g}, not {self.value:g}")
        return self


class DeclaredFlow(Schema):
    """One kind of event. Without `from` it is a birth, without `to` a death."""

    source: Name | None = Field(None, alias="from")
    to: Name | None = None
    change: dict[Name, Annotated[int, Field(ge=-(10**6), le=10**6)]] | None = Field(
        None, max_length=MAX_COMPARTMENTS
    )
    """What the event adds to each compartment, in place of `from` and `to`."""
    rate: Expression
    """Events a year in the whole population."""
    new_infection: bool = False
    name: Name | None = None
    """Flows that share a name are reported together, and counted as `cumulative_<name>`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.change is not None and (self.source or self.to):
            raise InvalidInput("change", "replaces 'from' and 'to'; give one or the other")
        if self.source is not None and self.source == self.to:
            raise InvalidInput("to", "must differ from 'from'")
        if not (self.source or self.to or any((self.change or {}).values())):
            raise InvalidInput("", "changes nothing; give 'from', 'to' or 'change'")
        return self


class Declaration(Schema):
    """A model of compartments and flows. Time starts at 0, and is in years."""

    id: Annotated[
        str,
        Field(max_length=64),
        _matching(r"[a-z][a-z0-9_-]*", "an id is a small letter, then those, digits, '_' or '-'"),
    ]
    title: Text = ""
    description: Text = ""
    compartments: dict[Name, Annotated[Count | Expression, _by_shape(str, Expression, Count)]] = (
        Field(min_length=1, max_length=MAX_COMPARTMENTS)
    )
    """The starting count of each: a number, or an expression of parameters."""
    infected: Annotated[Members | Infections, _by_shape(dict, Infections, Members)] = Field(
        default_factory=list
    )
    """The compartments that carry the infection, or those of each infection by its name."""
    parameters: dict[
        Name,
        Annotated[
            Number | DeclaredParameter,
            _by_shape((dict, DeclaredParameter), DeclaredParameter, Number),
        ],
    ] = Field(default_factory=dict, max_length=MAX_PARAMETERS)
    definitions: dict[Name, Expression] = Field(default_factory=dict, max_length=MAX_DEFINITIONS)
    """Named expressions, for use in rates, indicators and one another."""
    flows: list[DeclaredFlow] = Field(min_length=1, max_length=MAX_FLOWS)
    indicators: dict[Name, Expression] = Field(default_factory=dict, max_length=MAX_INDICATORS)
    """Further outputs. Here the name of a flow stands for its rate."""

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        texts = [*self.definitions.values(), *self.indicators.values()]
        texts += [flow.rate for flow in self.flows]
        texts += [start for start in self.compartments.values() if isinstance(start, str)]
        if sum(map(len, texts)) > MAX_TOTAL_CHARACTERS:
            raise InvalidInput("", f"expressions may total {MAX_TOTAL_CHARACTERS:,} characters")
        return self
