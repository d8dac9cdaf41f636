"""Populations whose age, and time since infection, advance along characteristics."""

from epicohort.core_models.engines.cohorts.clock import breakpoints, check_work, march, pieces
from epicohort.core_models.engines.cohorts.course import life_course, remaining_value
from epicohort.core_models.engines.cohorts.grid import AgeGrid, shifted, step_for
from epicohort.core_models.engines.cohorts.population import Population, State
from epicohort.core_models.engines.cohorts.reporting import (
    Measure,
    Ratio,
    Report,
    Risk,
    divide,
    extrapolated,
    profile_table,
    series_of,
)
from epicohort.core_models.engines.cohorts.steady import returns_after_nudge, settle
from epicohort.core_models.engines.cohorts.transfer import Flow, People, transfer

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
    "extrapolated",
    "life_course",
    "march",
    "pieces",
    "profile_table",
    "remaining_value",
    "returns_after_nudge",
    "series_of",
    "settle",
    "shifted",
    "step_for",
    "transfer",
]
