"""HIV by age and time since infection, in a one-sex community fed by immigration (Inaba)."""

from collections.abc import Sequence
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
from epicohort.core_models.models.infection_age_hiv import equilibrium
from epicohort.core_models.models.infection_age_hiv.community import generation
from epicohort.core_models.models.infection_age_hiv.parameters import InfectionAgeParameters
from epicohort.core_models.models.infection_age_hiv.projection import Epidemic
from epicohort.core_models.parameters import ParameterSet, Timeline
from epicohort.core_models.results import Result

_MAX_CELLS = 2000
_STEADY = {
    "susceptible": Quantity("People without HIV", "people"),
    "infected": Quantity("People with HIV, before AIDS", "people"),
    "aids": Quantity("People with AIDS, who take no partners", "people"),
    **common("population", "hiv_prevalence", "hiv_incidence", "lifetime_hiv_risk"),
    **common("hiv_infections", "hiv_deaths"),
}


class InfectionAgeHiv(SpectralModel[InfectionAgeParameters]):
    id = "infection_age_hiv"
    title = "HIV with changing infectiousness"
    question = (
        "People are most infectious just after acquiring HIV, and again years later. What does "
        "that mean for R0 and growth in an open community of one sex?"
    )
    citations = ("Inaba H. The invasion problem for the HIV infection in a homosexual community.",)
    caveats = (
        "The source proves a threshold and gives no forms or numbers. Every default is "
        "illustrative, and fits no population.",
        "Mixing is balanced, so the partners that people find only approximate "
        "partner_change_rate, unless mixing is proportionate.",
        "People with AIDS take no partners, and every arrival is uninfected.",
    )
    parameter_class = InfectionAgeParameters
    parameter_sets = MappingProxyType(
        {
            "illustrative": ParameterSet(
                "Shows the mechanism; not calibrated", tag="reconstructed"
            ),
            "proportionate": ParameterSet(
                "The same, with no preference for partners' ages",
                {"age_gap_sd": 1e6},
                "reconstructed",
            ),
        }
    )
    structural = frozenset({"min_age", "max_age", "seed_prevalence"})
    # Each halving of a projection's step costs eight times as much.
    projection_tolerance = 2e-3
    seconds_per_point = 0.015
    seconds_per_equilibrium = 0.5
    seconds_per_projection = 2.0
    indicators = MappingProxyType(
        {
            **_STEADY,
            "aids_cases": Quantity("New cases of AIDS", "people a year"),
            "cumulative_aids_cases": Quantity("Cases of AIDS since the model's start", "people"),
            **common("cumulative_hiv_infections", "cumulative_hiv_deaths"),
            **common("cumulative_entries", "cumulative_exits"),
        }
    )
    equilibrium_outputs = MappingProxyType(
        {**_STEADY, "hiv_prevalence_error": Quantity("Estimated absolute error of hiv_prevalence")}
    )
    reproduction_numbers = (
        ReproductionNumber(
            generation,
            first_step=lambda p: halved_until(p.age_gap_sd, 0.25),
            finest_step=lambda p: (p.max_age - p.min_age) / _MAX_CELLS,
            orders=(2, 4, 6),
        ),
    )

    def equilibrium(
        self, parameters: InfectionAgeParameters, time: float, accuracy: Accuracy
    ) -> Result:
        p, step = parameters, halved_until(parameters.age_gap_sd / 2, 0.5)
        under = partial(equilibrium.steady_under, p, time)
        return equilibrium_refined(
            lambda grid: under(grid, np.zeros(grid.count)),
            lambda grid, guess: under(grid, equilibrium.endemic_force(p, time, grid, guess)),
            partial(equilibrium.is_stable, p, time, step),
            AgeGrid.nested(p.min_age, p.max_age, step),
            self.threshold(p, time),
            accuracy,
        )

    def project(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Projection:
        p = timeline.base
        narrowest = min(one.age_gap_sd for one in (p, *map(timeline.at, timeline.breakpoints)))
        return project_refined(
            lambda grid: Epidemic(timeline, grid).project(times, age_groups),
            AgeGrid.nested(p.min_age, p.max_age, halved_until(narrowest / 2, 1 / 6)),
            accuracy,
            {"hiv_prevalence", "lifetime_hiv_risk"},
            years=times[-1],
            interventions=timeline.interventions,
        )

    def is_costly(self, parameters: InfectionAgeParameters) -> bool:
        return True


MODEL = InfectionAgeHiv()
