"""Projections and steady states of the deterministic partnering models."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, extrapolated
from epicohort.core_models.engines.spectral import SpectralModel
from epicohort.core_models.model import Accuracy, Projection, Quantity
from epicohort.core_models.models._life_course import CITATION
from epicohort.core_models.models._partners.equilibrium import equilibrium, equilibrium_outputs
from epicohort.core_models.models._partners.parameters import STRUCTURAL
from epicohort.core_models.models._partners.population import PartnersPopulation
from epicohort.core_models.models._partners.rates import FINEST_STEP, P, mixing_statement
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Notice, Result

_USUAL_TOLERANCE = 1e-3
# Extrapolated runs are of third order at worst: each errs by a seventh of its last change.
_ERROR_OF_CHANGE = 1 / 7


class PartnersModel(SpectralModel[P]):
    population_class: type[PartnersPopulation[P]]

    citations = (CITATION,)
    structural = STRUCTURAL
    default_tolerance = _USUAL_TOLERANCE

    def r0(self, parameters: P, time: float, accuracy: Accuracy) -> Result:
        return _stated(super().r0(parameters, time, accuracy), parameters)

    @property
    def equilibrium_outputs(self) -> Mapping[str, Quantity]:
        return equilibrium_outputs(self.indicators)

    def equilibrium(self, parameters: P, time: float, accuracy: Accuracy) -> Result:
        number = self.reproduction_numbers[0]
        found = equilibrium(self.population_class, number, self.indicators, parameters, accuracy)
        return _stated(found, parameters)

    def project(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Projection:
        """Of second order at a given step. Otherwise extrapolated from steps that halve."""

        def run(step: float) -> Projection:
            grid = AgeGrid.covering(0, timeline.base.max_age, step)
            return self.population_class(timeline, grid).project(times, age_groups)

        if accuracy.step is not None:
            projection = run(accuracy.step)
        else:
            halvings = math.ceil(math.log(_USUAL_TOLERANCE / accuracy.tolerance, 8) - 1e-9)
            usual = self.population_class.usual_step(timeline.base)
            step = max(usual / 2 ** max(halvings, -1), FINEST_STEP)
            with progress.portion(0.0, 0.8):
                fine = run(step)
            with progress.portion(0.8, 0.95):
                middle = run(2 * step)
            with progress.portion(0.95, 1.0):
                projection = self._combined(run(4 * step), middle, fine, accuracy.tolerance)
        projection.solver["mixing"] = mixing_statement(timeline.base)
        projection.warnings += timeline.base.notices
        return projection

    def _combined(
        self, coarse: Projection, middle: Projection, fine: Projection, tolerance: float
    ) -> Projection:
        shares = {name for name, shown in self.indicators.items() if shown.unit == "proportion"}
        rough, best = extrapolated(coarse, middle, shares), extrapolated(middle, fine, shares)
        changes: dict[str, float] = defaultdict(float)
        sizes: dict[str, float] = defaultdict(float)
        for key, values in best.series.items():
            name = key.indicator
            changes[name] = np.nanmax(np.abs(values - rough.series[key]), initial=changes[name])
            sizes[name] = np.nanmax(values, initial=sizes[name])
        errors = {n: _ERROR_OF_CHANGE * changes[n] / size for n, size in sizes.items() if size > 0}
        best.summary["step_error"] = error = max(errors.values(), default=0.0)
        if error > tolerance:
            limited = fine.step is not None and fine.step <= FINEST_STEP
            remedy = "The step is at its limit." if limited else "Give a smaller 'tolerance'."
            message = (
                f"{max(errors, key=errors.__getitem__)} may be off by {error:.2g} of its largest "
                f"value, past the tolerance of {tolerance:g}. {remedy}"
            )
            best.warnings.append(Notice("step_too_coarse", message))
        return best


def _stated(result: Result, parameters: P) -> Result:
    result.solver["mixing"] = mixing_statement(parameters)
    result.warnings += parameters.notices
    return result
