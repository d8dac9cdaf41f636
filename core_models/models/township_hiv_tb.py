"""HIV and TB in one South African township (Pretorius 2009, chapter 2)."""

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.flows import EpidemicModel, Network, move, positions
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Quantity
from epicohort.core_models.models._life_course import CITATION
from epicohort.core_models.models._township import (
    TABLE,
    TB_CANNOT_PERSIST,
    TbParameters,
    endemic_tb,
    rate,
    ratio,
    share,
    tb_flows,
)
from epicohort.core_models.parameters import Intervention, ParameterSet, Preset, published
from epicohort.core_models.results import Notice


class TownshipParameters(TbParameters):
    hiv_transmission_rate: float = rate(0.7, "HIV infections caused by a case while HIV is rare")
    behaviour_response: float = published(
        5.9,
        "Fall in log HIV transmission per unit of prevalence",
        unit="",
        source=TABLE,
        ge=0,
        le=100,
    )
    tb_infectiousness_ratio_hiv_positive: float = ratio(
        2 / 3, "TB transmission by an HIV-positive case, over that by an HIV-negative one"
    )
    mortality_rate_hiv_positive: float = rate(0.1, "Deaths with HIV, without active TB", least=1e-4)
    tb_mortality_rate_hiv_positive: float = rate(
        1.6, "Deaths from all causes with HIV and active TB", least=1e-4
    )
    tb_primary_share_hiv_positive: float = share(
        0.3, "First TB infections that go straight to disease, with HIV"
    )
    tb_reinfection_ratio_hiv_positive: float = ratio(
        0.75, "Risk of disease on reinfection, over that at first, with HIV"
    )
    tb_reactivation_rate_hiv_positive: float = rate(0.08, "Reactivation of latent TB, with HIV")
    tb_self_cure_rate_hiv_positive: float = rate(0.4, "Recovery without treatment, with HIV")
    tb_detection_rate_hiv_positive: float = rate(3.0, "Detection of active TB, with HIV")
    tb_treatment_success_share_hiv_positive: float = share(
        0.8, "Detected cases that are cured, with HIV"
    )
    hiv_start_year: float = published(
        1984.0,
        "When HIV arrives and projections begin",
        unit="year",
        source=TABLE,
        ge=1900,
        le=2100,
    )
    initial_hiv_infections: float = published(
        1.0, "People with HIV who arrive then", unit="people", source=TABLE, ge=0, le=1e9
    )


_STARTING = frozenset({"hiv_start_year", "initial_hiv_infections"})
_NEGATIVE = ("susceptible", "latent", "active")
_POSITIVE = tuple(f"{name}_hiv_positive" for name in _NEGATIVE)
# Each death has one cause. HIV and TB each take what they add to the death rate without them.
_DEATHS = {
    "susceptible": {"death": "mortality_rate"},
    "latent": {"death": "mortality_rate"},
    "active": {
        "death": "min(mortality_rate, tb_mortality_rate)",
        "tb_death": "max(tb_mortality_rate - mortality_rate, 0)",
    },
    "susceptible_hiv_positive": {"death": "background", "hiv_death": "hiv_excess"},
    "latent_hiv_positive": {"death": "background", "hiv_death": "hiv_excess"},
    "active_hiv_positive": {
        "death": "min(background, not_from_tb)",
        "hiv_death": "max(not_from_tb - background, 0)",
        "tb_death": "tb_mortality_rate_hiv_positive - not_from_tb",
    },
}
_FLOWS = [
    move("birth", None, "susceptible", "births_per_year"),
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
        "tb_notification_per_100k": "1e5 * notified / people",
        "tb_incidence_per_100k": "1e5 * (primary + reactivation + reinfection) / people",
        "tb_deaths": "tb_death",
        "tb_infection_rate": "tb_force",
        "tb_notification_hiv_positive_share": "notified_hiv_positive / notified",
    },
    tallies={
        "cumulative_hiv_infections": positions(_FLOWS, "hiv_infection"),
        "cumulative_hiv_deaths": positions(_FLOWS, "hiv_death"),
        "cumulative_tb_cases": positions(_FLOWS, "primary", "reactivation", "reinfection"),
        "cumulative_tb_deaths": positions(_FLOWS, "tb_death"),
    },
)


