"""Renders a chart with matplotlib, without pyplot or any window."""

import io
import math
import textwrap
import threading
from typing import Any

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import FuncNorm, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.text import Text

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput, printable, unknown_name
from epicohort.core_models.figures.chart import Chart, ChartAxis, ChartHeat, ChartMark, ChartPanel
from epicohort.core_models.figures.marks import INK

DOTS_PER_INCH = 150
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None, "Type": None, "Format": None},
}
_MUTED, _GRID = "#55636f", "#e3e8ec"
_LINE_INCHES = 0.19
# Matplotlib's settings and font cache belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def render(chart: Chart, form: str) -> bytes:
    """The same chart always gives the same bytes, whatever the user's matplotlib settings."""
    if form not in _METADATA:
        raise InvalidInput("format", unknown_name("format", form, _METADATA))
    settings: Any = {k: v for k, v in matplotlib.rcParamsDefault.items() if k != "backend"}
    file = io.BytesIO()
    with _ONE_AT_A_TIME, matplotlib.rc_context(settings | {"svg.hashsalt": "epicohort"}):
        draw(chart).savefig(file, format=form, dpi=DOTS_PER_INCH, metadata=_METADATA[form])
    return file.getvalue()


def draw(chart: Chart) -> Figure:
    count = len(chart.panels)
    across = max(count, 1) if count <= 3 else 2 if count == 4 else 3
    down = math.ceil(count / across)
    width = (7.5, 10.0, 12.0)[across - 1]
    entries = {mark.label: mark for panel in chart.panels for mark in panel.marks if mark.label}
    subtitle = textwrap.wrap(printable(chart.subtitle, 400), int(width * 13))
    notes = textwrap.wrap(" ".join(printable(note, 400) for note in chart.notes), int(width * 15))
    per_line = max(1, int(width * 12) // (8 + max((len(n[:40]) for n in entries), default=0)))
    legend_inches = 0.24 * math.ceil(len(entries) / per_line)
    top, bottom = 0.45 + _LINE_INCHES * len(subtitle), 0.1 + 0.16 * len(notes)
    body = down * max((_height(panel, count) for panel in chart.panels), default=1)
    height = top + legend_inches + body + bottom
    figure = Figure((width, height), facecolor="white")
    figure.set_layout_engine("constrained", rect=(0.01, bottom / height, 0.98, body / height))
    left = 0.15 / width
    figure.text(
        left,
        1 - 0.12 / height,
        printable(chart.title, int(width * 9.5)),
        size=13,
        weight="bold",
        va="top",
        color=INK,
    )
    figure.text(left, 1 - 0.4 / height, "\n".join(subtitle), size=9.5, va="top", color=_MUTED)
    figure.text(left, 0.08 / height, "\n".join(notes), size=8, va="bottom", color=_MUTED)
    handles: dict[str, Any] = {}
    for index, panel in enumerate(chart.panels):
        handles |= _draw_panel(figure.add_subplot(down, across, index + 1), panel, across)
    if handles:
        legend = figure.legend(
            list(handles.values()),
            ["-"] * len(handles),
            loc="upper left",
            bbox_to_anchor=(left, 1 - top / height),
            ncols=per_line,
            frameon=False,
            fontsize=9,
            borderpad=0,
            borderaxespad=0,
        )
        for text, label in zip(legend.get_texts(), handles, strict=True):
            text.set_text(printable(label, 40))
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False)
    return figure


def _height(panel: ChartPanel, count: int) -> float:
    if panel.y.categories is None:
        return 4.3 if count == 1 else 3.3
    if panel.heat:
        return 2.6 + min(5.0, max(2.0, 0.2 * len(panel.y.categories)))
    thickness = min(mark.width for mark in panel.marks) if panel.marks else 1
    return 1.0 + len(panel.y.categories) * max(0.26, 0.14 / thickness)


