"""Typed parameter sets, curves and interventions."""

from epicohort.core_models.parameters.curve_input import Over
from epicohort.core_models.parameters.curves import Constant, Curve
from epicohort.core_models.parameters.interventions import Intervention, Preset, Timeline
from epicohort.core_models.parameters.sets import (
    Parameters,
    ParameterSet,
    corrected,
    fitted,
    parameter,
    published,
    reconstructed,
)

__all__ = [
    "Constant",
    "Curve",
    "Intervention",
    "Over",
    "ParameterSet",
    "Parameters",
    "Preset",
    "Timeline",
    "corrected",
    "fitted",
    "parameter",
    "published",
    "reconstructed",
]
