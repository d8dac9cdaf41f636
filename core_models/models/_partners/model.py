"""Projections and steady states of the deterministic partnering models."""

from collections.abc import Mapping, Sequence

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, equilibrium_refined, project_refined
from epicohort.core_models.engines.spectral import SpectralModel
from epicohort.core_models.model import Accuracy, Projection, Quantity
from epicohort.core_models.models._life_course import CITATION
from epicohort.core_models.models._partners.equilibrium import SteadyStates, equilibrium_outputs
from epicohort.core_models.models._partners.parameters import STRUCTURAL, Partners
from epicohort.core_models.models._partners.population import PartnersPopulation
from epicohort.core_models.models._partners.rates import (
    FINEST_STEP,
    P,
    first_step,
    mixing_statement,
)
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Result


class PartnersModel(SpectralModel[P]):
    population_class: type[PartnersPopulation[P]]

    citations = (CITATION,)
    structural = STRUCTURAL
    default_tolerance = 1e-3

    def r0(self, parameters: P, time: float, accuracy: Accuracy) -> Result:
        return _stated(super().r0(parameters, time, accuracy), parameters)

    @property
    def equilibrium_outputs(self) -> Mapping[str, Quantity]:
        return equilibrium_outputs(self.indicators)

    def equilibrium(self, parameters: P, time: float, accuracy: Accuracy) -> Result:
        p = parameters
        states = SteadyStates(self.population_class, self.indicators, p)
        found = equilibrium_refined(
            states.disease_free,
            states.endemic,
            states.is_stable,
            AgeGrid.nested(0, p.max_age, first_step(p)),
            self.threshold(p, time) if p.births_per_year > 0 else 0.0,
            accuracy,
            _max_cells(p),
        )
        return _stated(found, p)

    def project(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Projection:
        p = timeline.base
        projection = project_refined(
            lambda grid: self.population_class(timeline, grid).project(times, age_groups),
            AgeGrid.nested(0, p.max_age, 4 * self.population_class.usual_step(p)),
            accuracy,
            {name for name, shown in self.indicators.items() if shown.unit == "proportion"},
            usual_tolerance=self.default_tolerance,
            max_cells=_max_cells(p),
            interventions=timeline.interventions,
        )
        projection.solver["mixing"] = mixing_statement(p)
        projection.warnings += p.notices
        return projection


def _max_cells(parameters: Partners) -> int:
    return AgeGrid.nested(0, parameters.max_age, FINEST_STEP).count


def _stated(result: Result, parameters: P) -> Result:
    result.solver["mixing"] = mixing_statement(parameters)
    result.warnings += parameters.notices
    return result
