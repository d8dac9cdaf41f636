"""The steady states of a partnering model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    People,
    Ratio,
    Report,
    Risk,
    State,
    Steady,
    divide,
    returns_after_nudge,
)
from epicohort.core_models.model import Quantity, SeriesKey
from epicohort.core_models.models._partners.parameters import Partners
from epicohort.core_models.models._partners.population import PartnersPopulation
from epicohort.core_models.models._partners.rates import first_step
from epicohort.core_models.parameters import Timeline

_ADULTS = "15-49"
_STABILITY_STEP = 0.5
# Below this prevalence, the iteration has ended at the state without HIV.
_VANISHED = 1e-7


def _outputs(indicators: Mapping[str, Quantity]) -> dict[str, SeriesKey]:
    keys = {
        name + ("" if sex == "all" else f"_{sex}"): SeriesKey(name, sex)
        for sex in ("all", "female", "male")
        for name in indicators
        if not name.startswith("cumulative_")
    }
    return keys | {"hiv_prevalence_15_49": SeriesKey("hiv_prevalence", "all", _ADULTS)}


def equilibrium_outputs(indicators: Mapping[str, Quantity]) -> dict[str, Quantity]:
    outputs = {}
    for name, (indicator, *parts) in _outputs(indicators).items():
        whole = indicators[indicator]
        among = "".join(f" ({part})" for part in parts if part != "all")
        outputs[name] = replace(whole, description=whole.description + among)
    error = Quantity("Estimated absolute numerical error of hiv_prevalence")
    return outputs | {"hiv_prevalence_error": error}


class SteadyStates:
    """Those of one set of parameters, on any grid."""

    def __init__(
        self, kind: type[PartnersPopulation], indicators: Mapping[str, Quantity], p: Partners
    ) -> None:
        self._population = partial(kind, Timeline(p))
        self._parameters, self._outputs = p, _outputs(indicators)

    def disease_free(self, grid: AgeGrid) -> Steady:
        population = self._population(grid)
        return self._measured(population, population.disease_free())

    def endemic(self, grid: AgeGrid, guess: Floats | None) -> Steady:
        population = self._population(grid)
        state = self._measured(population, population.endemic())
        return state if state.outputs["hiv_prevalence"] > _VANISHED else self.disease_free(grid)

    def is_stable(self, endemic: Steady) -> bool | None:
        """Unknown where a grid cheap enough to follow misses the kernel."""
        step = first_step(self._parameters)
        if step < _STABILITY_STEP:
            return None
        population = self._population(AgeGrid.covering(0, self._parameters.max_age, step))
        people = population.endemic()
        if not sum(people[name].sum() for name in population.infected) > _VANISHED:
            return None
        return returns_after_nudge(population, people, population.infected)

    def _measured(self, population: PartnersPopulation, people: People) -> Steady:
        """In the profiles, numbers of people and events are per year of age."""
        grid, measures = population.grid, population.observe(State(people, {}), 0.0)
        report = Report(grid, [AgeGroup.parse(_ADULTS)], by_sex=True)
        report.add(measures)
        series = report.series()
        outputs = {name: float(series[key][0]) for name, key in self._outputs.items()}
        profiles = {
            name: divide(*measure[:2]) if isinstance(measure, Ratio) else measure / grid.step
            for name, measure in measures.items()
            if not isinstance(measure, Risk) and not name.startswith("cumulative_")
        }
        return Steady(grid, profiles["hiv_incidence"], outputs, profiles)
