"""Reading a curve parameter from JSON, and checking it against the parameter's limits."""

import inspect
import math
import sys
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic_core import core_schema

from epicohort.core_models.errors import InvalidInput, printable, unknown_name, within
from epicohort.core_models.parameters.curves import AXES, SEXES, BySex, Constant, Curve, Form, Table
from epicohort.core_models.parameters.forms import FORMS
from epicohort.core_models.schema import describe_bounds

MAX_TABLE_VALUES = 50_000
MAX_NESTING = 4
# A formula has no ends of its own, so its values are checked over these spans.
_CHECKED_SPANS = {"age": (0.0, 100.0), "duration": (0.0, 100.0), "time": (0.0, 2200.0)}
_SHAPES = (
    'a number, a table such as {"age": [15, 50], "values": [0.1, 0.2]}, '
    'a named form such as {"form": "exponential", "level": 0.1, "rate": 0.02}, '
    'a pair {"female": ..., "male": ...} or {"dataset": id}'
)


class Over:
    """Marks a curve parameter with what it may depend on: `Annotated[Curve, Over("age", "sex")]`.

    A named form runs over the first of these unless it says otherwise.
    """

    def __init__(self, *axes: str, ge: float = 0.0, le: float | None = None) -> None:
        self.axes, self.ge, self.le = axes, ge, le

    def read(self, data: object) -> Curve:
        curve = data if isinstance(data, Curve) else parse_curve(data, self.axes[0])
        if extra := curve.axes - set(self.axes):
            raise InvalidInput(
                "", f"may vary by {' and '.join(self.axes)}, but not by {min(extra)}"
            )
        low, high = _extent(curve)
        if not (math.isfinite(low) and math.isfinite(high)):
            raise InvalidInput("", "must be finite everywhere; check the form's coefficients")
        if low < self.ge or (self.le is not None and high > self.le):
            bounds = {"ge": self.ge} | ({} if self.le is None else {"le": self.le})
            worst = low if low < self.ge else high
            raise InvalidInput("", f"must be {describe_bounds(bounds)}, not {worst:g}")
        return curve

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self.read,
            serialization=core_schema.plain_serializer_function_ser_schema(lambda c: c.to_json()),
        )

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        number = {"type": "number", "minimum": self.ge}
        if self.le is not None:
            number["maximum"] = self.le
        return {"anyOf": [number, {"type": "object"}], "curve_over": list(self.axes)}


@lru_cache(maxsize=256)
def _extent(curve: Curve) -> tuple[float, float]:
    if isinstance(curve, Constant):
        return curve.value, curve.value
    axes = [axis for axis in AXES if axis in curve.axes]
    points = [np.union1d(curve.knots(a), np.linspace(*_CHECKED_SPANS[a], 101)) for a in axes]
    if np.prod([len(along) for along in points]) > 100 * MAX_TABLE_VALUES:
        raise InvalidInput("", "the female and male tables must use similar grids")
    mesh = dict(zip(axes, np.meshgrid(*points, indexing="ij", sparse=True), strict=True))
    with np.errstate(all="ignore"):
        values = np.array([curve(sex=sex, **mesh) for sex in SEXES])
    # Rounding in the interpolation must not push a table of ones past a limit of one.
    return float(f"{values.min():.14g}"), float(f"{values.max():.14g}")


def parse_curve(data: object, axis: str = "age", depth: int = 0) -> Curve:
    """The curve that decoded JSON describes. A named form runs over `axis` by default."""
    if isinstance(data, int | float):
        return Constant(_number(data, ""))
    if not isinstance(data, dict):
        raise InvalidInput("", f"must be {_SHAPES}")
    if depth >= MAX_NESTING:
        raise InvalidInput("", f"curves may nest at most {MAX_NESTING} deep")

    def part(name: str) -> Curve:
        with within(name):
            return parse_curve(data[name], axis, depth + 1)

    if "dataset" in data:
        raise InvalidInput("dataset", "a dataset may be named only in a request's 'parameters'")
    if "form" in data:
        return _parse_form(data, axis)
    if "curve" in data:
        _check_names(data, ["curve"], ["scale", "offset"])
        scale, offset = data.get("scale", 1), data.get("offset", 0)
        return part("curve").adjusted(_number(scale, "scale"), _number(offset, "offset"))
    if data.keys() & set(SEXES):
        _check_names(data, list(SEXES), [])
        return BySex(part("female"), part("male"))
    if data.keys() & {"values", *AXES}:
        return _parse_table(data)
    raise InvalidInput("", f"must be {_SHAPES}")


def _parse_form(data: dict[str, Any], axis: str) -> Form:
    name, axis = data["form"], data.get("over", axis)
    if not isinstance(name, str) or name not in FORMS:
        raise InvalidInput("form", unknown_name("form", name, FORMS))
    if axis not in AXES:
        raise InvalidInput("over", unknown_name("axis", axis, AXES))
    _, *coefficients = inspect.signature(FORMS[name]).parameters
    _check_names(data, ["form", *coefficients], ["over"])
    return Form(name, axis, tuple((key, _number(data[key], key)) for key in coefficients))


def _parse_table(data: dict[str, Any]) -> Table:
    _check_names(data, ["values"], [*AXES, "interpolation"])
    interpolation = data.get("interpolation", "linear")
    if interpolation not in ("linear", "step"):
        raise InvalidInput("interpolation", "must be 'linear' or 'step'")
    grid = tuple((axis, _numbers(data[axis], axis)) for axis in AXES if axis in data)
    if not 1 <= len(grid) <= 2:
        raise InvalidInput("", f"a table needs one or two of {', '.join(AXES)}")
    for axis, points in grid:
        if any(later <= earlier for earlier, later in pairwise(points)):
            raise InvalidInput(axis, "must increase")
    if np.prod([len(points) for _, points in grid]) > MAX_TABLE_VALUES:
        raise InvalidInput("values", f"a table may hold at most {MAX_TABLE_VALUES:,} values")
    rows = data["values"] if len(grid) == 2 else [data["values"]]
    (outer, outer_points), (inner, inner_points) = grid[0], grid[-1]
    if len(grid) == 2 and (not isinstance(rows, list) or len(rows) != len(outer_points)):
        raise InvalidInput("values", f"needs a row for each {outer}: {len(outer_points)} rows")
    values: list[float] = []
    for row in rows:
        values += _numbers(row, "values")
        if len(row) != len(inner_points):
            raise InvalidInput(
                "values", f"needs a value for each {inner}: {len(inner_points)}, not {len(row)}"
            )
    return Table(grid, tuple(values), interpolation)


def _check_names(data: dict[str, Any], required: list[str], optional: list[str]) -> None:
    for name in data:
        if name not in required + optional:
            raise InvalidInput(printable(name), unknown_name("name", name, required + optional))
    for name in required:
        if name not in data:
            raise InvalidInput(name, "is required")


def _number(value: object, field: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InvalidInput(field, "must be a number")
    if not abs(value) <= sys.float_info.max:
        raise InvalidInput(field, "must be a finite number")
    return float(value)


def _numbers(values: object, field: str) -> tuple[float, ...]:
    if not isinstance(values, list | tuple) or not values:
        raise InvalidInput(field, "must be a list of at least one number")
    return tuple(_number(value, field) for value in values)
