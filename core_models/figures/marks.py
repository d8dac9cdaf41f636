"""Marks from columns, in colours that the colour-blind can tell apart, and of a bounded size."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.figures.chart import ChartAxis, ChartHeat, ChartMark, Numbers
from epicohort.core_models.figures.rows import Rows
from epicohort.core_models.figures.sheet import Sheet

MAX_POINTS = 2000
MAX_CELLS_A_SIDE = 200

# Okabe and Ito's palette (2008), with its yellow darkened for a white page.
BLUE, RED, GREEN = "#0072b2", "#d55e00", "#009e73"
PALETTE = (BLUE, RED, GREEN, "#cc79a7", "#e69f00", "#56b4e9", "#8c7a00")
INK = "#22303c"
_FIXED = {"female": RED, "male": BLUE, "all": INK, "baseline": INK}
# Brewer's YlGnBu and RdBu (colorbrewer2.org).
_RISING = (
    "#ffffd9",
    "#edf8b1",
    "#c7e9b4",
    "#7fcdbb",
    "#41b6c4",
    "#1d91c0",
    "#225ea8",
    "#253494",
    "#081d58",
)
_BELOW = ("#2166ac", "#4393c3", "#92c5de", "#d1e5f0")
_ABOVE = ("#fddbc7", "#f4a582", "#d6604d", "#b2182b")
_NEUTRAL = "#f7f7f7"
_ROUND_NUMBERS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


def look_of(level: object, levels: Sequence[object]) -> dict[str, Any]:
    """The colour and style of one level, the same whichever of the others are shown."""
    if isinstance(level, str) and level in _FIXED:
        return {"colour": _FIXED[level]}
    index = [each for each in levels if each not in ("all", "baseline")].index(level)
    lap, place = divmod(index, len(PALETTE))
    return {"colour": PALETTE[place], "style": "dashed" if lap % 2 else "solid"}


def numbers(values: Any) -> Numbers:
    values = np.asarray(values, dtype=float)
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def mark(
    sheet: Sheet,
    shape: Literal["line", "points", "bars"],
    x: Floats,
    y: Floats,
    interval: Sequence[Floats] = (),
    **look: Any,
) -> ChartMark:
    kept: Integers | slice = slice(None)
    if len(x) > MAX_POINTS:
        kept = _extremes(y) if shape == "line" else evenly(len(x), MAX_POINTS)
        sheet.note("Long series are thinned for drawing; the table has every value.")
    bounds = [numbers(end[kept]) for end in interval if np.isfinite(end).any()]
    lower, upper = bounds if len(bounds) == 2 else (None, None)
    look = {"colour": BLUE} | look
    return ChartMark(shape, numbers(x[kept]), numbers(y[kept]), lower=lower, upper=upper, **look)


def interval_of(rows: Rows, column: str) -> tuple[Floats, Floats]:
    prefix = "" if column in ("value", "mean") else f"{column}_"
    return rows[f"{prefix}lower"], rows[f"{prefix}upper"]


def evenly(size: int, most: int) -> Integers:
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.int64)


def _extremes(values: Floats) -> Integers:
    """The ends, and the least and greatest of each stretch, so that no peak is lost."""
    kept = {0, len(values) - 1}
    for stretch in np.array_split(np.arange(len(values)), MAX_POINTS // 2 - 1):
        part = values[stretch]
        some = np.isfinite(part).any()
        kept.update(stretch[[np.nanargmin(part), np.nanargmax(part)] if some else [0]].tolist())
    return np.array(sorted(kept))


def edges_of(centres: Floats, log: bool = False) -> Floats:
    """Cells that meet halfway between their centres."""
    if log:
        return np.exp(edges_of(np.log(centres)))
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[:-1] + centres[1:]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def pivot(x: Floats, y: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct x and y, ascending, and the values as (y, x)."""
    (xs, columns), (ys, lines) = (np.unique(axis, return_inverse=True) for axis in (x, y))
    grid = np.full((len(ys), len(xs)), np.nan)
    grid[lines, columns] = values
    return xs, ys, grid


def heat(
    sheet: Sheet,
    grid: tuple[Floats, Floats, Floats],
    scale: ChartAxis,
    *,
    centre: float | None = None,
    span: Floats | None = None,
    log: tuple[bool, bool] = (False, False),
    y_edges: Floats | None = None,
) -> ChartHeat:
    """Colours cover `span`, by default the values. They diverge from `centre` if there is one."""
    x, y, values = grid
    colours, stops = _colour_scale(values if span is None else span, centre)
    if np.isnan(values).any():
        sheet.note("Grey cells have no value.")
    if max(values.shape) > MAX_CELLS_A_SIDE:
        sheet.note("The map is thinned for drawing; the table has every value.")
    columns, lines = evenly(len(x), MAX_CELLS_A_SIDE), evenly(len(y), MAX_CELLS_A_SIDE)
    x, y, values = x[columns], y[lines], values[np.ix_(lines, columns)]
    y_edges = y_edges if y_edges is not None and len(y_edges) == len(y) + 1 else edges_of(y, log[1])
    scale.low, scale.high = stops[0], stops[-1]
    cells = [numbers(line) for line in values]
    x_edges = edges_of(x, log[0]).tolist()
    return ChartHeat(
        x.tolist(), y.tolist(), x_edges, y_edges.tolist(), cells, scale, colours, stops
    )


def _colour_scale(values: Floats, centre: float | None) -> tuple[list[str], list[float]]:
    """Every second stop is a round number, for the colour bar's labels."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    least = max(1e-6 * max(abs(low), abs(high)) or 1.0, 1e-290)
    if centre is None:
        unit = 10.0 ** math.floor(math.log10(max(high - low, least) / 4))
        low = 0.0 if 0 <= low < high / 3 else math.floor(low / unit) * unit
        step = _round_up(max(high - low, least) / 4)
        return list(_RISING), (low + step * np.arange(len(_RISING)) / 2).tolist()
    below, above = max(centre - low, least), max(high - centre, least)
    if centre == 0:
        below = above = max(below, above)
    colours, stops = [_NEUTRAL], [centre]
    if low < centre:
        colours[:0] = _BELOW
        stops[:0] = (centre + _round_up(below / 2) * np.arange(-4, 0) / 2).tolist()
    if high > centre or low >= centre:
        colours += _ABOVE
        stops += (centre + _round_up(above / 2) * np.arange(1, 5) / 2).tolist()
    return colours, stops


def _round_up(value: float) -> float:
    unit = 10.0 ** math.floor(math.log10(value))
    return next(n * unit for n in _ROUND_NUMBERS if n * unit >= value * (1 - 1e-12))
