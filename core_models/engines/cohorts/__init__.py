"""Populations whose age, and time since infection, advance along characteristics."""

from epicohort.core_models.engines.cohorts.clock import breakpoints, check_work, march, pieces
from epicohort.core_models.engines.cohorts.course import life_course, remaining_value
from epicohort.core_models.engines.cohorts.equilibrium import Steady, equilibrium_refined, force_on
from epicohort.core_models.engines.cohorts.grid import AgeGrid, halved_until, shifted, step_for
from epicohort.core_models.engines.cohorts.passage import Passage, years_lived
from epicohort.core_models.engines.cohorts.population import Population, State
from epicohort.core_models.engines.cohorts.refinement import project_refined
from epicohort.core_models.engines.cohorts.reporting import (
    Measure,
    Ratio,
    Report,
    Risk,
    divide,
    profile_table,
    series_of,
)
from epicohort.core_models.engines.cohorts.steady import returns_after_nudge, settle
from epicohort.core_models.engines.cohorts.transfer import Flow, People, transfer

__all__ = [
    "AgeGrid",
    "Flow",
    "Measure",
    "Passage",
    "People",
    "Population",
    "Ratio",
    "Report",
    "Risk",
    "State",
    "Steady",
    "breakpoints",
    "check_work",
    "divide",
    "equilibrium_refined",
    "force_on",
    "halved_until",
    "life_course",
    "march",
    "pieces",
    "profile_table",
    "project_refined",
    "remaining_value",
    "returns_after_nudge",
    "series_of",
    "settle",
    "shifted",
    "step_for",
    "transfer",
    "years_lived",
]
