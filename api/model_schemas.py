"""A model as JSON: all that is needed to build a form for it."""

from collections.abc import Mapping
from typing import Any

from epicohort.api.routing import Reply
from epicohort.core_models import catalogue
from epicohort.core_models.model import Model, Quantity
from epicohort.core_models.parameters.sets import Tag
from epicohort.core_models.resolver import Resolver, declaration_of


class QuantityInfo(Reply):
    description: str
    unit: str
    threshold: float | None
    """The value that separates spread from extinction."""


class BuiltInSet(Reply):
    description: str
    tag: Tag
    parameters: dict[str, Any]
    """Its changes to the defaults in `parameters`."""


class PresetInfo(Reply):
    description: str
    parameters: dict[str, Any]
    interventions: list[dict[str, Any]]


class ModelSummary(Reply):
    id: str
    title: str
    question: str
    kinds: list[str]
    """The kinds of job that it supports."""

    @classmethod
    def of(cls, model: Model) -> "ModelSummary":
        kinds = catalogue.kinds_of(model)
        return cls(id=model.id, title=model.title, question=model.question, kinds=kinds)


class ModelPage(Reply):
    items: list[ModelSummary]
    next: str | None


class ModelDetails(ModelSummary):
    citations: list[str]
    caveats: list[str]
    parameters: dict[str, Any]
    """JSON Schema. Each property also has `unit`, `tag`, `source`, `numeric` (it can be swept or
    fitted) and `intervenable`; a curve has `curve_over`. Defaults are the default set's."""
    default_parameter_set: str
    parameter_sets: dict[str, BuiltInSet]
    presets: dict[str, PresetInfo]
    indicators: dict[str, QuantityInfo]
    """What projections report."""
    r0_outputs: dict[str, QuantityInfo]
    equilibrium_outputs: dict[str, QuantityInfo]
    default_tolerance: float
    projection_tolerance: float
    """The default for every kind but `r0`, `equilibrium` and `sweep`."""
    start_time: float
    default_end: float | None
    """When a projection ends unless told. Null for a model that does not project."""
    declaration: dict[str, Any] | None
    """What a user's model was declared as. Null for a built-in one."""

    @classmethod
    def of(cls, model: Model) -> "ModelDetails":
        defaults = Resolver().parameter_set(model, None)
        start, values = model.start_time(defaults), defaults.to_json()
        schema = model.parameter_class.model_json_schema()
        numeric = model.parameter_class.numeric_types()
        for name, described in schema.get("properties", {}).items():
            described["default"] = values[name]
            described["numeric"] = name in numeric
            described["intervenable"] = numeric.get(name, int) is not int and (
                name not in model.structural
            )
        return cls(
            **dict(ModelSummary.of(model)),
            citations=list(model.citations),
            caveats=list(model.caveats),
            parameters=schema,
            default_parameter_set=next(iter(model.parameter_sets)),
            parameter_sets={
                name: BuiltInSet(
                    description=each.description,
                    tag=each.tag,
                    parameters=_changes(values, Resolver().parameter_set(model, name).to_json()),
                )
                for name, each in model.parameter_sets.items()
            },
            presets={
                name: PresetInfo(
                    description=preset.description,
                    parameters=_changes(values, defaults.replace(preset.parameters).to_json()),
                    interventions=[change.to_json() for change in preset.interventions],
                )
                for name, preset in model.presets.items()
            },
            indicators=_quantities(model.indicators),
            r0_outputs=_quantities(getattr(model, "r0_outputs", {})),
            equilibrium_outputs=_quantities(getattr(model, "equilibrium_outputs", {})),
            default_tolerance=model.default_tolerance,
            projection_tolerance=model.projection_tolerance or model.default_tolerance,
            start_time=start,
            declaration=declaration_of(model),
            default_end=start + model.default_years if model.indicators else None,
        )


def _changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in after.items() if value != before[name]}


def _quantities(quantities: Mapping[str, Quantity]) -> dict[str, QuantityInfo]:
    return {name: QuantityInfo.model_validate(each) for name, each in quantities.items()}
