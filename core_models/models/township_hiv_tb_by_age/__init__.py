"""HIV and TB by age in a township (Pretorius 2009, sections 4.2 to 4.4)."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import step_for
from epicohort.core_models.engines.spectral import SpectralModel
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.model import Accuracy, Projection, Quantity
from epicohort.core_models.models._life_course import CITATION
from epicohort.core_models.models._township import OBSERVED_TARGETS, PARAMETER_SETS, from_2008
from epicohort.core_models.models.township_hiv_tb_by_age import equilibrium, thresholds
from epicohort.core_models.models.township_hiv_tb_by_age.equations import Equations, grid_for
from epicohort.core_models.models.township_hiv_tb_by_age.parameters import (
    STRUCTURAL,
    ByAgeParameters,
)
from epicohort.core_models.models.township_hiv_tb_by_age.projection import INDICATORS, Township
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Notice, Result

_USUAL_STEP, _USUAL_TOLERANCE = 0.2, 3e-3
_COARSEST_STEP = 2.0


def _notices(parameters: ByAgeParameters) -> list[Notice]:
    ignored = Notice("parameters_ignored", "'mixing' is given, so age_gap_sd has no effect.")
    return [] if parameters.mixing is None else [ignored]


class TownshipHivTbByAge(SpectralModel[ByAgeParameters]):
    id = "township_hiv_tb_by_age"
    title = "A township's HIV and TB, by age"
    question = (
        "As HIV takes hold, how does the age pattern of TB shift, and which cases go on to cause "
        "the most others?"
    )
    citations = (CITATION,)
    caveats = (
        "hiv_risk_scale is an inference: with the printed value HIV cannot spread. Every result "
        "that involves HIV rests on it.",
        "The default age_pyramid is a guess. The weighted_ outputs rest on it, and on "
        "hiv_start_year; give your own.",
        "The source's shift of the TB peak from ages 40-49 to young adults is not reproduced: "
        "before HIV, the model's TB hardly varies with age.",
        "invasion_tb is that of the source's equations. Its printed matrix lets too many people "
        "acquire HIV, and gives a higher value.",
        "There is one sex and no ART, and no rate of TB depends on age.",
    )
    parameter_class = ByAgeParameters
    parameter_sets = MappingProxyType(PARAMETER_SETS)
    presets = MappingProxyType(
        {
            "condoms": from_2008("the risk of HIV is halved", hiv_risk_scale=0.5),
            "detection": from_2008(
                "TB is detected twice as fast with HIV", tb_detection_rate_hiv_positive=2
            ),
            "isoniazid": from_2008(
                "reactivation with HIV is halved", tb_reactivation_rate_hiv_positive=0.5
            ),
        }
    )
    indicators = MappingProxyType(INDICATORS)
    structural = STRUCTURAL
    published_targets = tuple(
        target | {"indicator": f"weighted_{target['indicator']}"} for target in OBSERVED_TARGETS
    )
    usual_fit = MappingProxyType(
        {
            "hiv_risk_scale": {"lower": 0.05, "upper": 0.2},
            "behaviour_response": {"lower": 0, "upper": 15},
        }
    )
    default_tolerance = _USUAL_TOLERANCE
    default_years = 46.0
    seconds_per_point = 0.05
    seconds_per_equilibrium = 1.5
    seconds_per_projection = 0.4
    reproduction_numbers = (
        thresholds.HIV,
        thresholds.TB,
        thresholds.HIV_WITH_TB,
        thresholds.TB_WITH_HIV,
    )

    @property
    def equilibrium_outputs(self) -> Mapping[str, Quantity]:
        return equilibrium.OUTPUTS

    def start_time(self, parameters: ByAgeParameters) -> float:
        return parameters.hiv_start_year

    def check(self, parameters: ByAgeParameters, accuracy: Accuracy) -> None:
        super().check(parameters, accuracy)
        if accuracy.step is not None and accuracy.step > _COARSEST_STEP:
            raise InvalidInput("step", f"must be at most {_COARSEST_STEP:g} for {self.id}")

    def r0(self, parameters: ByAgeParameters, time: float, accuracy: Accuracy) -> Result:
        result = super().r0(parameters, time, accuracy)
        result.solver["mixing"] = Equations(parameters, grid_for(parameters, 1.0)).mixing.statement
        result.warnings += _notices(parameters)
        return result

    def equilibrium(self, parameters: ByAgeParameters, time: float, accuracy: Accuracy) -> Result:
        result = equilibrium.equilibrium(parameters, time, accuracy)
        result.warnings += _notices(parameters)
        return result

    def project(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Projection:
        base = timeline.base
        usual = min(_USUAL_STEP, thresholds.coarsest_step(base) / 2)
        grid = grid_for(base, step_for(accuracy, usual, _USUAL_TOLERANCE, _USUAL_STEP / 4))
        projection = Township(timeline, grid, base.hiv_start_year).project(times, age_groups)
        projection.warnings += _notices(base)
        return projection

    def is_costly(self, parameters: ByAgeParameters) -> bool:
        return False


MODEL = TownshipHivTbByAge()
