"""Infection that travels between birth cohorts, against the current of ageing."""

from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType

import numpy as np

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    equilibrium_refined,
    halved_until,
    project_refined,
)
from epicohort.core_models.engines.spectral import ReproductionNumber, SpectralModel
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Accuracy, Projection, Quantity
from epicohort.core_models.models.cohort_wave import dynamics
from epicohort.core_models.models.cohort_wave.front import wave_speed
from epicohort.core_models.models.cohort_wave.parameters import CohortWaveParameters
from epicohort.core_models.parameters import ParameterSet, Timeline
from epicohort.core_models.results import Notice, Result

_MAX_CELLS = 2000
_PEAK_INCIDENCE = {
    "peak_incidence": Quantity("Highest force of infection at any age", "per year"),
    "peak_incidence_age": Quantity("Age at which the force of infection is highest", "years"),
}


def _notices(p: CohortWaveParameters) -> list[Notice]:
    message = "'mixing' is given, so kernel and age_gap_sd have no effect."
    return [Notice("parameters_ignored", message)] if p.mixing else []


class CohortWave(SpectralModel[CohortWaveParameters]):
    id = "cohort_wave"
    title = "Epidemic waves across generations"
    question = (
        "An infection spread among peers must reach younger people to survive. When does it fail "
        "to, and why does its peak drift to older ages as transmission falls?"
    )
    citations = ("Lecture slides on age-biased mixing and shifts in the age of HIV incidence.",)
    caveats = (
        "The source gives no numbers. The defaults show the mechanism and fit no population.",
        "r0 is the threshold on the bounded range of ages. r0_cohort, transmission over recovery, "
        "can be well above 1 while infection dies out.",
        "Nobody dies. The recovered stay in the population, and count as uninfected.",
        "Partners wanted outside the range of ages are dropped, and not replaced.",
    )
    parameter_class = CohortWaveParameters
    parameter_sets = MappingProxyType(
        {"illustrative": ParameterSet("Shows the mechanism; not calibrated", tag="reconstructed")}
    )
    structural = frozenset(
        {"min_age", "max_age", "cohort_size", "seed_prevalence", "seed_min_age", "seed_max_age"}
    )
    seconds_per_point = 0.01
    seconds_per_equilibrium = 0.3
    seconds_per_projection = 0.4
    indicators = MappingProxyType(
        {
            "susceptible": Quantity("People never infected", "people"),
            "infected": Quantity("People who are infectious", "people"),
            "recovered": Quantity("People who are no longer infectious", "people"),
            **common("population", "hiv_prevalence", "hiv_incidence", "hiv_infections"),
            **common("lifetime_hiv_risk", "cumulative_hiv_infections"),
            **common("cumulative_entries", "cumulative_exits"),
            **_PEAK_INCIDENCE,
            "front_age": Quantity(
                "By cohort: the youngest age, at time 0, of a cohort that is 5% ever infected",
                "years",
            ),
        }
    )
    equilibrium_outputs = MappingProxyType(
        {
            **common("hiv_prevalence", "hiv_incidence", "lifetime_hiv_risk"),
            "hiv_prevalence_error": Quantity("Estimated absolute error of hiv_prevalence"),
            **_PEAK_INCIDENCE,
            "peak_infections": Quantity("Most infections per year of age", "people a year"),
            "peak_infections_age": Quantity("Age at which infections are most numerous", "years"),
            "peak_prevalence": Quantity("Highest prevalence at any age", "proportion"),
            "peak_prevalence_age": Quantity("Age at which prevalence is highest", "years"),
        }
    )
    reproduction_numbers = (
        ReproductionNumber(
            dynamics.generation,
            first_step=lambda p: halved_until(p.gap_spread),
            finest_step=lambda p: (p.max_age - p.min_age) / _MAX_CELLS,
            orders=(2, 4, 6),
        ),
    )
    derived_outputs = MappingProxyType(
        {
            "r0_cohort": Quantity("Transmission rate over recovery rate", threshold=1.0),
            "wave_speed": Quantity(
                "Speed of the slowest front towards younger cohorts; below 1, ageing outruns it",
                "years of age a year",
                threshold=1.0,
            ),
        }
    )

    def derive(
        self, name: str, parameters: CohortWaveParameters, found: Mapping[str, float | None]
    ) -> float | None:
        p = parameters
        if name == "wave_speed":
            return wave_speed(p.gaps, p.transmission_rate, p.recovery_rate)
        return p.transmission_rate / p.recovery_rate if p.recovery_rate else None

    def r0(self, parameters: CohortWaveParameters, time: float, accuracy: Accuracy) -> Result:
        result = super().r0(parameters, time, accuracy)
        result.warnings += _notices(parameters)
        return result

    def equilibrium(
        self, parameters: CohortWaveParameters, time: float, accuracy: Accuracy
    ) -> Result:
        p = parameters
        under = partial(dynamics.steady_under, p)
        result = equilibrium_refined(
            lambda grid: under(grid, np.zeros(grid.count)),
            lambda grid, guess: under(grid, dynamics.endemic_force(p, grid, guess)),
            partial(dynamics.is_stable, p),
            AgeGrid.nested(p.min_age, p.max_age, dynamics.resolving_step(p)),
            self.threshold(p, time),
            accuracy,
        )
        result.warnings += _notices(p)
        return result

    def project(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Projection:
        def run(grid: AgeGrid) -> Projection:
            cohorts = dynamics.Cohorts(timeline, grid)
            projection = cohorts.with_landmarks(cohorts.project(times, age_groups))
            projection.warnings += _notices(timeline.base)
            return projection

        p = timeline.base
        in_force = [p, *map(timeline.at, timeline.breakpoints)]
        step = 2 * min(map(dynamics.resolving_step, in_force))
        coarsest = AgeGrid.nested(p.min_age, p.max_age, step)
        proportions = {"hiv_prevalence", "lifetime_hiv_risk"}
        return project_refined(
            run,
            coarsest,
            accuracy,
            proportions,
            years=times[-1],
            interventions=timeline.interventions,
        )

    def is_costly(self, parameters: CohortWaveParameters) -> bool:
        span = parameters.max_age - parameters.min_age
        return span / dynamics.resolving_step(parameters) > 250


MODEL = CohortWave()
