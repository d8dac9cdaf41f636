"""The numbers that can be fitted or varied: `parameter`, `curve.scale` or `curve.coefficient`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from epicohort.core_models.errors import InvalidInput, printable, unknown_name, within
from epicohort.core_models.inference.priors import Prior
from epicohort.core_models.parameters import Constant, Curve, Parameters
from epicohort.core_models.parameters.curves import Adjusted, Form

P = TypeVar("P", bound=Parameters)

MAX_UNKNOWNS = 30
SCALE = "scale"


def split_name(name: str) -> tuple[str, str]:
    """The parameter, and the part of it that is meant: empty for the whole."""
    parameter, _, part = name.partition(".")
    return parameter, part


def with_values(parameters: P, values: Mapping[str, float]) -> P:
    """A validated copy. A `scale` multiplies the curve as it stands. Raises `InvalidInput`."""
    changes: dict[str, object] = {}
    for name, value in values.items():
        parameter, part = split_name(name)
        if part:
            curve = changes.get(parameter) or parameters.value_of(parameter)
            assert isinstance(curve, Curve)
            changes[parameter] = _with_part(curve, part, value)
        else:
            changes[name] = value
    return parameters.replace(changes)


def present_value(parameters: Parameters, name: str) -> float | None:
    parameter, part = split_name(name)
    value = parameters.value_of(parameter)
    if part:
        return _parts(value)[part]
    return value.value if isinstance(value, Constant) else value


def resolve_priors(parameters: Parameters, priors: Mapping[str, Prior]) -> dict[str, Prior]:
    """The priors in order of name, checked, and cut to their parameters' limits."""
    resolved = {}
    for name in sorted(priors):
        with within(printable(name)):
            _check_name(parameters, name)
            if split_name(name)[1] and split_name(name)[0] in priors:
                raise InvalidInput("", "is part of a parameter that is also listed whole")
            resolved[name] = _within_limits(parameters, name, priors[name])
    return resolved


def _parts(curve: object) -> dict[str, float]:
    if isinstance(curve, Adjusted):
        return _parts(curve.curve)
    if isinstance(curve, Form):
        return {SCALE: 1.0, **dict(curve.coefficients)}
    return {SCALE: 1.0} if isinstance(curve, Curve) else {}


def _with_part(curve: Curve, part: str, value: float) -> Curve:
    if part == SCALE:
        return curve.adjusted(value)
    if isinstance(curve, Adjusted):
        return replace(curve, curve=_with_part(curve.curve, part, value))
    assert isinstance(curve, Form)
    return replace(curve, coefficients=tuple((dict(curve.coefficients) | {part: value}).items()))


def _check_name(parameters: Parameters, name: str) -> None:
    parameter, part = split_name(name)
    parameters.require_numeric(parameter, "")
    value = parameters.value_of(parameter)
    if "." in name:
        if not isinstance(value, Curve):
            raise InvalidInput("", f"'{parameter}' is not a curve, so name it alone")
        if part not in _parts(value):
            raise InvalidInput("", unknown_name("part of the curve", part, _parts(value)))
    elif isinstance(value, Curve) and not isinstance(value, Constant):
        parts = ", ".join(f"'{name}.{part}'" for part in _parts(value))
        message = f"is a curve; use {parts}, or make it a number in 'parameters'"
        raise InvalidInput("", message)


def _within_limits(parameters: Parameters, name: str, prior: Prior) -> Prior:
    part = split_name(name)[1]
    for end in ("lower", "upper"):
        if (value := getattr(prior, end)) is not None:
            with within(end):
                if part == SCALE and value <= 0:
                    raise InvalidInput("", "must be above 0 for a scale")
                if part:
                    with_values(parameters, {name: value})
                else:
                    parameters.check_value(name, value)
    if part == SCALE:
        limits = {"gt": 1e-12}
    elif part:
        limits = {}
    else:
        limits = parameters.bounds(name)
    cuts = {
        "lower": limits.get("ge", limits.get("gt")),
        "upper": limits.get("le", limits.get("lt")),
    }
    return Prior.parse(cuts | prior.model_dump(exclude_none=True))
