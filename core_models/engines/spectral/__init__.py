"""From a next-generation operator to R0, the growth rate, reproductive values and elasticities."""

from epicohort.core_models.engines.spectral.capability import SpectralModel
from epicohort.core_models.engines.spectral.generation import (
    Block,
    Generation,
    ReproductionNumber,
)
from epicohort.core_models.engines.spectral.growth import growth_rate
from epicohort.core_models.engines.spectral.operators import Action, Operator, TwoSex
from epicohort.core_models.engines.spectral.perron import Perron, perron
from epicohort.core_models.engines.spectral.refinement import Estimate, extrapolate
from epicohort.core_models.engines.spectral.tables import eigen_tables

__all__ = [
    "Action",
    "Block",
    "Estimate",
    "Generation",
    "Operator",
    "Perron",
    "ReproductionNumber",
    "SpectralModel",
    "TwoSex",
    "eigen_tables",
    "extrapolate",
    "growth_rate",
    "perron",
]
