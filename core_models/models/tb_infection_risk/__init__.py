"""The annual risk of TB infection, from a tuberculin survey (Pretorius 2009, section 4.1)."""

from collections.abc import Callable, Sequence
from types import MappingProxyType

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.inference.targets import Target
from epicohort.core_models.model import Model, Quantity
from epicohort.core_models.models._life_course import CITATION
from epicohort.core_models.models.tb_infection_risk import profiles
from epicohort.core_models.models.tb_infection_risk.parameters import InfectionRiskParameters
from epicohort.core_models.models.tb_infection_risk.survey import Survey
from epicohort.core_models.parameters import ParameterSet, Preset
from epicohort.core_models.results import Result

_AGES = range(5, 18)
_NEGATIVE = (1, 27, 66, 78, 62, 47, 43, 65, 63, 45, 15, 5, 1)
_POSITIVE = (0, 9, 18, 34, 30, 24, 16, 42, 65, 40, 19, 9, 5)


class InfectionRisk(Model[InfectionRiskParameters]):
    id = "tb_infection_risk"
    title = "Annual risk of TB infection"
    question = (
        "Given the share of children of each age with a positive skin test, how likely is TB "
        "infection in a year, and is there a trend?"
    )
    citations = (CITATION,)
    caveats = (
        "In a single survey, higher risk at older ages looks the same as higher risk in the past.",
        "Whether the published survey rejects a constant risk depends on extra_exposure_years.",
        "The skin test is taken to be exact, and children to be sampled independently.",
    )
    parameter_class = InfectionRiskParameters
    parameter_sets = MappingProxyType(
        {"pretorius2009": ParameterSet("A constant risk of 4% a year, and the survey of 2007")}
    )
    presets = MappingProxyType(
        {
            "rising_risk": Preset(
                "A risk of 1% in 1991 that rises by a tenth each year, which the thesis tests",
                parameters={"annual_risk": 0.01 * 1.1**16, "annual_trend": 1.1},
            )
        }
    )
    indicators = MappingProxyType(
        {"tb_infection_prevalence": Quantity("Share of people ever infected with TB", "proportion")}
    )
    structural = frozenset(InfectionRiskParameters.model_fields)
    default_tolerance = 1e-8
    published_targets = (
        {
            "indicator": "tb_infection_prevalence",
            "likelihood": "binomial",
            "source": "Pretorius 2009, Table 4.2",
            "data": [
                {"age_group": str(age), "count": positive, "sample_size": positive + negative}
                for age, negative, positive in zip(_AGES, _NEGATIVE, _POSITIVE, strict=True)
            ],
        },
    )
    usual_fit = MappingProxyType({"annual_risk": {"lower": 1e-4, "upper": 0.3}})

    def predictor(self, target: Target) -> Callable[[InfectionRiskParameters], Floats]:
        if target.likelihood != "binomial":
            raise InvalidInput("likelihood", "must be 'binomial' for a tuberculin survey")
        survey = Survey(target.rows)
        return lambda p: survey.infected(p, p.annual_risk, p.annual_trend)

    def examine(self, parameters: InfectionRiskParameters, targets: Sequence[Target]) -> Result:
        return profiles.examine(parameters, Survey([row for one in targets for row in one.rows]))


MODEL = InfectionRisk()
