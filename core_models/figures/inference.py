"""Calibration and sensitivity: the fit, the posterior, likelihoods and indices."""

from dataclasses import replace
from typing import Any

import numpy as np

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.figures.chart import Chart, ChartAxis, ChartPanel, ChartRule
from epicohort.core_models.figures.layouts import MAX_BARS, bar_panel, describe, largest, line_panel
from epicohort.core_models.figures.marks import (
    BLUE,
    INK,
    PALETTE,
    RED,
    heat,
    interval_of,
    mark,
    pivot,
)
from epicohort.core_models.figures.observed import error_bars
from epicohort.core_models.figures.projections import time_axis
from epicohort.core_models.figures.rows import Rows
from epicohort.core_models.figures.sheet import EACH, MAX_PANELS, Sheet
from epicohort.core_models.figures.words import spoken

_BINS = 30
_JOINT_95 = 5.991464547107979  # chi-squared with 2 degrees of freedom


def fit(sheet: Sheet, rows: Rows) -> Chart:
    targets = {str(n): rows.where("target", n) for n in rows.levels("target")}
    options = {n: f"{n}: {spoken(part.levels('indicator')[0])}" for n, part in targets.items()}
    chosen = sheet.choose("target", ({EACH: "Each"} if len(options) > 1 else {}) | options)
    parts = []
    for own in targets.values() if chosen == EACH else [targets[chosen]]:
        over_time = len(own.levels("time")) > 1
        by_age = not over_time and len(own.levels("age_group")) > 1
        groups = own.groups(["sex", "time"] if by_age else ["sex", "age_group"])
        parts += [(labels, part, over_time, by_age) for labels, part in groups]
    panels = [_fit_panel(sheet, *part) for part in sheet.first(parts, MAX_PANELS, "series")]
    sheet.note("Whiskers are 1.96 standard deviations of each observation.")
    if "lower" in rows:
        sheet.note("Bands hold 95% of the posterior's fitted values.")
    return Chart("Fit to the data", panels)


def _fit_panel(
    sheet: Sheet, labels: dict[str, Any], rows: Rows, over_time: bool, by_age: bool
) -> ChartPanel:
    indicator = rows.levels("indicator")[0]
    if by_age:
        groups = [AgeGroup.parse(label or "all") for label in rows.labels("age_group")]
        ages = np.array([g.lower if np.isinf(g.upper) else (g.lower + g.upper) / 2 for g in groups])
        order = np.argsort(ages, kind="stable")
        rows, x, axis = rows.take(order), ages[order], ChartAxis("Age (years, middle of the group)")
    elif over_time:
        rows = rows.sorted("time")
        x, axis = rows["time"], time_axis(rows)
    else:
        x = np.arange(len(rows), dtype=float)
        numbered = [str(n + 1) for n in range(len(rows))] if len(rows) <= MAX_BARS else None
        axis = ChartAxis("Observation", categories=numbered)
    title = describe({k: v for k, v in labels.items() if v != "all"})
    title = spoken(indicator) + (f": {title}" if title else "")
    panel = ChartPanel(title, axis, replace(sheet.words.output_axis(indicator), low=0.0))
    shape: Any = "line" if np.ptp(x) > 0 and (over_time or by_age) else "points"
    panel.marks.append(
        mark(sheet, shape, x, rows["value"], interval_of(rows, "value"), label="Best fit")
    )
    bars = np.minimum(error_bars(rows), 1.0 if panel.y.percent else np.inf)
    for held_out, label, colour in ((False, "Data", INK), (True, "Data held out", RED)):
        if (own := rows["held_out"] == held_out).any():
            look = {"colour": colour, "label": label, "style": "hollow"}
            interval = [end[own] for end in bars]
            panel.marks.append(
                mark(sheet, "points", x[own], rows["observed"][own], interval, **look)
            )
    return panel


