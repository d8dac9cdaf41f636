"""HIV in a population of two sexes who differ in age (d'Albis et al. 2012)."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid
from epicohort.core_models.engines.spectral import ReproductionNumber, SpectralModel
from epicohort.core_models.model import Accuracy, Projection, Quantity
from epicohort.core_models.models.age_gap_hiv import equilibrium, projection
from epicohort.core_models.models.age_gap_hiv.invasion import ANY_KERNEL, GAUSSIAN
from epicohort.core_models.models.age_gap_hiv.parameters import AGE_LIMITS, AgeGapParameters
from epicohort.core_models.models.age_gap_hiv.transmission import notices
from epicohort.core_models.parameters import ParameterSet, Timeline
from epicohort.core_models.results import Result


class AgeGapHiv(SpectralModel[AgeGapParameters]):
    id = "age_gap_hiv"
    title = "Age gaps between partners"
    question = (
        "Men tend to be older than their partners. Which matters more for HIV's R0 and endemic "
        "level: the size of that gap, or how much it varies between couples?"
    )
    citations = (
        "d'Albis H, Augeraud-Veron E, Djemai E, Ducrot A (2012). The dispersion of age differences "
        "between partners and the asymptotic dynamics of the HIV epidemic.",
    )
    caveats = (
        "What the source plots as R0 is exp(growth rate), reported here as annual_growth_factor.",
        "R0 counts one transmission; its square is woman to man to woman.",
        "The source's endemic prevalences of 1.5% and 5% do not follow from its equations, which "
        "give far more. Do not read the level of prevalence as a forecast.",
        "The source's mortality and fertility were not available: the curves are reconstructed.",
        "Men have partners up to age 80, not the printed 50, which gives a much higher R0 for "
        "narrow mixing and contradicts the source's conclusions.",
    )
    parameter_class = AgeGapParameters
    parameter_sets = MappingProxyType(
        {
            "dalbis2012": ParameterSet("The source's values, with 3.4 partners a year"),
            "dalbis2012_high": ParameterSet(
                "The source's second case, with 5.7 partners a year", {"partner_change_rate": 5.7}
            ),
        }
    )
    structural = frozenset({*AGE_LIMITS, "seed_prevalence", "initial_population"})
    seconds_per_point = 0.0002
    seconds_per_equilibrium = 0.15
    seconds_per_projection = 0.5
    warm_up = ({"kind": "r0"}, {"kind": "run", "end": 1, "step": 1, "check_step": False})
    indicators = MappingProxyType(projection.INDICATORS)
    equilibrium_outputs = MappingProxyType(equilibrium.OUTPUTS)
    reproduction_numbers = (GAUSSIAN,)
    derived_outputs = MappingProxyType(
        {"annual_growth_factor": Quantity("Yearly growth of a small outbreak: exp(growth_rate)")}
    )
    derived_from = ("growth_rate",)

    def derive(
        self, name: str, parameters: AgeGapParameters, found: Mapping[str, float | None]
    ) -> float | None:
        rate = found["growth_rate"]
        return math.exp(rate) if rate is not None and rate < 700 else None

    def numbers_for(self, parameters: AgeGapParameters) -> Sequence[ReproductionNumber]:
        return self.reproduction_numbers if parameters.mixing is None else (ANY_KERNEL,)

    def check(self, parameters: AgeGapParameters, accuracy: Accuracy) -> None:
        super().check(parameters, accuracy)
        if accuracy.step is not None:
            AgeGrid.covering(0, parameters.max_age, accuracy.step)

    def r0(self, parameters: AgeGapParameters, time: float, accuracy: Accuracy) -> Result:
        result = super().r0(parameters, time, accuracy)
        result.warnings += notices(parameters)
        return result

    def equilibrium(self, parameters: AgeGapParameters, time: float, accuracy: Accuracy) -> Result:
        return equilibrium.equilibrium(parameters, lambda p: self.threshold(p, time), accuracy)

    def project(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Projection:
        return projection.project(timeline, times, age_groups, accuracy)

    def is_costly(self, parameters: AgeGapParameters) -> bool:
        return projection.resolving_step(parameters) < 0.5


MODEL = AgeGapHiv()
