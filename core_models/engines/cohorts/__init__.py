"""Populations whose age, and time since infection, advance along characteristics."""

from epicohort.core_models.engines.cohorts.clock import breakpoints, check_work, march, pieces
from epicohort.core_models.engines.cohorts.grid import AgeGrid, shifted, step_for
from epicohort.core_models.engines.cohorts.population import Population, State
from epicohort.core_models.engines.cohorts.reporting import (
    Measure,
    Ratio,
    Report,
    Risk,
    divide,
    profile_table,
)
from epicohort.core_models.engines.cohorts.steady import settle
from epicohort.core_models.engines.cohorts.transfer import Flow, People, life_course, transfer

__all__ = [
    "AgeGrid",
    "Flow",
    "Measure",
    "People",
    "Population",
    "Ratio",
    "Report",
    "Risk",
    "State",
    "breakpoints",
    "check_work",
    "divide",
    "life_course",
    "march",
    "pieces",
    "profile_table",
    "settle",
    "shifted",
    "step_for",
    "transfer",
]
