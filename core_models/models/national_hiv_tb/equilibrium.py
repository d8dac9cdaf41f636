"""Where HIV and TB settle under the parameters of one time."""

from typing import Any

import numpy as np

from epicohort.core_models.age_groups import AgeGroup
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
from epicohort.core_models.model import Accuracy, Quantity, SeriesKey
from epicohort.core_models.models._joint_steady_state import (
    ERROR_OUTPUTS,
    halve_until_accurate,
    state_name,
)
from epicohort.core_models.models.national_hiv_tb.indicators import INDICATORS
from epicohort.core_models.models.national_hiv_tb.parameters import NationalParameters
from epicohort.core_models.models.national_hiv_tb.population import (
    Equations,
    Forces,
    NationalPopulation,
)
from epicohort.core_models.models.national_hiv_tb.rates import grid_for, partner_shares
from epicohort.core_models.models.national_hiv_tb.steady import Steady, greatest_steady_state
from epicohort.core_models.models.national_hiv_tb.thresholds import HIV, TB
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Notice, Result, table

_SHARES = (
    "hiv_prevalence",
    "hiv_incidence",
    "antenatal_hiv_prevalence",
    "art_coverage",
    "deaths_per_1000",
    "tb_notification_per_100k",
    "tb_incidence_per_100k",
)
OUTPUTS = {
    **{name: INDICATORS[name] for name in _SHARES},
    "hiv_prevalence_15_49": Quantity("Share of people aged 15 to 49 with HIV", "proportion"),
    "steady_growth_rate": Quantity("Growth of the population in the steady state", "per year"),
    **ERROR_OUTPUTS,
}
_FINEST_STEP = 1 / 8


class _Frozen(NationalPopulation):
    """Curves over time stay as they are at the start."""

    def __init__(self, p: NationalParameters, grid: AgeGrid, time: float) -> None:
        self.equations = Equations(p, grid, time)
        super().__init__(Timeline(p), grid, time)
        self.cuts = []

    def rates_at(self, time: float) -> Equations:
        return self.equations

    def measures(self, state: Steady) -> dict[str, Measure]:
        return self.observe(State(state.people, {}), self.start)

    def summary(self, state: Steady) -> dict[str, float]:
        report = Report(self.grid, [AgeGroup.parse("15-49")], by_sex=True)
        report.add(self.measures(state))
        series = report.series()
        found = {name: series.get(SeriesKey(name), [np.nan])[0] for name in _SHARES}
        adult = series[SeriesKey("hiv_prevalence", "all", "15-49")][0]
        return found | {"hiv_prevalence_15_49": adult, "steady_growth_rate": state.growth_rate}


def _name(state: Steady) -> str:
    forces = state.forces
    return state_name(
        hiv=bool(forces.hiv.any() or forces.infected_births > 0), tb=bool(forces.tb > 0)
    )


def equilibrium(p: NationalParameters, time: float, accuracy: Accuracy) -> Result:
    """The state reached from widespread infection, and the state without any."""
    halvings = halve_until_accurate(
        lambda grid: (_Frozen(p, grid, time), greatest_steady_state(p, grid, time)),
        lambda level: level[0].summary(level[1]),
        grid_for(p, accuracy.step or 1.0),
        accuracy,
        _FINEST_STEP,
    )
    solved = halvings.levels
    # A given step is reported as it is.
    model, state = solved[0 if accuracy.step else -1]
    extrapolates = accuracy.step is None and _name(state) == _name(solved[-2][1])
    found = halvings.limits if extrapolates else model.summary(state)

    no_forces = Forces(np.zeros(model.equations.shape), 0.0, 0.0)
    free = Steady(no_forces, *model.equations.steady(no_forces))
    spreads = any(
        Solver(n, Accuracy(1e-2)).radius(p, time).value > 1 for n in (HIV, TB)[: 1 + p.tb]
    )
    # R0 leaves out infection at birth, so it does not settle the matter if infection persists.
    resists = False if spreads else (_name(state) == _name(free) or None)
    rows: list[dict[str, Any]] = [{"state": _name(free), "stable": resists, **model.summary(free)}]
    if _name(state) == _name(free):
        found = model.summary(free)
    else:
        coarse_model, coarse = solved[0]
        if coarse_model.grid.step < 0.75:
            coarse_model = _Frozen(p, grid_for(p, 1.0), time)
            coarse = greatest_steady_state(p, coarse_model.grid, time)
        infected = [name for name in coarse.people if "untreated" in name or "active" in name]
        same = _name(coarse) == _name(state)
        stable = returns_after_nudge(coarse_model, coarse.people, infected) if same else None
        rows.append({"state": _name(state), "stable": stable, **found})

    warnings = []
    if spreads and len(rows) == 1:
        message = "An R0 is just above 1, but the endemic state is too small for this grid to find."
        warnings.append(Notice("not_converged", message))
    warnings += halvings.warnings(model.grid.step, accuracy)
    profiles = {
        name: measure.scale * divide(measure.numerator, measure.denominator, np.nan)
        for name, measure in model.measures(state).items()
        if name in _SHARES and isinstance(measure, Ratio) and not name.startswith("antenatal")
    }
    return Result(
        found | halvings.errors | {key: rows[-1][key] for key in ("state", "stable")},
        {
            "states": table({name: [row[name] for row in rows] for name in rows[0]}),
            "profile": profile_table(model.grid.centres, profiles),
        },
        warnings,
        {"step": model.grid.step, "mixing": partner_shares(p.mixing, model.grid).statement},
    )
