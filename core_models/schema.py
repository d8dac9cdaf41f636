"""The base of every validated input: strict, immutable, and specific about what is wrong."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic.fields import FieldInfo

from epicohort.core_models.errors import InvalidInput, Problem, join_path, printable, unknown_name

MAX_PROBLEMS = 20
_BOUND_ERRORS = {"greater_than", "greater_than_equal", "less_than", "less_than_equal"}
_BOUND_WORDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


class Schema(BaseModel):
    """Refuses unknown fields, NaN, and text or booleans in place of numbers.

    A validator may raise `InvalidInput` to name a field below the one that it checks.
    """

    model_config = ConfigDict(
        frozen=True,
        strict=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        use_attribute_docstrings=True,
        protected_namespaces=(),
        serialize_by_alias=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_names(cls, data: Any) -> Any:
        if isinstance(data, dict) and not data.keys() <= cls.model_fields.keys():
            known = {field.alias or name for name, field in cls.model_fields.items()}
            if unknown := [name for name in data if name not in known]:
                raise InvalidInput.of(
                    Problem(printable(name), unknown_name("name", name, known))
                    for name in unknown[:MAX_PROBLEMS]
                )
        return data

    @classmethod
    def parse(cls, data: object) -> Self:
        """Validate decoded JSON, raising `InvalidInput`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InvalidInput.of(problems_of(error.errors(), cls.model_fields)) from None

    def to_json(self) -> dict[str, Any]:
        """The decoded JSON that `parse` turns back into an equal object."""
        return self.model_dump(mode="json")


def problems_of(
    errors: Iterable[Mapping[str, Any]], fields: Mapping[str, FieldInfo] | None = None
) -> list[Problem]:
    """Pydantic's errors as problems. They never echo the input, which may not be encodable."""
    problems: list[Problem] = []
    for error in errors:
        location = error["loc"]
        path = join_path(*map(printable, location))
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InvalidInput):
            problems += [Problem(join_path(path, p.field), p.message) for p in cause.problems]
        elif error["type"] in _BOUND_ERRORS and fields and path in fields:
            allowed = describe_bounds(bounds_of(fields[path]))
            problems.append(Problem(path, f"must be {allowed}, not {printable(error['input'])}"))
        elif error["type"] in ("model_type", "dict_type"):
            problems.append(Problem(path, "must be a JSON object"))
        else:
            message = str(cause or error["msg"]).replace("Input should", "must", 1)
            problems.append(Problem(path, printable(message, 400)))
    return problems[:MAX_PROBLEMS]


def bounds_of(field: FieldInfo) -> dict[str, float]:
    """A field's limits, keyed `gt`, `ge`, `lt` and `le`."""
    return {
        key: limit
        for key in _BOUND_WORDS
        for constraint in field.metadata
        if (limit := getattr(constraint, key, None)) is not None
    }


def describe_bounds(bounds: Mapping[str, float]) -> str:
    return " and ".join(f"{_BOUND_WORDS[key]} {limit:g}" for key, limit in bounds.items())