def posterior(sheet: Sheet, rows: Rows) -> Chart:
    names = [n for n in rows.table.column_names if n not in ("chain", "draw", "log_likelihood")]
    views = {"histograms": "Histograms"}
    views |= {"pair": "A pair of parameters"} if len(names) > 1 else {}
    views |= {"chains": "Chains"} if "chain" in rows else {}
    view, axis = sheet.choose("view", views), sheet.words.parameter_axis
    if view == "pair":
        x = sheet.choose_name("x", names)
        y = sheet.choose_name("y", [name for name in names if name != x])
        points = mark(sheet, "points", rows[x], rows[y], style="faint")
        return Chart("Joint posterior", [ChartPanel("", axis(x), axis(y), [points])])
    if len(names) > MAX_PANELS:
        names = [sheet.choose_name("parameter", names)]
    if view == "chains":
        chains = rows.levels("chain")
        panels = [
            line_panel(sheet, "", rows, ("draw", n), (ChartAxis("Draw"), axis(n)), "chain", chains)
            for n in names
        ]
        return Chart("Chains", panels, "They should overlap, with no drift")
    sheet.note("Dashed lines mark the median and the central 95% of the draws.")
    return Chart("Posterior", [_histogram(sheet, rows, n) for n in names], f"{len(rows):,} draws")


def _histogram(sheet: Sheet, rows: Rows, name: str) -> ChartPanel:
    values = rows[name]
    reach = max(np.ptp(values), 1e-6 * np.abs(values).max()) or 1.0
    counts, edges = np.histogram(values, _BINS, (values.min(), values.min() + reach * (1 + 1e-9)))
    width = float(edges[1] - edges[0])
    bars = mark(sheet, "bars", edges[:-1] + width / 2, counts / len(values), width=width)
    rules = [ChartRule("x", float(at)) for at in np.quantile(values, [0.025, 0.5, 0.975])]
    axes = sheet.words.parameter_axis(name), ChartAxis("Share of draws", percent=True)
    return ChartPanel("", *axes, [bars], rules)


def likelihood_surface(sheet: Sheet, rows: Rows) -> Chart:
    from contourpy import contour_generator

    x, y = rows.table.column_names[:2]
    xs, ys, deviance = pivot(rows[x], rows[y], rows["deviance"])
    cells = heat(
        sheet, (xs, ys, np.exp(-deviance / 2)), ChartAxis("Likelihood, relative to the best")
    )
    panel = ChartPanel("", sheet.words.parameter_axis(x), sheet.words.parameter_axis(y), heat=cells)
    if min(deviance.shape) > 1:
        for line in contour_generator(xs, ys, deviance, line_type="Separate").lines(_JOINT_95):
            across, up = np.asarray(line).T
            panel.marks.append(
                mark(sheet, "line", across, up, colour=RED, label="Joint 95% region")
            )
    return Chart("Likelihood surface", [panel])


def profile_likelihood(sheet: Sheet, rows: Rows) -> Chart:
    panels = []
    for labels, part in rows.groups(["fit", "parameter"]):
        axes = sheet.words.parameter_axis(labels["parameter"]), ChartAxis("Log-likelihood")
        line = mark(sheet, "line", part["value"], part["log_likelihood"])
        panels.append(ChartPanel(f"{spoken(labels['fit'])} fit", *axes, [line]))
    return Chart("Profile likelihoods", panels)


def indices(sheet: Sheet, rows: Rows) -> Chart:
    rows, output = sheet.pick(rows, "output")
    views = {"sobol": "Sobol indices", "prcc": "Partial rank correlations"}
    view = sheet.choose("view", views)
    measures = {"total": "Total, with interactions", "first_order": "Alone"}
    axis = ChartAxis("Share of the output's variance", percent=True)
    if view == "prcc":
        measures, axis = {"prcc": ""}, ChartAxis("Partial rank correlation")
    rows = largest(sheet, rows, next(iter(measures)), "parameters")
    bars = [
        (rows[name], interval_of(rows, name), {"label": label, "colour": colour})
        for (name, label), colour in zip(measures.items(), (BLUE, PALETTE[4]), strict=False)
    ]
    panel = bar_panel(sheet, "", axis, [spoken(name) for name in rows.labels("parameter")], bars)
    panel.rules.append(ChartRule("x", 0.0))
    sheet.note("Whiskers are 95% intervals.")
    return Chart(f"What matters for: {spoken(output)}", [panel], views[view])


def samples(sheet: Sheet, rows: Rows) -> Chart:
    output = sheet.choose_name("output", sheet.request["outputs"])
    names, axis = sorted(sheet.request["ranges"]), sheet.words.output_axis(output)
    if len(names) > MAX_PANELS:
        names = [sheet.choose_name("parameter", names)]
    panels = [
        ChartPanel(
            "",
            sheet.words.parameter_axis(name),
            axis,
            [mark(sheet, "points", rows[name], rows[output], style="faint")],
        )
        for name in names
    ]
    return Chart(f"{spoken(output)} against each parameter", panels)
