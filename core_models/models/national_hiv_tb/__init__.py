"""HIV, treatment and TB in a country, by sex, age and time since infection (Pretorius 2009)."""

import json
from collections.abc import Sequence
from importlib.resources import files
from types import MappingProxyType

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import step_for
from epicohort.core_models.engines.spectral import ReproductionNumber, SpectralModel
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.model import Accuracy, Projection, SeriesKey
from epicohort.core_models.models._life_course import CITATION
from epicohort.core_models.models._township import TB_CANNOT_PERSIST
from epicohort.core_models.models.national_hiv_tb import equilibrium
from epicohort.core_models.models.national_hiv_tb.hiv_projection import project_hiv
from epicohort.core_models.models.national_hiv_tb.indicators import INDICATORS, finish
from epicohort.core_models.models.national_hiv_tb.notices import (
    partnering_notices,
    projection_notices,
)
from epicohort.core_models.models.national_hiv_tb.parameters import STRUCTURAL, NationalParameters
from epicohort.core_models.models.national_hiv_tb.population import NationalPopulation
from epicohort.core_models.models.national_hiv_tb.rates import (
    FINEST_STEP,
    given_population,
    grid_for,
    partner_shares,
)
from epicohort.core_models.models.national_hiv_tb.thresholds import (
    HIV,
    HIV_WITH_TB,
    TB,
    TB_WITH_HIV,
)
from epicohort.core_models.parameters import Intervention, ParameterSet, Preset, Timeline
from epicohort.core_models.results import Result

_USUAL_STEP, _USUAL_TOLERANCE = 0.5, 0.01
_COARSEST_STEP = 2.0
_TEST_AND_TREAT = {"parameter": "test_and_treat_rate", "start": 2010, "set": 1, "ramp_years": 0.25}
_ANTENATAL = {1990: 0.008, 1995: 0.104, 1998: 0.228, 2001: 0.248, 2005: 0.302, 2006: 0.291}


def _fitted_sets() -> dict[str, ParameterSet]:
    stored = json.loads(files(__package__).joinpath("fitted_sets.json").read_text("utf-8"))
    return {
        name: ParameterSet(entry["description"], entry["values"], tag="fitted")
        for name, entry in stored.items()
    }


