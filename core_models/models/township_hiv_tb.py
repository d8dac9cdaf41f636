"""HIV and TB in one South African township (Pretorius 2009, chapter 2)."""

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.flows import EpidemicModel, Network, move, positions
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Quantity
from epicohort.core_models.models._life_course import CITATION
from epicohort.core_models.models._township import (
    OBSERVED_TARGETS,
    PARAMETER_SETS,
    SHARE_OF_NOTIFICATIONS,
    TABLE,
    TB_CANNOT_PERSIST,
    TB_EXPRESSIONS,
    TB_INDICATORS,
    TB_STATES,
    TbParameters,
    TbWithHiv,
    demography,
    endemic_tb,
    from_2008,
    rate,
    tb_flows,
    tb_tallies,
)
from epicohort.core_models.parameters import published
from epicohort.core_models.results import Notice


class TownshipParameters(TbWithHiv, TbParameters):
    hiv_transmission_rate: float = rate(0.7, "HIV infections caused by a case while HIV is rare")
    behaviour_response: float = published(
        5.9,
        "Fall in log HIV transmission per unit of prevalence",
        unit="",
        source=TABLE,
        ge=0,
        le=100,
    )
    mortality_rate_hiv_positive: float = rate(0.1, "Deaths with HIV, without active TB", least=1e-4)


_STARTING = frozenset({"hiv_start_year", "initial_hiv_infections"})
_NEGATIVE = tuple(TB_STATES)
_POSITIVE = tuple(f"{name}_hiv_positive" for name in _NEGATIVE)
# Each death has one cause. HIV and TB each take what they add to the death rate without them.
_DEATHS = {
    "susceptible_hiv_positive": {"death": "background", "hiv_death": "hiv_excess"},
    "latent_hiv_positive": {"death": "background", "hiv_death": "hiv_excess"},
    "active_hiv_positive": {
        "death": "min(background, not_from_tb)",
        "hiv_death": "max(not_from_tb - background, 0)",
        "tb_death": "tb_mortality_rate_hiv_positive - not_from_tb",
    },
}
_FLOWS = [
    *demography(),
    *tb_flows(),
    *tb_flows("_hiv_positive"),
    *(
        move("hiv_infection", source, target, f"hiv_force * {source}", new_infection=True)
        for source, target in zip(_NEGATIVE, _POSITIVE, strict=True)
    ),
    *(
        move(cause, compartment, None, f"({hazard}) * {compartment}")
        for compartment, causes in _DEATHS.items()
        for cause, hazard in causes.items()
    ),
]
NETWORK = Network(
    compartments=_NEGATIVE + _POSITIVE,
    parameters=[name for name in TownshipParameters.model_fields if name not in _STARTING],
    definitions={
        "hiv_negative": " + ".join(_NEGATIVE),
        "hiv_positive": " + ".join(_POSITIVE),
        "people": "hiv_negative + hiv_positive",
        "prevalence": "hiv_positive / people",
        "hiv_force": "hiv_transmission_rate * prevalence * exp(-behaviour_response * prevalence)",
        "infectious": "active + tb_infectiousness_ratio_hiv_positive * active_hiv_positive",
        "tb_force": "tb_transmission_rate * infectious / people",
        "notified_hiv_positive": "tb_detection_rate_hiv_positive * active_hiv_positive",
        "notified": "tb_detection_rate * active + notified_hiv_positive",
        "background": "min(mortality_rate, mortality_rate_hiv_positive)",
        "hiv_excess": "mortality_rate_hiv_positive - background",
        "not_from_tb": "min(mortality_rate_hiv_positive, tb_mortality_rate_hiv_positive)",
    },
    flows=_FLOWS,
    infections={"hiv": _POSITIVE, "tb": _NEGATIVE[1:] + _POSITIVE[1:]},
    indicators={
        "hiv_prevalence": "prevalence",
        "hiv_incidence": "hiv_force",
        "hiv_infections": "hiv_infection",
        "hiv_deaths": "hiv_death",
        **TB_EXPRESSIONS,
        "tb_notification_hiv_positive_share": "notified_hiv_positive / notified",
    },
    tallies={
        "cumulative_hiv_infections": positions(_FLOWS, "hiv_infection"),
        "cumulative_hiv_deaths": positions(_FLOWS, "hiv_death"),
        **tb_tallies(_FLOWS),
    },
)


_PRESETS = {
    "condoms": from_2008("HIV transmission is halved", hiv_transmission_rate=0.5),
    "detection": from_2008(
        "TB is detected twice as fast in people with HIV", tb_detection_rate_hiv_positive=2
    ),
    "isoniazid": from_2008(
        "reactivation is halved in people with HIV", tb_reactivation_rate_hiv_positive=0.5
    ),
    "art": from_2008(
        "everyone with HIV has half the death rate and a fifth of the reactivation rate",
        mortality_rate_hiv_positive=0.5,
        tb_mortality_rate_hiv_positive=0.5,
        tb_reactivation_rate_hiv_positive=0.2,
    ),
}
_USUAL_FIT = {
    "hiv_transmission_rate": {"lower": 0.3, "upper": 1.5},
    "behaviour_response": {"lower": 0, "upper": 15},
    "tb_reactivation_rate_hiv_positive": {"lower": 0.01, "upper": 0.3},
}


class TownshipHivTb(EpidemicModel[TownshipParameters]):
    id = "township_hiv_tb"
    title = "A township's joint epidemic of HIV and TB"
    question = (
        "TB cases multiply once HIV arrives in a community. Which brings them down most: "
        "condoms, finding cases sooner, isoniazid or ART?"
    )
    citations = (CITATION,)
    caveats = (
        "The model's population shrinks while the real one grew: use rates, not head counts.",
        "Judge detection by TB incidence: notifications can rise while the epidemic shrinks.",
        "The default set gives a TB infection rate well above the surveyed one.",
    )
    parameter_class = TownshipParameters
    parameter_sets = PARAMETER_SETS
    presets = _PRESETS
    infections = tuple(NETWORK.infections)
    structural = without_elasticity = _STARTING
    default_years = 46.0
    published_targets = OBSERVED_TARGETS
    usual_fit = _USUAL_FIT
    warm_up = ({"kind": "run", "end": 1985}, {"kind": "r0"})
    indicators = (
        TB_INDICATORS
        | common("hiv_prevalence", "hiv_incidence", "hiv_infections", "hiv_deaths")
        | common("cumulative_hiv_infections", "cumulative_hiv_deaths")
        | SHARE_OF_NOTIFICATIONS
        | {
            name: Quantity(f"HIV-{status} people {state}", "people")
            for status, names in (("negative", _NEGATIVE), ("positive", _POSITIVE))
            for name, state in zip(names, TB_STATES.values(), strict=True)
        }
    )

    def network(self, parameters: TownshipParameters) -> Network:
        return NETWORK

    def start_time(self, parameters: TownshipParameters) -> float:
        return parameters.hiv_start_year

    def initial_state(self, parameters: TownshipParameters) -> Floats:
        return np.array([*endemic_tb(parameters), parameters.initial_hiv_infections, 0.0, 0.0])

    def starting_notices(self, parameters: TownshipParameters, initial: Floats) -> list[Notice]:
        return [] if initial[1] or initial[2] else [TB_CANNOT_PERSIST]


MODEL = TownshipHivTb()
