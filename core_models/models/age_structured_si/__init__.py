"""Chance fluctuations in an SI epidemic with age bins (Pretorius 2009, section 7.4)."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.flows import EpidemicModel, Network
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Quantity, SeriesKey
from epicohort.core_models.models._life_course import CITATION
from epicohort.core_models.models.age_structured_si.network import network
from epicohort.core_models.models.age_structured_si.parameters import AgeStructuredSiParameters
from epicohort.core_models.parameters import ParameterSet

Si = AgeStructuredSiParameters
_SETS = {"pretorius2009": ParameterSet("The special case of section 7.4.4")}


class AgeStructuredSi(EpidemicModel[Si]):
    id = "age_structured_si"
    title = "Random variation across ages"
    question = (
        "When infection strikes at random, how noisy is each age group's count, and which groups "
        "rise and fall together?"
    )
    citations = (CITATION,)
    caveats = (
        "People age by random jumps, which spreads a cohort by about 5 years at age 25.",
        "Infection is quadratic in the risk by age, so thresholds differ from other models'.",
        "The oldest bins hold few people, where the linear noise approximation is poor.",
    )
    parameter_class = Si
    parameter_sets = _SETS
    infections = ("hiv",)
    structural = without_elasticity = frozenset({"age_bins", "age_bin_years", "seed_prevalence"})
    seconds_per_point = 0.02
    seconds_per_equilibrium = 0.3
    seconds_per_projection = 0.02
    indicators = (
        common("population", "cumulative_entries", "cumulative_exits")
        | common("hiv_prevalence", "hiv_incidence", "hiv_infections", "hiv_deaths")
        | common("cumulative_hiv_infections", "cumulative_hiv_deaths")
        | {
            "susceptible": Quantity("People without HIV; with two sexes, after debut", "people"),
            "infected": Quantity("People with HIV", "people"),
            "young": Quantity("People before sexual debut; with one sex, nobody", "people"),
        }
    )

    def network(self, parameters: Si) -> Network:
        bins, width = parameters.age_bins, parameters.age_bin_years
        return network(parameters.states, parameters.sexes, bins, width)

    def labels(self, parameters: Si) -> dict[str, Sequence[Any]]:
        lower = parameters.ages - parameters.age_bin_years / 2
        state, sex, age = zip(*product(parameters.states, parameters.sexes, lower), strict=True)
        return {"sex": sex, "state": state, "age": age}

    def initial_state(self, parameters: Si) -> Floats:
        """The steady state without HIV, with a share of those at risk then infected."""
        ages, ageing = parameters.ages, 1 / parameters.age_bin_years
        leaving = ageing + parameters.mortality(ages)
        births = parameters.births_per_year / len(parameters.sexes)
        people = births / ageing * np.cumprod(ageing / leaving)
        young = np.zeros((1, len(ages)))
        if "young" in parameters.states:
            young = people * np.cumprod(leaving / (leaving + parameters.debut(ages)), axis=1)
        infected = (people - young) * parameters.seed_prevalence
        infected *= ages > parameters.hiv_risk_start_age
        by_state = [people - young - infected, infected, young]
        return np.ravel(by_state[: len(parameters.states)])

    def series(
        self, parameters: Si, outputs: Floats, age_groups: Sequence[AgeGroup]
    ) -> dict[SeriesKey, Floats]:
        block = (len(parameters.sexes), parameters.age_bins, *outputs.shape[1:])
        cells = block[0] * block[1]
        sizes = [len(parameters.states) * cells, 1, 2 * cells, 2]
        states, _, rates, turnover, tallies = np.split(outputs, np.cumsum(sizes))
        counts = {"young": np.zeros(block)}
        for names, values in (
            (parameters.states, states),
            (("hiv_infections", "hiv_deaths"), rates),
            (("cumulative_hiv_infections", "cumulative_hiv_deaths"), tallies),
        ):
            counts.update(zip(names, values.reshape(-1, *block), strict=True))
        series = {
            SeriesKey("cumulative_entries"): turnover[0],
            SeriesKey("cumulative_exits"): turnover[1],
        }
        edges = parameters.age_bin_years * np.arange(parameters.age_bins + 1.0)
        for group in age_groups:
            shares = group.overlap(edges)
            # Bin by bin, so that a sum does not depend on how many replicates come together.
            sums = np.zeros((len(counts), block[0], *block[2:]))
            for index in np.flatnonzero(shares):
                sums += shares[index] * np.array([values[:, index] for values in counts.values()])
            by_sex = dict(zip(parameters.sexes, sums.swapaxes(0, 1), strict=True))
            for sex, totals in (by_sex | {"all": sums.sum(axis=1)}).items():
                found = _with_ratios(dict(zip(counts, totals, strict=True)))
                series |= {SeriesKey(name, sex, group.label): found[name] for name in found}
        return series

    def profile(self, parameters: Si, outputs: Floats) -> dict[str, Any]:
        width = parameters.age_bin_years
        bins = [AgeGroup(str(i), i * width, (i + 1) * width) for i in range(parameters.age_bins)]
        rows = [
            (key.indicator, key.sex, int(key.age_group) * width, float(value))
            for key, value in self.series(parameters, outputs, bins).items()
            if not key.indicator.startswith("cumulative_")
        ]
        return dict(
            zip(("indicator", "sex", "age", "value"), zip(*sorted(rows), strict=True), strict=True)
        )


def _with_ratios(counts: dict[str, Floats]) -> dict[str, Floats]:
    uninfected = counts["young"] + counts["susceptible"]
    population = uninfected + counts["infected"]
    with np.errstate(all="ignore"):
        return counts | {
            "population": population,
            "hiv_prevalence": counts["infected"] / population,
            "hiv_incidence": counts["hiv_infections"] / uninfected,
        }


MODEL = AgeStructuredSi()