def _draw_panel(axes: Axes, panel: ChartPanel, across: int) -> dict[str, Any]:
    axes.set_title(printable(panel.title, 110 // across), loc="left", size=10, color=INK)
    axes.set(xscale="log" if panel.x.log else "linear", yscale="log" if panel.y.log else "linear")
    if panel.heat:
        _draw_heat(axes, panel.heat)
    else:
        axes.grid(axis="x" if panel.y.categories else "y", color=_GRID, linewidth=0.8)
        axes.set_axisbelow(True)
    drawn = [(m.label, _draw_mark(axes, m, panel.y.categories is not None)) for m in panel.marks]
    for rule in panel.rules:
        line = axes.axvline if rule.axis == "x" else axes.axhline
        line(rule.value, color=_MUTED, linewidth=0.9, linestyle="--" if rule.value else "-")
    axes.set_xlim(panel.x.low, panel.x.high)
    axes.set_ylim(*(panel.y.low, panel.y.high)[:: -1 if panel.y.categories else 1])
    _label(axes.xaxis, panel.x, 130 // across)
    _label(axes.yaxis, panel.y, 48 if across == 1 else 38)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#9aa7b2")
    return {label: handle for label, handle in drawn if label}


def _label(axis: Axis, described: ChartAxis, letters: int) -> None:
    text = textwrap.fill(printable(described.label, 120), letters)
    axis.set_label_text(text, size=9.5, color=INK)
    axis.set_tick_params(labelsize=8.5, colors=_MUTED, which="both")
    if (names := described.categories) is not None:
        axis.set_ticks(range(len(names)), [printable(name, 42) for name in names], color=INK)
        axis.set_tick_params(length=0, labelsize=8.5 if len(names) <= 30 else 6)
        if axis is axis.axes.xaxis:
            for label in axis.get_ticklabels():
                label.set(rotation=45, ha="right", rotation_mode="anchor")
        return
    assert described.low is not None
    assert described.high is not None
    if described.log and described.high / described.low < 1000:
        few = described.high / described.low < 5
        axis.set_major_locator(ticker.MaxNLocator(5) if few else ticker.LogLocator(subs=(1, 2, 5)))
    elif not described.log:
        axis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda value, _: _number(value, described))
    axis.set_minor_formatter(ticker.NullFormatter())


def _number(value: float, axis: ChartAxis) -> str:
    reach = max(abs(axis.low or 0), abs(axis.high or 0))
    if not axis.log and abs(value) < 1e-12 * reach:
        value = 0.0
    if axis.percent:
        return f"{100 * value:.10g}%".replace("-", "−")
    if 1e6 <= abs(value) < 1e12:
        return f"{value / 1e6:,.10g}M".replace("-", "−")
    return f"{value:{',' if reach >= 1e4 else ''}.10g}".replace("-", "−")


def _floats(values: Any) -> Floats:
    return np.array(values, dtype=float)


def _draw_mark(axes: Axes, mark: ChartMark, sideways: bool) -> Any:
    x, y, colour = _floats(mark.x), _floats(mark.y), mark.colour
    faint, known = mark.style == "faint", np.isfinite(x + y)
    if mark.shape == "line":
        if mark.lower and mark.upper:
            axes.fill_between(
                x, _floats(mark.lower), _floats(mark.upper), color=colour, alpha=0.16, linewidth=0
            )
        alone = known & ~np.append(known[1:], False) & ~np.append(False, known[:-1])
        axes.plot(x[alone], y[alone], "o", color=colour, markersize=3.5)
        style = "--" if mark.style == "dashed" else "-"
        look: dict[str, Any] = {"linewidth": 0.9, "alpha": 0.4} if faint else {"linewidth": 1.9}
        # Where lines coincide, the first shows: in a comparison, the baseline.
        look["zorder"] = 2.5 - len(axes.lines) / 1000
        return axes.plot(x, y, style, color=colour, **look)[0]
    if mark.lower and mark.upper:
        whiskers = axes.hlines if sideways else axes.vlines
        ink = INK if mark.shape == "bars" else colour
        whiskers(
            y if sideways else x,
            _floats(mark.lower),
            _floats(mark.upper),
            color=ink,
            linewidth=0.9,
            zorder=3,
        )
    if mark.shape == "bars":
        if sideways:
            return axes.barh(y[known], x[known], mark.width * 0.94, color=colour)
        return axes.bar(x[known], y[known], mark.width * 0.94, color=colour)
    look = {"markersize": 2.5, "alpha": 0.35, "markeredgewidth": 0} if faint else {"markersize": 5}
    face = "white" if mark.style == "hollow" else colour
    return axes.plot(x, y, "o", color=colour, markerfacecolor=face, zorder=4, **look)[0]


def _draw_heat(axes: Axes, heat: ChartHeat) -> None:
    stops, shares = _floats(heat.stops), np.linspace(0, 1, len(heat.stops))

    def to_share(value: Any) -> Any:
        return np.ma.array(np.interp(value, stops, shares), mask=np.ma.getmask(value))

    norm = FuncNorm((to_share, lambda share: np.interp(share, shares, stops)), stops[0], stops[-1])
    colours = LinearSegmentedColormap.from_list("", heat.colours).with_extremes(bad="#c9ced3")
    values = np.ma.masked_invalid(_floats(heat.values))
    mesh = axes.pcolormesh(
        heat.x_edges, heat.y_edges, values, cmap=colours, norm=norm, rasterized=True
    )
    bar = axes.figure.colorbar(mesh, ax=axes, ticks=stops[::2], aspect=28, pad=0.025)
    bar.ax.yaxis.set_major_formatter(lambda value, _: _number(value, heat.scale))
    bar.ax.tick_params(labelsize=8.5, colors=_MUTED)
    bar.set_label(textwrap.fill(printable(heat.scale.label, 120), 42), size=9.5, color=INK)
    bar.ax.spines[:].set_visible(False)
