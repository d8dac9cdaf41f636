"""Indicators over time: lines by sex, age and scenario, age-by-time maps, and what is averted."""

import math
from dataclasses import replace

import numpy as np

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.figures.chart import Chart, ChartAxis, ChartPanel, ChartRule
from epicohort.core_models.figures.layouts import MAX_BARS, bar_panel, facets, line_panel
from epicohort.core_models.figures.marks import BLUE, heat, interval_of, look_of, mark, pivot
from epicohort.core_models.figures.observed import Overlay
from epicohort.core_models.figures.rows import Rows
from epicohort.core_models.figures.sheet import MAX_SERIES, Sheet
from epicohort.core_models.figures.words import level_label, spoken

_LEAST_MAP_ROWS = 6
_MAX_AGE_PANELS = 6
_MAX_PATHS = 50
_FIRST_CALENDAR_YEAR = 1000
_USUAL_AGES = ("15-49", "all")


def time_axis(rows: Rows) -> ChartAxis:
    return ChartAxis("Year" if (rows["time"] > _FIRST_CALENDAR_YEAR).all() else "Time (years)")


def series(sheet: Sheet, rows: Rows) -> Chart:
    return _over_time(sheet, rows, difference=False)


def differences(sheet: Sheet, rows: Rows) -> Chart:
    chart = _over_time(sheet, rows, difference=True)
    return replace(chart, title=f"{chart.title}: scenario minus baseline")


def _over_time(sheet: Sheet, rows: Rows, difference: bool) -> Chart:
    rows, indicator = sheet.pick_indicator(rows)
    value = "mean" if "mean" in rows.table.column_names else "value"
    axis, bands = sheet.words.output_axis(indicator), _age_bands(rows)
    if difference and axis.percent:
        axis.label += " (percentage points)"
    views = {"map": "Age-by-time map", "lines": "Lines"}
    if sheet.choose("view", views if bands else {"lines": ""}) == "map":
        panels = _maps(sheet, rows, value, axis, bands, difference)
    else:
        panels = _lines(sheet, rows, value, axis, None if difference else indicator)
    return Chart(spoken(indicator), panels, sheet.words.quantity(indicator).description)


def _lines(
    sheet: Sheet, rows: Rows, value: str, axis: ChartAxis, indicator: str | None
) -> list[ChartPanel]:
    """`indicator` is that of the data to show, and `None` for differences."""
    colour, across = ("scenario", "sex") if "scenario" in rows else ("sex", "age_group")
    levels = rows.levels(colour)
    if colour == "scenario":
        rows = sheet.spread(sheet.limit(rows, "age_group", *_USUAL_AGES), "sex", 3)
        rows = _some_scenarios(sheet, rows)
    elif "lower" in rows and len(levels) > 1:
        # Bands that overlap cannot be told apart, so each sex has a panel.
        rows, across = sheet.spread(sheet.limit(rows, "age_group", *_USUAL_AGES), "sex", 3), "sex"
    else:
        rows = sheet.spread(rows, "age_group", _MAX_AGE_PANELS, *_USUAL_AGES)
        rows = sheet.spread(rows, "sex", 3)
    axis.low, axes = 0.0, (time_axis(rows), axis)
    overlay = Overlay(sheet, indicator, rows) if indicator else None
    panels = []
    for title, part in facets(rows, [across]):
        panel = line_panel(sheet, title, part, ("time", value), axes, colour, levels)
        if overlay:
            panel.marks += overlay.marks(part)
        else:
            panel.rules.append(ChartRule("y", 0.0))
        panels.append(panel)
    if "lower" in rows:
        sheet.note(_meaning_of_bands(sheet))
    return panels


def _some_scenarios(sheet: Sheet, rows: Rows) -> Rows:
    """Every scenario, or one of them with the baseline."""
    names = rows.levels("scenario")
    others = [name for name in names if name != "baseline"]
    if len(others) == 1:
        return rows
    kept = sheet.spread(rows.among("scenario", others), "scenario", MAX_SERIES - 1)
    return rows.among("scenario", ["baseline", *kept.levels("scenario")])


def _meaning_of_bands(sheet: Sheet) -> str:
    share = f"{100 * sheet.request.get('interval', 0.95):g}%"
    return {
        "stochastic": f"Lines are means, and bands hold {share} of the replicates.",
        "fluctuations": f"Bands are {share} intervals by the linear noise approximation.",
    }.get(sheet.provenance["kind"], "Lines are posterior medians, and bands hold 95% of the draws.")


