"""Finding `{"dataset": id}` among a model's parameter values, and putting tables in its place."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

import pyarrow as pa

from epicohort.core_models.datasets.curves import CurveSelection, Slot, curve_from
from epicohort.core_models.errors import InvalidInput, printable, within
from epicohort.core_models.model import Model
from epicohort.core_models.parameters import Over
from epicohort.core_models.parameters.curve_input import MAX_NESTING
from epicohort.core_models.parameters.curves import SEXES

_NESTED = (*SEXES, "curve")


def with_tables(
    model: Model, values: Mapping[str, Any], rows_of: Callable[[str], pa.Table]
) -> dict[str, Any]:
    """`values` with each reference to a dataset replaced. `rows_of` finds a dataset by its id."""
    replaced = dict(values)
    for name, value in values.items():
        if name in model.parameter_class.attributes() and _refers(value, 0):
            with within(printable(name)):
                replaced[name] = _replace(value, _slot(model, name, values), rows_of)
    return replaced


def _refers(value: object, depth: int) -> bool:
    if not isinstance(value, dict) or depth > MAX_NESTING:
        return False
    return "dataset" in value or any(_refers(value.get(key), depth + 1) for key in _NESTED)


def _replace(value: Any, slot: Slot, rows_of: Callable[[str], pa.Table]) -> Any:
    if not _refers(value, 0):
        return value
    if "dataset" in value:
        selection = CurveSelection.parse(value)
        return curve_from(rows_of(selection.dataset), selection, slot)
    replaced = dict(value)
    for key in _NESTED:
        if key in value:
            with within(key):
                inner = replace(slot, sex=key) if key in SEXES else slot
                replaced[key] = _replace(value[key], inner, rows_of)
    return replaced


def _slot(model: Model, name: str, values: Mapping[str, Any]) -> Slot:
    parameters = model.parameter_class
    field = parameters.model_fields[parameters.attributes()[name]]
    optional = [mark for member in get_args(field.annotation) for mark in get_args(member)]
    over = next((mark for mark in (*field.metadata, *optional) if isinstance(mark, Over)), None)
    if over is None:
        raise InvalidInput("", "is not a curve, so it cannot come from a dataset")
    extra = field.json_schema_extra
    unit = str(extra.get("unit", "")) if isinstance(extra, dict) else ""
    return Slot(name, over.axes, unit, _start(model, values))


def _start(model: Model, values: Mapping[str, Any]) -> float:
    parameters = model.parameter_class.parse(dict(next(iter(model.parameter_sets.values())).values))
    with suppress(InvalidInput):  # Wrong values are reported when all of them are checked.
        parameters = parameters.replace(
            {k: v for k, v in values.items() if not isinstance(v, dict)}
        )
    return model.start_time(parameters)
