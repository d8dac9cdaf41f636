"""The arrangements that many recipes share, and the ranges of axes."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.figures.chart import ChartAxis, ChartPanel
from epicohort.core_models.figures.marks import interval_of, look_of, mark
from epicohort.core_models.figures.rows import Rows
from epicohort.core_models.figures.sheet import MAX_PANELS, MAX_SERIES, Sheet
from epicohort.core_models.figures.words import level_label

MAX_BARS = 25


def describe(labels: Mapping[str, Any]) -> str:
    return ", ".join(level_label(column, level) for column, level in labels.items())


def facets(rows: Rows, columns: Sequence[str]) -> Iterator[tuple[str, Rows]]:
    """The title and rows of each panel. Columns with one level give no title."""
    varied = [column for column in columns if len(rows.levels(column)) > 1]
    for labels, part in islice(rows.groups(varied), MAX_PANELS):
        yield describe(labels), part


def line_panel(
    sheet: Sheet,
    title: str,
    rows: Rows,
    columns: tuple[str, str],
    axes: tuple[ChartAxis, ChartAxis],
    colour: str,
    levels: Sequence[Any],
) -> ChartPanel:
    """A line of y against x for each level of the column `colour`, which may be absent."""
    (x, y), panel = columns, ChartPanel(title, *axes)
    for level in sheet.first(rows.levels(colour) or [None], MAX_SERIES, "lines"):
        part = rows.where(colour, level).sorted(x)
        look: dict[str, Any] = {}
        if len(levels) > 1 and level in levels:
            look = look_of(level, levels) | {"label": level_label(colour, level)}
        panel.marks.append(mark(sheet, "line", part[x], part[y], interval_of(part, y), **look))
    return panel


def bar_panel(
    sheet: Sheet,
    title: str,
    axis: ChartAxis,
    names: Sequence[str],
    series: Sequence[tuple[Floats, Sequence[Floats], Mapping[str, Any]]],
) -> ChartPanel:
    """Horizontal bars. A series is a value for each name, their interval, and its look."""
    panel = ChartPanel(title, axis, ChartAxis("", categories=list(names)))
    width = 0.76 / len(series)
    for index, (values, interval, look) in enumerate(series):
        places = np.arange(len(names), dtype=float) + width * (index - (len(series) - 1) / 2)
        panel.marks.append(mark(sheet, "bars", values, places, interval, width=width, **look))
    return panel


def largest(sheet: Sheet, rows: Rows, column: str, what: str) -> Rows:
    """The rows that are furthest from 0, in that order."""
    order = np.argsort(-np.nan_to_num(np.abs(rows[column])), kind="stable")
    return rows.take(sheet.first(order.tolist(), MAX_BARS, f"{what}, the largest"))


def set_ranges(panels: Sequence[ChartPanel]) -> None:
    """Give each axis that lacks them ends that hold all that is drawn against it."""
    seen: dict[ChartAxis, list[float | None]] = {}
    padded: set[ChartAxis] = set()
    for panel in panels:
        xs, ys = seen.setdefault(panel.x, []), seen.setdefault(panel.y, [])
        along = xs if panel.y.categories else ys
        for one in panel.marks:
            xs += one.x
            ys += one.y
            along += [*(one.lower or ()), *(one.upper or ()), *[0.0] * (one.shape == "bars")]
            if one.shape == "bars" and along is ys:
                xs += [x + side * one.width for x in one.x if x is not None for side in (-1, 1)]
            if not panel.heat:
                padded |= {panel.y} if one.shape == "line" else {panel.x, panel.y}
        for rule in panel.rules:
            (xs if rule.axis == "x" else ys).append(rule.value)
        if panel.heat:
            xs += panel.heat.x_edges
            ys += panel.heat.y_edges
    for axis, values in seen.items():
        low, high = _range(axis, [v for v in values if v is not None], axis in padded)
        if axis.high is None:
            # A lower end that was given alone yields to values below it.
            axis.low, axis.high = min(low, low if axis.low is None else axis.low), high


def _range(axis: ChartAxis, values: list[float], padded: bool) -> tuple[float, float]:
    if axis.categories is not None:
        return -0.5, max(len(axis.categories), 1) - 0.5
    if axis.log:
        values = [value for value in values if value > 0] or [1.0]
        return (
            (min(values), max(values))
            if min(values) < max(values)
            else (values[0] / 2, values[0] * 2)
        )
    values += [] if axis.low is None else [axis.low]
    low, high = min(values, default=0.0), max(values, default=1.0)
    if high - low <= 1e-9 * abs(high):
        margin = 0.05 * abs(high) or 1.0
    else:
        margin = 0.05 * (high - low) * padded
    stays_positive = low >= 0 and low - margin < 0
    return 0.0 if stays_positive else low - margin, 0.0 if low < high == 0 else high + margin
