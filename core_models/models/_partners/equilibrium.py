"""The steady states of a partnering model, refined to the tolerance."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from epicohort.core_models import progress
from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Measure,
    Ratio,
    Report,
    Risk,
    State,
    divide,
    profile_table,
    returns_after_nudge,
)
from epicohort.core_models.engines.spectral import ReproductionNumber, extrapolate
from epicohort.core_models.engines.spectral.solver import Solver
from epicohort.core_models.model import Accuracy, Quantity, SeriesKey
from epicohort.core_models.models._partners.parameters import Partners
from epicohort.core_models.models._partners.population import PartnersPopulation
from epicohort.core_models.models._partners.rates import FINEST_STEP, first_step
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Notice, Result, table

_ADULTS = "15-49"
_PROFILE_STEP = 0.25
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


class _Steady(NamedTuple):
    grid: AgeGrid
    measures: dict[str, Measure]
    values: dict[str, float]
    error: float = 0.0
    """Of `hiv_prevalence`."""


class _Search:
    def __init__(
        self, kind: type[PartnersPopulation], indicators: Mapping[str, Quantity], p: Partners
    ) -> None:
        self.kind, self.parameters, self.outputs = kind, p, _outputs(indicators)

    def population(self, step: float) -> PartnersPopulation:
        grid = AgeGrid.covering(0, self.parameters.max_age, step)
        return self.kind(Timeline(self.parameters), grid)

    def at(self, step: float, endemic: bool) -> _Steady:
        population = self.population(step)
        people = population.endemic() if endemic else population.disease_free()
        measures = population.observe(State(people, {}), 0.0)
        report = Report(population.grid, [AgeGroup.parse(_ADULTS)], by_sex=True)
        report.add(measures)
        series = report.series()
        values = {name: float(series[key][0]) for name, key in self.outputs.items()}
        return _Steady(population.grid, measures, values)

    def refined(self, accuracy: Accuracy, endemic: bool) -> _Steady:
        step, levels = first_step(self.parameters), []
        while step >= FINEST_STEP:
            levels.append(self.at(step, endemic))
            step /= 2
            judged = "hiv_prevalence" if endemic else "sexually_active"
            value, error = extrapolate([level.values[judged] for level in levels])
            if len(levels) > 2 and (error <= accuracy.tolerance * value or value <= _VANISHED):
                break
        if accuracy.step is not None:
            state = self.at(accuracy.step, endemic)
            return state._replace(error=endemic * (error + abs(state.values[judged] - value)))
        values = {
            name: max(extrapolate([level.values[name] for level in levels]).value, 0.0)
            for name in self.outputs
        }
        return levels[-1]._replace(values=values, error=endemic * error)

    def is_stable(self) -> bool | None:
        """Of the endemic state; unknown where a grid cheap enough to follow misses the kernel."""
        step = first_step(self.parameters)
        if step < _STABILITY_STEP:
            return None
        population = self.population(step)
        people = population.endemic()
        if not sum(people[name].sum() for name in population.infected) > _VANISHED:
            return None
        return returns_after_nudge(population, people, population.infected)


def equilibrium(
    kind: type[PartnersPopulation],
    number: ReproductionNumber,
    indicators: Mapping[str, Quantity],
    parameters: Partners,
    accuracy: Accuracy,
) -> Result:
    """The summary is of the endemic state if there is one, or else of the state without it."""
    search = _Search(kind, indicators, parameters)
    r0 = Solver(number, accuracy).radius(parameters, 0.0, with_error=False).value
    state = free = search.refined(accuracy, endemic=False)
    rows: list[dict[str, Any]] = [{"state": "disease_free", "stable": bool(r0 < 1), **free.values}]
    progress.report(0.2)
    warnings = []
    if r0 > 0 and parameters.births_per_year > 0:
        endemic = search.refined(accuracy, endemic=True)
        prevalence = endemic.values["hiv_prevalence"]
        progress.report(0.6)
        if found := prevalence > _VANISHED:
            state = endemic
            rows.append({"state": "endemic", "stable": search.is_stable(), **state.values})
        if found and r0 < 1:
            message = (
                f"R0 is {r0:.4g}, so a small outbreak dies out, but HIV persists once it is "
                "common. The unstable state that divides the two is not listed."
            )
            warnings.append(Notice("two_stable_states", message))
        if endemic.error > accuracy.tolerance * prevalence if found else r0 > 1:
            message = (
                f"At a step of {endemic.grid.step:.3g} years, with R0 at {r0:.4g}, the endemic "
                f"prevalence of {prevalence:.4g} may be off by {endemic.error:.2g}, and is not "
                f"known to the tolerance of {accuracy.tolerance:g}."
            )
            warnings.append(
                Notice("step_too_coarse" if accuracy.step else "not_converged", message)
            )
    tables = {
        "states": table({name: [row[name] for row in rows] for name in rows[0]}),
        "profile": _profile(state),
        "disease_free_profile": _profile(free),
    }
    summary = rows[-1] | {"hiv_prevalence_error": state.error}
    return Result(summary, tables, warnings, {"step": state.grid.step})


def _profile(state: _Steady) -> pa.Table:
    """By quarter year of age. Numbers of people and events are per year of age."""
    grid = state.grid
    ages = np.arange(0, grid.upper + 1e-9, _PROFILE_STEP)
    profiles = {}
    for name, measure in state.measures.items():
        if isinstance(measure, Risk) or name.startswith("cumulative_"):
            continue
        cells = divide(*measure[:2]) if isinstance(measure, Ratio) else measure / grid.step
        profiles[name] = np.array([np.interp(ages, grid.centres, row) for row in cells])
    return profile_table(ages, profiles)
