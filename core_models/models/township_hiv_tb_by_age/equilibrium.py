"""The steady states of the township, and their stability."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Measure,
    Ratio,
    Report,
    State,
    divide,
    profile_table,
    returns_after_nudge,
)
from epicohort.core_models.engines.spectral.solver import Solver
from epicohort.core_models.model import Accuracy
from epicohort.core_models.models._joint_steady_state import (
    ERROR_OUTPUTS,
    halve_until_accurate,
    state_name,
)
from epicohort.core_models.models.township_hiv_tb_by_age import steady, thresholds
from epicohort.core_models.models.township_hiv_tb_by_age.equations import (
    COMPARTMENTS,
    HIV_POSITIVE,
    Equations,
    Forces,
    grid_for,
)
from epicohort.core_models.models.township_hiv_tb_by_age.parameters import ByAgeParameters
from epicohort.core_models.models.township_hiv_tb_by_age.projection import (
    INDICATORS,
    PEAK_AGE,
    Township,
)
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Notice, Result, table

_STEADY = [name for name in INDICATORS if not name.startswith(("cumulative_", "lifetime_"))]
OUTPUTS = {name: INDICATORS[name] for name in _STEADY} | ERROR_OUTPUTS
_SOLVERS: Mapping[str, thresholds.Resident] = {
    "disease_free": thresholds.nobody_infected,
    "hiv_only": steady.hiv_alone,
    "tb_only": steady.tb_alone,
    "hiv_and_tb": steady.both,
}
_INVADERS = {
    "disease_free": (thresholds.HIV, thresholds.TB),
    "hiv_only": (thresholds.TB_WITH_HIV,),
    "tb_only": (thresholds.HIV_WITH_TB,),
    "hiv_and_tb": (),
}


def _name(forces: Forces) -> str:
    return state_name(hiv=bool(np.any(forces.hiv)), tb=bool(forces.tb))


class _Level:
    """One steady state on one grid."""

    def __init__(self, name: str, parameters: ByAgeParameters, grid: AgeGrid, time: float) -> None:
        forces = _SOLVERS[name](parameters, grid)
        self.name, self.model = _name(forces), Township(Timeline(parameters), grid, time)
        self.people = steady.steady_people(Equations(parameters, grid), forces)
        self.measures = self.model.observe(State(self.people, {}), time)
        report = Report(grid, [], by_sex=False)
        report.add(self.measures)
        found = {key.indicator: values[0] for key, values in report.series().items()}
        found[PEAK_AGE] = self.model.peak_ages[-1]
        self.values = {name: float(found[name]) for name in _STEADY}


class _Solved(NamedTuple):
    shown: _Level
    values: dict[str, float]
    warnings: list[Notice]


def _refined(name: str, parameters: ByAgeParameters, time: float, accuracy: Accuracy) -> _Solved:
    """Extrapolated to the tolerance. A given step is reported as it is, and judged by its half."""
    halvings = halve_until_accurate(
        lambda grid: _Level(name, parameters, grid, time),
        lambda level: level.values,
        grid_for(parameters, accuracy.step or thresholds.coarsest_step(parameters)),
        accuracy,
        thresholds.FINEST_STEP,
    )
    shown = halvings.levels[0 if accuracy.step else -1]
    values = shown.values | halvings.errors
    if accuracy.step is None and shown.name == halvings.levels[-2].name:
        values |= {key: max(halvings.limits[key], 0.0) for key in _STEADY if key != PEAK_AGE}
    return _Solved(shown, values, halvings.warnings(shown.model.grid.step, accuracy, shown.name))


def _is_stable(name: str, parameters: ByAgeParameters, time: float) -> bool | None:
    """No absent infection can invade, and a nudge to those present dies away."""
    for number in _INVADERS[name]:
        if Solver(number, Accuracy(1e-3)).radius(parameters, time).value > 1:
            return False
    if name == "disease_free":
        return True
    grid = grid_for(parameters, thresholds.coarsest_step(parameters))
    coarse = _Level(name, parameters, grid, time)
    infected = [c for c in COMPARTMENTS if c.startswith("active") or c.endswith(HIV_POSITIVE)]
    return (
        returns_after_nudge(coarse.model, coarse.people, infected) if coarse.name == name else None
    )


def _profiles(measures: Mapping[str, Measure], step: float) -> dict[str, Any]:
    """Head counts are per year of age."""
    return {
        name: m.scale * divide(m.numerator, m.denominator, np.nan)
        if isinstance(m, Ratio)
        else m / step
        for name in _STEADY
        if isinstance(m := measures.get(name), Ratio | np.ndarray) and "weighted" not in name
    }


def equilibrium(parameters: ByAgeParameters, time: float, accuracy: Accuracy) -> Result:
    """Every state that exists. The summary is of the one reached from widespread infection."""
    tried = {name: _refined(name, parameters, time, accuracy) for name in _SOLVERS}
    states = {name: solved for name, solved in tried.items() if solved.shown.name == name}
    reached = tried["hiv_and_tb"].shown.name
    states.setdefault(reached, tried["hiv_and_tb"])
    rows = {
        name: {"state": name, "stable": _is_stable(name, parameters, time)} | solved.values
        for name, solved in states.items()
    }
    warnings = [notice for solved in states.values() for notice in solved.warnings]
    if rows[reached]["stable"] is not True:
        message = (
            f"The state {reached} is not known to be stable: the model may oscillate about it, or "
            "be close to a threshold. Follow it with kind 'run'."
        )
        warnings.append(Notice("not_stable", message))
    level = states[reached].shown
    grid = level.model.grid
    return Result(
        dict(rows[reached]),
        {
            "states": table({key: [row[key] for row in rows.values()] for key in rows[reached]}),
            "profile": profile_table(grid.centres, _profiles(level.measures, grid.step)),
        },
        warnings,
        {"step": grid.step, "mixing": Equations(parameters, grid).mixing.statement},
    )
