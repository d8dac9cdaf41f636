"""Compartments and flows, declared once, give the ODE, its steady states and thresholds, the exact
jump process and the linear noise approximation."""

from epicohort.core_models.engines.flows.declaration import Declaration
from epicohort.core_models.engines.flows.declared_model import declared_model
from epicohort.core_models.engines.flows.epidemic_model import EpidemicModel
from epicohort.core_models.engines.flows.model import FlowModel
from epicohort.core_models.engines.flows.network import Flow, Network, move, positions

__all__ = [
    "Declaration",
    "EpidemicModel",
    "Flow",
    "FlowModel",
    "Network",
    "declared_model",
    "move",
    "positions",
]
