"""Who drives an epidemic and where it settles: curves by age, ranked bars and matrices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epicohort.core_models.figures.chart import Chart, ChartAxis, ChartPanel, ChartRule
from epicohort.core_models.figures.layouts import bar_panel, describe, facets, largest, line_panel
from epicohort.core_models.figures.marks import BLUE, RED, heat, pivot
from epicohort.core_models.figures.rows import Rows
from epicohort.core_models.figures.sheet import MAX_SERIES, USUAL_INDICATORS, Sheet
from epicohort.core_models.figures.words import level_label, spoken

_MAX_MATRIX_SIDE = 60
_CONTINUOUS = {"age": "Age (years)", "duration": "Years since infection"}


def reproductive_value(sheet: Sheet, rows: Rows) -> Chart:
    panels = _by_age(sheet, sheet.limit(rows, "infection"), ChartAxis("Reproductive value"))
    return Chart("Reproductive value", panels, "What one case adds to the epidemic in the long run")


def stable_distribution(sheet: Sheet, rows: Rows) -> Chart:
    rows = sheet.limit(rows, "infection")
    label = "Share per year of age" if "age" in rows else "Share"
    panels = _by_age(sheet, rows, ChartAxis(label, percent=True))
    return Chart("Stable distribution", panels, "Who is infected as an outbreak takes hold")


def profile(sheet: Sheet, rows: Rows) -> Chart:
    rows, indicator = sheet.pick_indicator(rows)
    axis = sheet.words.output_axis(indicator)
    if "(people" in axis.label:
        # A growing population has no steady size, only a steady shape.
        axis.label = f"{spoken(indicator)} (density by age)"
    return Chart(f"{spoken(indicator)} at equilibrium", _by_age(sheet, rows, axis))


def disease_free_profile(sheet: Sheet, rows: Rows) -> Chart:
    return replace(profile(sheet, rows), subtitle="Without the infection")


def _by_age(sheet: Sheet, rows: Rows, axis: ChartAxis) -> list[ChartPanel]:
    """Lines where the rows have ages, and otherwise a bar for each."""
    x = next((name for name in _CONTINUOUS if name in rows), None)
    others = [n for n in rows.table.column_names if n not in (x, "value", "indicator", "infection")]
    others = [name for name in others if name in rows]
    if x is None:
        return [labelled_bars(sheet, rows, others, "value", axis)]
    colour = "sex" if "sex" in others or not others else others[0]
    across, levels = [name for name in others if name != colour], rows.levels(colour)
    for name in across[1:]:
        rows = sheet.limit(rows, name)
    for name in across[:1]:
        rows = sheet.spread(rows, name, 6)
    rows = sheet.spread(rows, colour, MAX_SERIES)
    axes = ChartAxis(_CONTINUOUS[x]), replace(axis, low=0.0)
    return [
        line_panel(sheet, title, part, (x, "value"), axes, colour, levels)
        for title, part in facets(rows, across)
    ]


def labelled_bars(
    sheet: Sheet, rows: Rows, labels: Sequence[str], value: str, axis: ChartAxis
) -> ChartPanel:
    rows = largest(sheet, rows, value, "rows")
    return bar_panel(sheet, "", axis, _names(rows, labels), [(rows[value], (), {})])


def _names(rows: Rows, columns: Sequence[str]) -> list[str]:
    """A name for each row, from the labels that it has."""
    labels = rows.table.select(list(columns)).to_pylist() if columns else [{}] * len(rows)
    return [
        describe({_bare(k): v for k, v in row.items() if v is not None}).replace("Ages ", "")
        or "All"
        for row in labels
    ]


def _bare(column: str) -> str:
    return column.removeprefix("from_").removeprefix("to_").removeprefix("other_")


def states(sheet: Sheet, rows: Rows) -> Chart:
    names = [name for name in rows.table.column_names if name not in ("state", "stable")]
    names = [name for name in names if rows.table[name].type == "double"]
    usual = [*USUAL_INDICATORS, *getattr(sheet.words.model, "indicators", ())]
    indicator = sheet.choose_name("indicator", names, next((n for n in usual if n in names), None))
    stability = {True: " (stable)", False: " (unstable)", None: ""}
    stable = rows.labels("stable") if "stable" in rows else [None] * len(rows)
    pairs = zip(rows.labels("state"), stable, strict=True)
    labels = [level_label("state", state) + stability[known] for state, known in pairs]
    axis = sheet.words.output_axis(indicator)
    panel = bar_panel(sheet, "", axis, labels, [(rows[indicator], (), {})])
    return Chart(f"{spoken(indicator)} in each steady state", [panel])


def elasticities(sheet: Sheet, rows: Rows) -> Chart:
    rows, output = sheet.pick(rows, "output")
    acting = np.flatnonzero(np.nan_to_num(rows["elasticity"]))
    if 0 < len(acting) < len(rows):
        sheet.note("Parameters with no elasticity, or one of 0, are left out.")
        rows = rows.take(acting)
    rows, name = largest(sheet, rows, "elasticity", "parameters"), spoken(output)
    values = rows["elasticity"]
    axis = ChartAxis(f"% change in {name} for a 1% rise")
    panel = bar_panel(sheet, "", axis, _names(rows, ["parameter"]), [(values, (), {})])
    (bars,) = panel.marks
    panel.marks = [
        replace(
            bars,
            colour=colour,
            label=label,
            x=[x if keep else None for x, keep in zip(bars.x, kept, strict=True)],
        )
        for colour, label, kept in (
            (RED, "Raises it", values >= 0),
            (BLUE, "Lowers it", values < 0),
        )
        if kept.any()
    ]
    panel.rules.append(ChartRule("x", 0.0))
    return Chart(f"What moves {name}", [panel], "Elasticities")


def next_generation_matrix(sheet: Sheet, rows: Rows) -> Chart:
    rows = sheet.limit(rows, "infection")
    sides = [
        [n for n in rows.table.column_names if n.startswith(p) and n in rows]
        for p in ("from_", "to_")
    ]
    panel = matrix(sheet, rows, sides, ("From one case in", "New cases in"), "value", "New cases")
    return Chart("Who infects whom", [panel], "Next-generation matrix")


def matrix(
    sheet: Sheet,
    rows: Rows,
    sides: Sequence[Sequence[str]],
    titles: tuple[str, str],
    value: str,
    label: str,
) -> ChartPanel:
    """A heat map with the labels in `sides[0]` across, and those in `sides[1]` down."""
    axes, places = [], []
    for columns, title in zip(sides, titles, strict=True):
        first = rows.distinct(columns)
        first = first.take(sheet.first(range(len(first)), _MAX_MATRIX_SIDE, "groups"))
        place = np.full(len(rows), -1.0)
        for index, labels in enumerate(first.table.to_pylist()):
            place[rows.matches(labels)] = index
        axes.append(ChartAxis(title, categories=_names(first, columns)))
        places.append(place)
    kept = (places[0] >= 0) & (places[1] >= 0)
    cells = pivot(places[0][kept], places[1][kept], rows[value][kept])
    centre = 0.0 if (cells[2] < 0).any() else None
    return ChartPanel(
        "", axes[0], axes[1], heat=heat(sheet, cells, ChartAxis(label), centre=centre)
    )