def _age_bands(rows: Rows) -> list[AgeGroup]:
    """The narrowest age groups that do not overlap, if there are enough to make a map."""
    groups = [AgeGroup.parse(label) for label in rows.levels("age_group") if label != "all"]
    bands: list[AgeGroup] = []
    for group in sorted(groups, key=lambda group: group.upper - group.lower):
        if all(group.upper <= band.lower or band.upper <= group.lower for band in bands):
            bands.append(group)
    return sorted(bands, key=lambda band: band.lower) if len(bands) >= _LEAST_MAP_ROWS else []


def _maps(
    sheet: Sheet, rows: Rows, value: str, scale: ChartAxis, bands: list[AgeGroup], difference: bool
) -> list[ChartPanel]:
    if "scenario" in rows:
        rows = sheet.spread(sheet.limit(rows, "sex", "all"), "scenario", _MAX_AGE_PANELS)
    else:
        rows = sheet.spread(rows, "sex", 3)
    if math.isinf(bands[-1].upper):
        sheet.note(f"The top row is ages {bands[-1].label}.")
        bands[-1] = replace(bands[-1], upper=bands[-1].lower + bands[-2].upper - bands[-2].lower)
    edges = np.unique([end for band in bands for end in (band.lower, band.upper)])
    middles, grids = (edges[:-1] + edges[1:]) / 2, {}
    for title, part in facets(rows, ["scenario", "sex"]):
        own = [part.where("age_group", band.label) for band in bands]
        times, lowest, cells = pivot(
            np.concatenate([one["time"] for one in own]),
            np.repeat([band.lower for band in bands], [len(one) for one in own]),
            np.concatenate([one[value] for one in own]),
        )
        if len(times):
            # Ages that no band covers stay blank.
            filled = np.full((len(middles), len(times)), np.nan)
            filled[np.searchsorted(edges, lowest)] = cells
            grids[title] = (times, middles, filled)
    span = np.concatenate([[0.0], *(cells.ravel() for *_, cells in grids.values())])
    axes, centre = (time_axis(rows), ChartAxis("Age (years)")), 0.0 if difference else None
    return [
        ChartPanel(
            title, *axes, heat=heat(sheet, grid, scale, centre=centre, span=span, y_edges=edges)
        )
        for title, grid in grids.items()
    ]


def paths(sheet: Sheet, rows: Rows) -> Chart:
    rows, indicator = sheet.pick_indicator(rows)
    rows = sheet.limit(sheet.limit(rows, "age_group", *_USUAL_AGES), "sex", "all")
    style = "faint" if len(rows.levels("replicate")) > 1 else "solid"
    panel = ChartPanel("", time_axis(rows), replace(sheet.words.output_axis(indicator), low=0.0))
    for replicate in sheet.first(rows.levels("replicate"), _MAX_PATHS, "replicates"):
        part = rows.where("replicate", replicate)
        panel.marks.append(
            mark(sheet, "line", part["time"], part["value"], colour=BLUE, style=style)
        )
    return Chart(f"{spoken(indicator)} in single replicates", [panel])


def extinction(sheet: Sheet, rows: Rows) -> Chart:
    axes = time_axis(rows), ChartAxis("Replicates without the infection", percent=True, low=0.0)
    levels = rows.levels("infection")
    panel = line_panel(sheet, "", rows, ("time", "probability"), axes, "infection", levels)
    return Chart("Chance of extinction", [panel])


def impact(sheet: Sheet, rows: Rows) -> Chart:
    rows, indicator = sheet.pick_indicator(rows)
    rows = sheet.spread(sheet.limit(rows, "age_group", "all"), "sex", 3)
    names, sexes = (
        sheet.first(rows.levels("scenario"), 4 * MAX_BARS, "scenarios"),
        rows.levels("sex"),
    )
    relative = sheet.choose("view", {"averted": "Averted", "share": "Share averted"}) == "share"
    bars = []
    for sex in sexes:
        own = rows.where("sex", sex)
        place = {name: row for row, name in enumerate(own.labels("scenario"))}
        order = [place.get(name, -1) for name in names]
        columns = [own["averted"], *interval_of(own, "averted")]
        if relative:
            columns = [1 - own["ratio"], 1 - own["ratio_upper"], 1 - own["ratio_lower"]]
        values, *interval = (np.append(column, np.nan)[order] for column in columns)
        look = look_of(sex, sexes) | {"label": level_label("sex", sex)} if len(sexes) > 1 else {}
        bars.append((values, interval, look))
    risk, title = indicator.startswith("lifetime_"), f"{spoken(indicator)} averted"
    axis = ChartAxis("Share of the baseline's" if relative else title, percent=relative or risk)
    start, end = sheet.request["start"], sheet.request["end"]
    period = f"At {end:g}" if risk else f"From {start:g} to {end:g}"
    if "averted_lower" in rows:
        sheet.note("Bars are posterior medians, and whiskers hold 95% of the draws.")
    return Chart(
        title, [bar_panel(sheet, "", axis, names, bars)], f"{period}, against the baseline"
    )