def _from_2008(description: str, **factors: float) -> Preset:
    changes = [Intervention(parameter=name, start=2008, multiply=f) for name, f in factors.items()]
    return Preset(f"From 2008, {description}", changes)


_PRESETS = {
    "condoms": _from_2008("HIV transmission is halved", hiv_transmission_rate=0.5),
    "detection": _from_2008(
        "TB is detected twice as fast in people with HIV", tb_detection_rate_hiv_positive=2
    ),
    "isoniazid": _from_2008(
        "reactivation is halved in people with HIV", tb_reactivation_rate_hiv_positive=0.5
    ),
    "art": _from_2008(
        "everyone with HIV has half the death rate and a fifth of the reactivation rate",
        mortality_rate_hiv_positive=0.5,
        tb_mortality_rate_hiv_positive=0.5,
        tb_reactivation_rate_hiv_positive=0.2,
    ),
}
_SETS = {
    "pretorius2009": ParameterSet("The values of Table 2.5"),
    "pretorius2009_adjusted": ParameterSet(
        "The values of section 4.1, which give a lower TB infection rate",
        {
            "tb_transmission_rate": 9,
            "tb_reactivation_rate": 0.002,
            "tb_detection_rate_hiv_positive": 6,
        },
    ),
}
_OBSERVED = {
    "hiv_prevalence": (0.063, 0.089, 0.116, 0.142, 0.165, 0.184, 0.199, 0.211, 0.219, 0.228),
    "tb_notification_per_100k": (580, 653, 913, 897, 982, 1410, 1366, 1472, 1468, 1992),
}
_TARGETS = tuple(
    {
        "indicator": indicator,
        "likelihood": "normal",
        "sd": "estimate",
        "source": "Pretorius 2009, Table 2.1, and its text for 2005",
        "data": [{"time": year, "value": value} for year, value in enumerate(values, 1996)],
    }
    for indicator, values in _OBSERVED.items()
)
_USUAL_FIT = {
    "hiv_transmission_rate": {"lower": 0.3, "upper": 1.5},
    "behaviour_response": {"lower": 0, "upper": 15},
    "tb_reactivation_rate_hiv_positive": {"lower": 0.01, "upper": 0.3},
}
_STATES = ("never infected with TB", "with latent TB", "with active TB")


class TownshipHivTb(EpidemicModel[TownshipParameters]):
    id = "township_hiv_tb"
    title = "HIV and TB in a township"
    question = (
        "How far does HIV drive up TB, and what would condoms, "
        "TB detection, isoniazid or ART change?"
    )
    citations = (CITATION,)
    caveats = (
        "The model's population shrinks while the real one grew: use rates, not head counts.",
        "Judge detection by TB incidence: notifications can rise while the epidemic shrinks.",
        "The default set gives a TB infection rate well above the surveyed one.",
    )
    parameter_class = TownshipParameters
    parameter_sets = _SETS
    presets = _PRESETS
    infections = tuple(NETWORK.infections)
    structural = without_elasticity = _STARTING
    default_years = 46.0
    published_targets = _TARGETS
    usual_fit = _USUAL_FIT
    warm_up = ({"kind": "run", "end": 1985}, {"kind": "r0"})
    indicators = (
        common("population", "cumulative_entries", "cumulative_exits", *NETWORK.tallies)
        | common("hiv_prevalence", "hiv_incidence", "hiv_infections", "hiv_deaths")
        | common("tb_notification_per_100k", "tb_incidence_per_100k", "tb_deaths")
        | {
            "tb_infection_rate": Quantity("Force of TB infection", "per year"),
            "tb_notification_hiv_positive_share": Quantity(
                "Share of detected TB cases who have HIV", "proportion"
            ),
        }
        | {
            name: Quantity(f"HIV-{status} people {state}", "people")
            for status, names in (("negative", _NEGATIVE), ("positive", _POSITIVE))
            for name, state in zip(names, _STATES, strict=True)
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
