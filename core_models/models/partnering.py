"""Forming and ending couples, without age (Pretorius 2009, section 7.2)."""

from collections.abc import Sequence

import numpy as np

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.flows import Flow, FlowModel, Network, move, positions
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Quantity, SeriesKey
from epicohort.core_models.models._life_course import CITATION
from epicohort.core_models.parameters import Parameters, ParameterSet, published, reconstructed
from epicohort.core_models.parameters.curves import SEXES

_TABLE = "Pretorius 2009, Table 7.3"


def _rate(default: float, description: str, least: float = 0.0) -> float:
    return published(default, description, unit="per year", source=_TABLE, ge=least, le=1e3)


class PartneringParameters(Parameters):
    pairing_rate: float = reconstructed(
        2.0,
        "Couples form at this rate times single men times single women over all singles",
        unit="per year",
        source=f"{_TABLE} omits it",
        ge=0,
        le=1e3,
    )
    separation_rate: float = _rate(0.5, "Separation of a couple")
    births_per_year_each_sex: float = published(
        20.0, "Births of each sex", unit="people a year", source=_TABLE, ge=1e-3, le=1e9
    )
    female_mortality_rate: float = _rate(0.02, "Deaths of women", least=1e-4)
    male_mortality_rate: float = _rate(0.02, "Deaths of men", least=1e-4)
    female_maturation_rate: float = _rate(1 / 15, "Young women become single adults")
    male_maturation_rate: float = _rate(1 / 20, "Young men become single adults")


def _life(sex: str, other: str) -> list[Flow]:
    young, single, mortality = f"young_{sex}", f"single_{sex}", f"{sex}_mortality_rate"
    return [
        move("birth", None, young, "births_per_year_each_sex"),
        move("maturation", young, single, f"{sex}_maturation_rate * {young}"),
        move("death", young, None, f"{mortality} * {young}"),
        move("death", single, None, f"{mortality} * {single}"),
        move("death_in_couple", "couples", f"single_{other}", f"{mortality} * couples"),
    ]


_FLOWS = [
    *_life("female", "male"),
    *_life("male", "female"),
    Flow(
        "pairing",
        {"single_male": -1, "single_female": -1, "couples": 1},
        "pairing_rate * single_male * single_female / (single_male + single_female)",
    ),
    Flow(
        "separation",
        {"single_male": 1, "single_female": 1, "couples": -1},
        "separation_rate * couples",
    ),
]
NETWORK = Network(
    compartments=("young_male", "young_female", "single_male", "single_female", "couples"),
    parameters=list(PartneringParameters.model_fields),
    flows=_FLOWS,
    definitions={"ending": "separation_rate + female_mortality_rate + male_mortality_rate"},
    people={"couples": 2},
    indicators={
        "partnered_share": "2 * couples / (2 * couples + single_male + single_female)",
        "mean_partnership_years": "1 / ending",
    },
    tallies={"cumulative_partnerships": positions(_FLOWS, "pairing")},
)
_SETS = {"pretorius2009": ParameterSet("The values of Table 7.3, and a pairing rate of 2")}


class Partnering(FlowModel[PartneringParameters]):
    id = "partnering"
    title = "Couples, without age"
    question = "At given rates of pairing and separation, what share of a population has a partner?"
    citations = (CITATION,)
    caveats = (
        "Rates do not depend on age, so lifetimes and partnerships are exponentially distributed.",
        "The source gives no pairing rate, and the model was not fitted to data on partnerships.",
    )
    parameter_class = PartneringParameters
    parameter_sets = _SETS
    indicators = common("population", "cumulative_entries", "cumulative_exits") | {
        "young_male": Quantity("Men not yet looking for a partner", "people"),
        "young_female": Quantity("Women not yet looking for a partner", "people"),
        "single_male": Quantity("Adult men without a partner", "people"),
        "single_female": Quantity("Adult women without a partner", "people"),
        "couples": Quantity("Couples", "couples"),
        "partnered_share": Quantity("Share of adults who are in a couple", "proportion"),
        "mean_partnership_years": Quantity("Length of a partnership at present rates", "years"),
        "cumulative_partnerships": Quantity("Couples formed since the model's start", "couples"),
    }

    def network(self, parameters: PartneringParameters) -> Network:
        return NETWORK

    def initial_state(self, parameters: PartneringParameters) -> Floats:
        """Births and deaths in balance, and every adult single."""
        dying = np.array([parameters.male_mortality_rate, parameters.female_mortality_rate])
        maturing = np.array([parameters.male_maturation_rate, parameters.female_maturation_rate])
        young = parameters.births_per_year_each_sex / (dying + maturing)
        return np.array([*young, *(young * maturing / dying), 0.0])

    def series(
        self, parameters: PartneringParameters, outputs: Floats, age_groups: Sequence[AgeGroup]
    ) -> dict[SeriesKey, Floats]:
        series = super().series(parameters, outputs, age_groups)
        for sex in SEXES:
            parts = (f"young_{sex}", f"single_{sex}", "couples")
            series[SeriesKey("population", sex)] = np.sum([series[SeriesKey(p)] for p in parts], 0)
        return series


MODEL = Partnering()
