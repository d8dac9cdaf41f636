"""Finds the built-in models and the kinds of analysis. Adding a module adds one."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from epicohort.core_models.errors import InvalidInput, unknown_name

if TYPE_CHECKING:
    from epicohort.core_models.analysis import Analysis
    from epicohort.core_models.model import Model


@cache
def _public_modules(package: str) -> tuple[str, ...]:
    found = pkgutil.iter_modules(import_module(f".{package}", __package__).__path__)
    return tuple(sorted(module.name for module in found if not module.name.startswith("_")))


def model_ids() -> tuple[str, ...]:
    return _public_modules("models")


def kinds() -> tuple[str, ...]:
    return _public_modules("analyses")


def get_model(model_id: str) -> "Model":
    """A built-in model."""
    if model_id not in model_ids():
        raise InvalidInput("model", unknown_name("model", model_id, model_ids()))
    return import_module(f".models.{model_id}", __package__).MODEL


def get_analysis(kind: object) -> "Analysis":
    if kind not in kinds():
        raise InvalidInput("kind", unknown_name("kind", kind, kinds()))
    return import_module(f".analyses.{kind}", __package__).ANALYSIS


def kinds_of(model: "Model") -> list[str]:
    return [kind for kind in kinds() if get_analysis(kind).supports(model)]
