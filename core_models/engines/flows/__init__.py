"""Solves any list of flows between compartments: as an ODE, event by event, or for its noise."""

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
