"""Cross-generational sex, later debut and condoms (Hallett et al. 2007)."""

from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import step_for
from epicohort.core_models.engines.spectral import ReproductionNumber, SpectralModel
from epicohort.core_models.errors import ComputationFailed, InvalidInput
from epicohort.core_models.model import Accuracy, Projection
from epicohort.core_models.models.behaviour_change_hiv.invasion import generation
from epicohort.core_models.models.behaviour_change_hiv.outputs import INDICATORS, ReportedEpidemic
from epicohort.core_models.models.behaviour_change_hiv.parameters import (
    BehaviourParameters,
    LifetimeRisk,
)
from epicohort.core_models.models.behaviour_change_hiv.presets import PRESETS
from epicohort.core_models.models.behaviour_change_hiv.rates import Rates
from epicohort.core_models.parameters import ParameterSet, Timeline
from epicohort.core_models.results import Notice, Result

_USUAL_STEP, _USUAL_TOLERANCE = 0.05, 1e-2
_FINEST_STEP, _COARSEST_STEP = 0.001, 1.0
_TYPES = BehaviourParameters.numeric_types()
_STRUCTURAL = frozenset(
    {"initial_population", "seed_prevalence", *(n for n, kind in _TYPES.items() if kind is int)}
)
_LOG_LOGISTIC = ("age_gap_shape", "age_gap_rate", "age_gap_shift_years", "smallest_age_gap")
_R0 = ReproductionNumber(
    generation,
    first_step=lambda parameters: 0.5,
    finest_step=1 / 128,
    elastic=[n for n in _TYPES if n not in _STRUCTURAL and n not in LifetimeRisk.model_fields],
)
# Among peers alone, the eigenvectors span hundreds of orders of magnitude.
_R0_ALONE = replace(_R0, growth_name=None, elastic=())
_PEERS_ONLY = Notice(
    "peers_only",
    "All partners are of one cohort, so an outbreak leaves with the cohorts that it reaches. Only "
    "infected infants who live to have partners carry it on, and without them R0 is 0. There is no "
    "growth rate, and there are no tables.",
)


def _notices(parameters: BehaviourParameters) -> list[Notice]:
    notices = []
    if parameters.mixing is not None:
        message = f"'mixing' is given, so {', '.join(_LOG_LOGISTIC)} have no effect."
        notices.append(Notice("parameters_ignored", message))
    elif parameters.cross_generational_share is not None:
        message = "'cross_generational_share' is given, so age_gap_rate has no effect."
        notices.append(Notice("parameters_ignored", message))
    if parameters.peer_neighbour_share and not parameters.peer_mixing_share:
        message = "'peer_mixing_share' is 0, so peer_neighbour_share has no effect."
        notices.append(Notice("parameters_ignored", message))
    if parameters.preferences().nothing_to_cut:
        message = (
            "Cross-generational partnerships are at 'cross_generational_target_share' or below "
            "already, so none is replaced or removed."
        )
        notices.append(Notice("nothing_to_cut", message))
    return notices


class BehaviourChangeHiv(SpectralModel[BehaviourParameters]):
    id = "behaviour_change_hiv"
    title = "Changes in sexual behaviour"
    question = (
        "A programme can discourage large age gaps, delay first sex or promote condoms. Which "
        "does most for a young person's chance of ever acquiring HIV?"
    )
    citations = (
        "Hallett TB, Gregson S, Lewis JJC, Lopman BA, Garnett GP (2007). Behaviour change in "
        "generalised HIV epidemics: the impact of reducing cross-generational sex and delaying age "
        "at sexual debut.",
    )
    caveats = (
        "The source does not give male_demand_weight. It sets the size of every effect and which "
        "scenario does best, and it can reverse the sign of replacing cross-generational "
        "partnerships. Repeat any comparison at 0 and at 1.",
        "The shares of the activity classes are reconstructed. They set prevalence and R0, and can "
        "reverse the effect on women of replacing cross-generational partnerships.",
        "Condom use is reconstructed. It sets both condom scenarios' effects, and whether older "
        "men's condom use does more than a later debut.",
        "The three lifetime risks differ widely, and can differ in the sign of an effect. "
        "lifetime_hiv_risk was chosen with the published results in view.",
        "The source's falls in lifetime risk are reproduced roughly at best, and no choice of the "
        "reconstructed parameters that was tried matches them all.",
        "The epidemic takes off implausibly fast: its first years, R0 and the growth rate describe "
        "the most active class, and are no forecast.",
        "Cohorts age at each year's end. Rates such as hiv_incidence peak just then, at the whole "
        "years that are reported; take a year's infections from cumulative_hiv_infections.",
    )
    parameter_class = BehaviourParameters
    parameter_sets = MappingProxyType(
        {"hallett2007": ParameterSet("The source's values for Manicaland, Zimbabwe")}
    )
    presets = MappingProxyType(PRESETS)
    indicators = MappingProxyType(INDICATORS)
    structural = _STRUCTURAL
    default_tolerance = _USUAL_TOLERANCE
    default_years = 30.0
    seconds_per_point = 0.05
    seconds_per_projection = 0.15
    reproduction_numbers = (_R0,)

    def numbers_for(self, parameters: BehaviourParameters) -> Sequence[ReproductionNumber]:
        return (_R0_ALONE if parameters.preferences().peers_only else _R0,)

    def check(self, parameters: BehaviourParameters, accuracy: Accuracy) -> None:
        if accuracy.step is not None and not _FINEST_STEP <= accuracy.step <= _COARSEST_STEP:
            raise InvalidInput(
                "step", f"must be from {_FINEST_STEP:g} to {_COARSEST_STEP:g} for {self.id}"
            )
        try:
            _ = Rates(parameters, self.start_time(parameters)).stable_population
        except ComputationFailed as error:
            raise InvalidInput("parameters.fertility", str(error)) from None

    def r0(self, parameters: BehaviourParameters, time: float, accuracy: Accuracy) -> Result:
        result = super().r0(parameters, time, accuracy)
        rates = Rates(parameters, time)
        result.summary["population_growth_rate"] = rates.stable_population.growth_rate
        result.solver["mixing"] = rates.preferences.statement
        result.warnings += _notices(parameters) + [_PEERS_ONLY] * rates.preferences.peers_only
        return result

    def project(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Projection:
        step = step_for(accuracy, _USUAL_STEP, _USUAL_TOLERANCE, _FINEST_STEP)
        projection = ReportedEpidemic(timeline, step).project(times, age_groups)
        for time in (times[0], *timeline.breakpoints, times[-1]):
            if time <= times[-1]:
                projection.warnings += _notices(timeline.at(time))
        return projection

    def is_costly(self, parameters: BehaviourParameters) -> bool:
        return False


MODEL = BehaviourChangeHiv()
