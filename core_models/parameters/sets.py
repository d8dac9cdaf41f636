"""A model's parameters: each with a default, limits, a unit, a source and a tag."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, Literal, Self, get_args

from pydantic import Field, ValidationError

from epicohort.core_models.errors import InvalidInput, printable, unknown_name
from epicohort.core_models.parameters.curves import Curve
from epicohort.core_models.schema import Schema, bounds_of, problems_of

Tag = Literal["published", "corrected", "reconstructed", "fitted", "user"]


def parameter(
    default: Any, description: str, *, tag: Tag, unit: str, source: str, **constraints: Any
) -> Any:
    """Declare a field of `Parameters`. `constraints` are pydantic's: `ge`, `le`, `alias`, ..."""
    extra: dict[str, Any] = {"unit": unit, "tag": tag, "source": source}
    return Field(default, description=description, json_schema_extra=extra, **constraints)


published = partial(parameter, tag="published")
corrected = partial(parameter, tag="corrected")
reconstructed = partial(parameter, tag="reconstructed")
fitted = partial(parameter, tag="fitted")


class Parameters(Schema):
    """Every value that a model needs. Subclasses declare fields with `published` and its kin.

    Methods take parameters by their public names, which are their aliases where they have one.
    """

    @classmethod
    @lru_cache(maxsize=256)
    def attributes(cls) -> dict[str, str]:
        """The attribute that holds each parameter."""
        return {info.alias or name: name for name, info in cls.model_fields.items()}

    @classmethod
    @lru_cache(maxsize=256)
    def numeric_types(cls) -> dict[str, type]:
        """The parameters that accept a number, each with `int`, `float` or `Curve`."""

        def members(annotation: Any) -> set[Any]:
            inner = [a for a in get_args(annotation) if a is not type(None)]
            optional = type(None) in get_args(annotation) and len(inner) == 1
            return {getattr(inner[0], "__origin__", inner[0])} if optional else {annotation}

        return {
            name: kind
            for name, attribute in cls.attributes().items()
            for kind in (int, float, Curve)
            if kind in members(cls.model_fields[attribute].annotation)
        }

    @classmethod
    def require_numeric(cls, name: str, field: str) -> None:
        """Raise `InvalidInput` at `field` unless `name` is a parameter that accepts a number."""
        if name not in cls.attributes():
            raise InvalidInput(field, unknown_name("parameter", name, cls.numeric_types()))
        if name not in cls.numeric_types():
            raise InvalidInput(field, f"'{printable(name)}' is not a numeric parameter")

    @classmethod
    def bounds(cls, name: str) -> dict[str, float]:
        return bounds_of(cls.model_fields[cls.attributes()[name]])

    def value_of(self, name: str) -> Any:
        return self.__dict__[self.attributes()[name]]

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A validated copy with some values changed. Raises `InvalidInput`."""
        return self.parse(self._with(changes))

    def check_value(self, name: str, value: float) -> None:
        """Raise `InvalidInput` if `name` can never take `value`, whatever the other parameters."""
        try:
            self.model_validate(self._with({name: value}))
        except ValidationError as error:
            if own := [problem for problem in error.errors() if problem["loc"]]:
                problem = problems_of(own, type(self).model_fields)[0]
                raise InvalidInput("", problem.message) from None

    def _with(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        values = {name: self.__dict__[attribute] for name, attribute in self.attributes().items()}
        types = self.numeric_types()
        for name, value in changes.items():
            whole = types.get(name) is int and isinstance(value, float) and value.is_integer()
            values[name] = int(value) if whole else value
        return values

    def adjusted(self, changes: Mapping[str, tuple[float, float]]) -> Self:
        """A copy with `scale * value + offset` for each named number or curve. Not validated."""
        update = {}
        for name, (scale, offset) in changes.items():
            value = self.value_of(name)
            if isinstance(value, Curve):
                update[self.attributes()[name]] = value.adjusted(scale, offset)
            else:
                update[self.attributes()[name]] = scale * value + offset
        return self.model_copy(update=update)


@dataclass(frozen=True)
class ParameterSet:
    """A named set that ships with a model: its changes to the defaults, and where they are from."""

    description: str
    values: Mapping[str, Any] = field(default_factory=dict)
    tag: Tag = "published"
