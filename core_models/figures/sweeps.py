"""A sweep: a heat map with the threshold drawn on it, or curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.figures.chart import Chart, ChartAxis, ChartPanel, ChartRule
from epicohort.core_models.figures.layouts import line_panel
from epicohort.core_models.figures.marks import INK, evenly, heat, mark, pivot
from epicohort.core_models.figures.rows import Rows
from epicohort.core_models.figures.sheet import EACH, MAX_OPTIONS, MAX_SERIES, Sheet
from epicohort.core_models.figures.words import spoken

_FEW_VALUES = 5
_MAX_OUTPUTS = 6
_MAX_BRANCHES = 100


def grid(sheet: Sheet, rows: Rows) -> Chart:
    outputs = list(sheet.request["outputs"])
    each = {EACH: "Each"} if 1 < len(outputs) <= _MAX_OUTPUTS else {}
    chosen = sheet.choose("output", each | {name: spoken(name) for name in outputs})
    outputs = outputs if each and chosen == EACH else [chosen]
    # The table's columns keep the order of the axes, which a stored request may not.
    names = [name for name in rows.table.column_names if name in sheet.request["axes"]]
    values = {name: np.unique(rows[name]) for name in names}
    varied = [name for name in names if len(values[name]) > 1] or names[:1]
    x = sheet.choose_name(
        "x", varied, next((n for n in varied if len(values[n]) > _FEW_VALUES), None)
    )
    others = [name for name in varied if name != x]
    y = sheet.choose_name("y", others) if others else ""
    fixed = {name: _slice(sheet, name, values[name]) for name in names if name not in (x, y)}
    found = sheet.read("threshold")
    roots = Rows(rows.table.slice(0, 0) if found is None else found)
    for name, value in fixed.items():
        rows, roots = rows.where(name, value), roots.where(name, value)
    as_map = bool(y)
    if y and len(values[y]) <= MAX_SERIES:
        views = {"map": "Heat map", "lines": "Curves"}
        as_map = (
            sheet.choose("view", views, "lines" if len(values[y]) <= _FEW_VALUES else "map")
            == "map"
        )
    if "error" in rows:
        sheet.note("Some points failed; the column 'error' says why.")
    if as_map:
        panels = [_map(sheet, rows, roots, output, x, y, traced=not fixed) for output in outputs]
    else:
        panels = [_curves(sheet, rows, roots, output, x, y, values) for output in outputs]
    if len(panels) == 1:
        panels[0].title = ""
    subject = spoken(outputs[0]) if len(outputs) == 1 else "Outputs"
    by = " and ".join(_in_sentence(name) for name in (x, y) if name)
    return Chart(f"{subject} by {by}", panels)


def _in_sentence(name: str) -> str:
    text = spoken(name)
    return text[0].lower() + text[1:] if text[1:2].islower() else text


def _slice(sheet: Sheet, name: str, values: Floats) -> float:
    offered = {f"{value:.12g}": float(value) for value in values[evenly(len(values), MAX_OPTIONS)]}
    options = {key: f"{value:.6g}" for key, value in offered.items()}
    key = sheet.choose(f"at_{name}", options, list(options)[len(options) // 2])
    sheet.scope.append(f"{spoken(name)} = {options[key]}")
    return offered[key]


def _axis(sheet: Sheet, name: str) -> ChartAxis:
    axis, given = sheet.words.parameter_axis(name), sheet.request["axes"][name]
    axis.log = isinstance(given, Mapping) and given.get("scale") == "log"
    return axis


def _level_label(sheet: Sheet, output: str, level: float) -> str:
    alone = len(sheet.request["outputs"]) == 1
    return f"{spoken(output)} = {level:g}" if alone else "Threshold"


def _curves(
    sheet: Sheet, rows: Rows, roots: Rows, output: str, x: str, y: str, values: Mapping[str, Floats]
) -> ChartPanel:
    axes = _axis(sheet, x), sheet.words.output_axis(output)
    levels = values[y].tolist() if y else []
    panel = line_panel(sheet, spoken(output), rows, (x, output), axes, y, levels)
    if f"{output}_lower" in rows:
        sheet.note("Lines are posterior medians, and bands hold 95% of the draws.")
    if (level := sheet.words.quantity(output).threshold) is not None:
        panel.rules.append(ChartRule("y", level))
        roots = roots.where("output", output)
        on_a_curve = np.isin(roots[y], values[y]) if y else np.full(len(roots), True)
        if len(at := roots[x][on_a_curve & np.isfinite(roots[x])]):
            look: dict[str, Any] = {"colour": INK, "label": _level_label(sheet, output, level)}
            panel.marks.append(mark(sheet, "points", at, np.full(len(at), level), **look))
    return panel


def _map(
    sheet: Sheet, rows: Rows, roots: Rows, output: str, x: str, y: str, traced: bool
) -> ChartPanel:
    """`traced` says that the roots come in order along each branch."""
    panel = ChartPanel(spoken(output), _axis(sheet, x), _axis(sheet, y))
    level = sheet.words.quantity(output).threshold
    cells = pivot(rows[x], rows[y], rows[output])
    scale, log = sheet.words.output_axis(output), (panel.x.log, panel.y.log)
    panel.heat = heat(sheet, cells, scale, centre=level, log=log)
    # Half of each outer cell lies beyond the sweep, perhaps at values that cannot be.
    panel.x.low, panel.x.high = panel.heat.x[0], panel.heat.x[-1]
    panel.y.low, panel.y.high = panel.heat.y[0], panel.heat.y[-1]
    if level is None:
        return panel
    for suffix in ("", "_lower", "_upper"):
        own = roots.where("output", output + suffix)
        label = "95% interval" if suffix else _level_label(sheet, output, level)
        look: dict[str, Any] = {
            "colour": INK,
            "label": label,
            "style": "dashed" if suffix else "solid",
        }
        if traced and len(own.levels("branch")) <= _MAX_BRANCHES:
            branches = [part for _, part in own.groups(["branch"]) if len(part)]
            panel.marks += [mark(sheet, "line", part[x], part[y], **look) for part in branches]
        elif len(own):
            look["style"] = "hollow" if suffix else "solid"
            panel.marks.append(mark(sheet, "points", own[x], own[y], **look))
    sheet.note(f"Red is above {level:g}, where the infection can spread; blue is below.")
    if f"{output}_lower" in rows:
        sheet.note("Colours are posterior medians.")
    return panel