class NationalHivTb(SpectralModel[NationalParameters]):
    id = "national_hiv_tb"
    title = "HIV, treatment and TB in a country"
    question = (
        "What lies ahead for a country's HIV and TB, by age and sex, and how much prevention or "
        "antiretroviral therapy (ART) brings R0 below 1?"
    )
    citations = (CITATION,)
    caveats = (
        "The source's curves stood in figures and are redrawn. Other drawings that fit its text "
        "give an R0 of HIV from about 1.3 to 2.1; the published 2.00 is not reproduced.",
        "The published set is a community of about 1,200 people. Calibrate before planning on it.",
        "The source's critical condom use of 40% contradicts its own R0, and its 24% endemic "
        "prevalence is not reproduced.",
        "r0_hiv leaves out mother-to-child transmission, which projections include.",
        "TB notifications and deaths have no reference trajectory, and are not fitted to data.",
        "People on ART die at the rates of people without HIV, and nobody migrates.",
        "Death rates from years with AIDS already count its deaths: give those of earlier years.",
    )
    parameter_class = NationalParameters
    parameter_sets = MappingProxyType(
        {"pretorius2009": ParameterSet("The source's values for South Africa"), **_fitted_sets()}
    )
    presets = MappingProxyType(
        {
            "test_and_treat": Preset(
                "Everyone is tested once a year from early 2010, and starts ART at once",
                [Intervention.parse(_TEST_AND_TREAT)],
            ),
            "no_condoms": Preset("Condom use never rises", parameters={"condom_use": 0}),
            "no_art": Preset("The ART programme never begins", parameters={"testing_rate": 0}),
            "no_pmtct": Preset(
                "Mother-to-child transmission stays at 20%",
                parameters={"mother_to_child_probability": 0.2},
            ),
            "no_dots": Preset("DOTS never begins", parameters={"dots_coverage": 0}),
            "endemic_hiv": Preset(
                "The source's state for TB to invade: 10% condom use, and a test every 10 years",
                parameters={
                    "condom_use": 0.1,
                    "testing_rate": 0.1,
                    "mother_to_child_probability": 0.05,
                    "dots_coverage": 1,
                },
            ),
        }
    )
    published_targets = (
        {
            "indicator": "antenatal_hiv_prevalence",
            "sex": "female",
            "likelihood": "normal",
            "sd": "estimate",
            "time_offset": 0.8,
            "source": "South Africa's national antenatal surveys, from secondary reports",
            "data": [{"time": year, "value": value} for year, value in _ANTENATAL.items()],
        },
    )
    usual_fit = MappingProxyType(
        {
            "transmission_to_women": {"lower": 0.3, "upper": 1},
            "seed_infections": {"prior": "log_uniform", "lower": 0.05, "upper": 5},
        }
    )
    usual_fit_parameters = MappingProxyType({"tb": False})
    indicators = MappingProxyType(INDICATORS)
    equilibrium_outputs = MappingProxyType(equilibrium.OUTPUTS)
    structural = STRUCTURAL
    default_tolerance = 1e-3
    projection_tolerance = _USUAL_TOLERANCE
    default_years = 45.0
    seconds_per_point = 0.02
    seconds_per_equilibrium = 2.0
    seconds_per_projection = 0.5
    reproduction_numbers = (HIV, TB, HIV_WITH_TB, TB_WITH_HIV)

    def start_time(self, parameters: NationalParameters) -> float:
        return parameters.start_year

    def check(self, parameters: NationalParameters, accuracy: Accuracy) -> None:
        super().check(parameters, accuracy)
        if accuracy.step is not None and accuracy.step > _COARSEST_STEP:
            raise InvalidInput("step", f"must be at most {_COARSEST_STEP:g} for {self.id}")
        given_population(parameters, grid_for(parameters, 1.0))

    def numbers_for(self, parameters: NationalParameters) -> Sequence[ReproductionNumber]:
        return self.reproduction_numbers if parameters.tb else (HIV,)

    def r0(self, parameters: NationalParameters, time: float, accuracy: Accuracy) -> Result:
        result = super().r0(parameters, time, accuracy)
        result.solver["mixing"] = partner_shares(
            parameters.mixing, grid_for(parameters, 1)
        ).statement
        result.warnings += partnering_notices(parameters, time)
        return result

    def equilibrium(
        self, parameters: NationalParameters, time: float, accuracy: Accuracy
    ) -> Result:
        result = equilibrium.equilibrium(parameters, time, accuracy)
        result.warnings += partnering_notices(parameters, time)
        return result

    def project(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Projection:
        p = timeline.base
        grid = grid_for(p, step_for(accuracy, _USUAL_STEP, _USUAL_TOLERANCE, 2 * FINEST_STEP))
        if p.tb:
            projection = NationalPopulation(timeline, grid, p.start_year).project(times, age_groups)
            prevalence = projection.series[SeriesKey("tb_prevalence_per_100k")]
            if p.tb_seed_prevalence is None and not prevalence.any():
                projection.warnings.append(TB_CANNOT_PERSIST)
        else:
            projection = project_hiv(timeline, grid, times, age_groups)
        finish(projection.series, [group.label for group in age_groups], p.never_at_risk_share)
        projection.solver["mixing"] = partner_shares(p.mixing, grid).statement
        projection.warnings += projection_notices(timeline)
        return projection

    def projection_seconds(self, parameters: NationalParameters) -> float:
        return self.seconds_per_projection if parameters.tb else 0.005

    def is_costly(self, parameters: NationalParameters) -> bool:
        return parameters.tb


MODEL = NationalHivTb()
