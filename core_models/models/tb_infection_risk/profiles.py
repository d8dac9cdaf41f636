"""Maximum likelihood, profile intervals and tests for a constant and a trending risk."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from epicohort.core_models.arrays import Floats
from epicohort.core_models.models.tb_infection_risk.parameters import InfectionRiskParameters
from epicohort.core_models.models.tb_infection_risk.survey import Survey
from epicohort.core_models.results import Notice, Result, table

# Half the 95% point of chi-square, with one and with two degrees of freedom.
_ONE_DEGREE = 1.920729410347062
_TWO_DEGREES = 2.995732273553991
_DRAWN_DEPTH = 6.0
_GRID = 41
_SURFACE = 81
_LEAST_POOLED = 10


@dataclass(frozen=True)
class _Profile:
    """A log-likelihood of one positive number within `ends`. It takes numbers and arrays."""

    function: Callable[[Any], Any]
    ends: tuple[float, float]

    @cached_property
    def _scan(self) -> tuple[Floats, Floats]:
        grid = np.geomspace(*self.ends, _GRID)
        return grid, self.function(grid)

    @cached_property
    def peak(self) -> tuple[float, float]:
        """Where it is highest, and how high."""
        from scipy.optimize import minimize_scalar

        grid, heights = self._scan
        best = int(heights.argmax())
        around = grid[max(best - 1, 0)], grid[min(best + 1, _GRID - 1)]
        found = minimize_scalar(
            lambda x: -self.function(x), bounds=around, options={"xatol": 1e-14}
        )
        if -found.fun < heights[best]:
            return float(grid[best]), float(heights[best])
        return float(found.x), float(-found.fun)

    def within(self, depth: float) -> list[float | None]:
        """The outermost points `depth` below the peak; `None` for one that is beyond `ends`."""
        from scipy.optimize import brentq

        (grid, heights), (best, top) = self._scan, self.peak
        inside = np.append(grid[heights >= top - depth], best)
        found = []
        for last, beyond in (
            (inside.min(), grid[grid < inside.min()][-1:]),
            (inside.max(), grid[grid > inside.max()][:1]),
        ):
            roots = [brentq(lambda x: self.function(x) - top + depth, last, one) for one in beyond]
            found.append(roots[0] if roots else None)
        return found

    def estimate(self, name: str) -> dict[str, float | None]:
        lower, upper = self.within(_ONE_DEGREE)
        return {name: self.peak[0], f"{name}_lower": lower, f"{name}_upper": upper}

    def span(self, count: int) -> Floats:
        """Evenly spaced over the part that is worth drawing."""
        lower, upper = self.within(_DRAWN_DEPTH)
        return np.linspace(lower or self.ends[0], upper or self.ends[1], count)


def examine(p: InfectionRiskParameters, survey: Survey) -> Result:
    fit = partial(survey.log_likelihood, p)
    risks, trends = (p.lowest_risk, p.highest_risk), (p.lowest_trend, p.highest_trend)

    def at_trend(trend: float) -> _Profile:
        return _Profile(lambda risk: fit(risk, trend), risks)

    def at_risk(risk: float) -> _Profile:
        return _Profile(lambda trend: fit(risk, trend), trends)

    constant = at_trend(1.0)
    by_trend = _Profile(np.vectorize(lambda x: at_trend(x).peak[1], otypes=[float]), trends)
    by_risk = _Profile(np.vectorize(lambda x: at_risk(x).peak[1], otypes=[float]), risks)
    top = by_trend.peak[1]
    scenarios = {
        "constant": (constant.peak[0], 1.0, 1),
        "trending": (by_risk.peak[0], by_trend.peak[0], 2),
        "stated": (p.annual_risk, p.annual_trend, 0),
    }
    groups, goodness = _goodness_of_fit(p, survey, scenarios)
    joint_lower, joint_upper = by_trend.within(_TWO_DEGREES)
    stated = float(fit(p.annual_risk, p.annual_trend))
    summary = {
        "constant": constant.estimate("annual_risk") | {"log_likelihood": constant.peak[1]},
        "trending": {
            **by_risk.estimate("annual_risk"),
            **by_trend.estimate("annual_trend"),
            "log_likelihood": top,
            "joint_annual_trend_lower": joint_lower,
            "joint_annual_trend_upper": joint_upper,
        },
        "stated": {
            "annual_risk": p.annual_risk,
            "annual_trend": p.annual_trend,
            "log_likelihood": stated,
        },
        "tests": {
            "constant_risk": _test(2 * (top - constant.peak[1]), 1),
            "stated_trend": _test(2 * (top - at_trend(p.annual_trend).peak[1]), 1),
            "stated_risk_and_trend": _test(2 * (top - stated), 2),
            **goodness,
        },
    }
    tables = {
        "likelihood_surface": _surface(fit, by_risk.span(_SURFACE), by_trend.span(_SURFACE), top),
        "profile_likelihood": _profiles(
            ("constant", "annual_risk", constant),
            ("trending", "annual_risk", by_risk),
            ("trending", "annual_trend", by_trend),
        ),
        "groups": groups,
    }
    return Result(summary, tables, _warnings(p, survey, summary))


def _test(statistic: float, degrees: int) -> dict[str, float | None]:
    from scipy.special import chdtrc

    statistic = max(statistic, 0.0)
    p_value = chdtrc(degrees, statistic) if degrees > 0 else None
    return {"chi_square": statistic, "degrees_of_freedom": max(degrees, 0), "p_value": p_value}


def _goodness_of_fit(
    p: InfectionRiskParameters, survey: Survey, scenarios: dict[str, tuple[float, float, int]]
) -> tuple[pa.Table, dict[str, Any]]:
    """Pearson's test of each (risk, trend, numbers fitted), with small neighbouring rows pooled."""
    order = sorted(
        range(len(survey.rows)), key=lambda i: (survey.rows[i].time or 0, survey.groups[i].lower)
    )
    pools: list[list[int]] = [[]]
    for row in order:
        if survey.tested[pools[-1]].sum() >= _LEAST_POOLED:
            pools.append([])
        pools[-1].append(row)
    if len(pools) > 1 and survey.tested[pools[-1]].sum() < _LEAST_POOLED:
        pools[-2:] = [pools[-2] + pools[-1]]

    def pooled(values: Floats) -> Floats:
        return np.array([values[pool].sum() for pool in pools])

    tested, positive = pooled(survey.tested), pooled(survey.positive)
    columns = {
        "youngest": [min(survey.groups[row].lower for row in pool) for pool in pools],
        "oldest": [max(survey.groups[row].upper for row in pool) - 1 for pool in pools],
        "tested": tested,
        "positive": positive,
    }
    tests = {}
    for name, (risk, trend, estimated) in scenarios.items():
        expected = pooled(survey.tested * survey.infected(p, risk, trend))
        variances = np.maximum(expected * (1 - expected / tested), 1e-100)
        columns[f"expected_{name}"] = expected
        statistic = np.sum((positive - expected) ** 2 / variances)
        tests[f"goodness_of_fit_{name}"] = _test(statistic, len(pools) - estimated)
    return table(columns), tests


