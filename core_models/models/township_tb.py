"""Chance fluctuations of TB in a township without HIV (Pretorius 2009, chapter 3)."""

from typing import Literal

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.flows import EpidemicModel, Network
from epicohort.core_models.model import Quantity
from epicohort.core_models.models._life_course import CITATION
from epicohort.core_models.models._township import (
    ADJUSTED,
    TB_CANNOT_PERSIST,
    TB_EXPRESSIONS,
    TB_INDICATORS,
    TB_STATES,
    TbParameters,
    demography,
    endemic_tb,
    rate,
    tb_flows,
    tb_tallies,
)
from epicohort.core_models.parameters import ParameterSet, reconstructed
from epicohort.core_models.results import Notice


class TownshipTbParameters(TbParameters):
    tb_transmission_rate: float = rate(9.0, "TB infections caused by a case", ADJUSTED)
    tb_reactivation_rate: float = rate(0.002, "Reactivation of latent TB", ADJUSTED)
    denominator: Literal["live", "frozen"] = reconstructed(
        "live",
        "Whether contacts are shared among the people alive, or among the steady population",
        unit="",
        source="Pretorius 2009, chapter 3, can be read either way",
    )
    initial_tb_share: float = reconstructed(
        1.0,
        "TB at the start, as a share of its endemic level",
        unit="proportion",
        source="Pretorius 2009, chapter 3, starts at the endemic state",
        ge=0,
        le=1,
    )


def _network(denominator: str) -> Network:
    flows = [*tb_flows(), *demography()]
    return Network(
        compartments=list(TB_STATES),
        parameters=[*TbParameters.model_fields, "steady_population"],
        definitions={
            "people": " + ".join(TB_STATES),
            "tb_force": f"tb_transmission_rate * active / {denominator}",
            "notified": "tb_detection_rate * active",
        },
        flows=flows,
        infections={"tb": ["latent", "active"]},
        indicators=TB_EXPRESSIONS,
        tallies=tb_tallies(flows),
    )


_NETWORKS = {"live": _network("people"), "frozen": _network("steady_population")}
_SETS = {
    "pretorius2009_adjusted": ParameterSet(
        "The values of section 4.1, which chapter 3 seems to use"
    ),
    "pretorius2009": ParameterSet(
        "The values of Table 2.5", {"tb_transmission_rate": 11.4, "tb_reactivation_rate": 0.0003}
    ),
}
_BRIEF = {"kind": "stochastic", "end": 1, "replicates": 2, "seed": 0}
_RAMP = {"parameter": "tb_detection_rate", "start": 0.5, "multiply": 2, "ramp_years": 0.5}


class TownshipTb(EpidemicModel[TownshipTbParameters]):
    id = "township_tb"
    title = "Random variation in a town's TB"
    question = (
        "In a town of 10,000, is a bad year for TB, or a run of cases, more than chance would give?"
    )
    citations = (CITATION,)
    caveats = (
        "There is no HIV, and everyone mixes alike: households would cluster cases more.",
        "No consistent calculation gives exactly the published standard deviations.",
    )
    parameter_class = TownshipTbParameters
    parameter_sets = _SETS
    infections = ("tb",)
    structural = without_elasticity = frozenset({"initial_tb_share"})
    indicators = TB_INDICATORS | {
        name: Quantity(f"People {state}", "people") for name, state in TB_STATES.items()
    }
    # Between them these load every simulation kernel, which users' models share.
    warm_up = (_BRIEF | {"interventions": [_RAMP]}, _BRIEF | {"method": "tau_leaping"})

    def network(self, parameters: TownshipTbParameters) -> Network:
        return _NETWORKS[parameters.denominator]

    def values(self, parameters: TownshipTbParameters) -> Floats:
        own = [getattr(parameters, name) for name in TbParameters.attributes()]
        return np.array([*own, sum(endemic_tb(parameters))])

    def initial_state(self, parameters: TownshipTbParameters) -> Floats:
        share = parameters.initial_tb_share
        without_tb = np.array([parameters.births_per_year / parameters.mortality_rate, 0, 0])
        return share * np.array(endemic_tb(parameters)) + (1 - share) * without_tb

    def starting_notices(self, parameters: TownshipTbParameters, initial: Floats) -> list[Notice]:
        return [] if any(endemic_tb(parameters)[1:]) else [TB_CANNOT_PERSIST]


MODEL = TownshipTb()