def _surface(fit: Callable[..., Floats], risks: Floats, trends: Floats, top: float) -> pa.Table:
    heights = np.concatenate([fit(risk, trends) for risk in risks])
    return table(
        {
            "annual_risk": np.repeat(risks, len(trends)),
            "annual_trend": np.tile(trends, len(risks)),
            "log_likelihood": heights,
            "deviance": 2 * (top - heights),
            "in_region": top - heights <= _TWO_DEGREES,
        }
    )


def _profiles(*profiles: tuple[str, str, _Profile]) -> pa.Table:
    parts = []
    for fit, parameter, profile in profiles:
        values = profile.span(_GRID)
        labels = {"fit": [fit] * _GRID, "parameter": [parameter] * _GRID}
        parts.append(table(labels | {"value": values, "log_likelihood": profile.function(values)}))
    return pa.concat_tables(parts)


def _warnings(p: InfectionRiskParameters, survey: Survey, summary: dict[str, Any]) -> list[Notice]:
    notices = []
    fits = ("constant", "trending")
    if ends := [f"{fit}.{k}" for fit in fits for k, value in summary[fit].items() if value is None]:
        message = (
            f"No value for {', '.join(ends)}: the survey does not rule out the edge of the search. "
            "Widen 'lowest_risk', 'highest_risk', 'lowest_trend' or 'highest_trend'."
        )
        notices.append(Notice("open_interval", message))
    if all(time is not None and abs(time - p.survey_year) >= 1 for time in survey.times):
        message = (
            f"annual_risk is for {p.survey_year:g}, when there was no survey. "
            "Set 'survey_year' to the year that you mean."
        )
        notices.append(Notice("other_survey_year", message))
    return notices
