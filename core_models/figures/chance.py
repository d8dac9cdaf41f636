"""Noise at a steady state, and distributions of people and couples."""

import numpy as np

from epicohort.core_models.figures.chart import Chart, ChartAxis, ChartPanel, ChartRule
from epicohort.core_models.figures.layouts import MAX_BARS, bar_panel, line_panel
from epicohort.core_models.figures.marks import BLUE, RED, interval_of, look_of, mark
from epicohort.core_models.figures.rows import Rows
from epicohort.core_models.figures.sheet import MAX_SERIES, Sheet, key_of
from epicohort.core_models.figures.structure import labelled_bars, matrix
from epicohort.core_models.figures.words import level_label, spoken

_LAG = "Lag (years)"
_SEEN_SHARE = 0.999


def autocorrelation(sheet: Sheet, rows: Rows) -> Chart:
    labels = [name for name in rows.table.column_names if name not in ("lag", "autocorrelation")]
    colour = next((name for name in ("compartment", "state") if name in labels), labels[0])
    for name in labels:
        if name == colour:
            rows = sheet.spread(rows, name, MAX_SERIES)
        elif levels := rows.levels(name):
            rows = sheet.limit(rows, name, key_of(levels[len(levels) // 3]))
    axes, columns = (ChartAxis(_LAG), ChartAxis("Autocorrelation")), ("lag", "autocorrelation")
    panel = line_panel(sheet, "", rows, columns, axes, colour, rows.levels(colour))
    panel.rules.append(ChartRule("y", 0.0))
    return Chart("How long a fluctuation lasts", [panel])


def covariance(sheet: Sheet, rows: Rows) -> Chart:
    others = [name for name in rows.table.column_names if name.startswith("other_")]
    sides = [name.removeprefix("other_") for name in others], others
    value = "correlation" if "correlation" in rows.table.column_names else "covariance"
    what = "counts of events" if "event" in rows else "compartments"
    return Chart(
        f"{spoken(value)} between {what}",
        [matrix(sheet, rows, sides, ("", ""), value, spoken(value))],
    )


def event_correlation(sheet: Sheet, rows: Rows) -> Chart:
    strongest = int(np.nan_to_num(np.abs(rows["pair_correlation"] - 1)).argmax())
    rows, event = sheet.pick(rows, "event", *rows.take([strongest]).labels("event"))
    rows, other = sheet.pick(rows, "other_event", event)
    axes = ChartAxis(_LAG), ChartAxis("Rate, relative to the usual")
    panel = line_panel(sheet, "", rows, ("lag", "pair_correlation"), axes, "", [])
    panel.rules.append(ChartRule("y", 1.0))
    return Chart("Do events cluster?", [panel], f"{spoken(other)}, after one of: {spoken(event)}")


def events(sheet: Sheet, rows: Rows) -> Chart:
    panel = labelled_bars(sheet, rows, ["event"], "variance_to_mean", ChartAxis("Variance / mean"))
    panel.rules.append(ChartRule("x", 1.0))
    return Chart("Dispersion of counts of events", [panel], "Independent events give 1")


def distributions(sheet: Sheet, rows: Rows) -> Chart:
    rows, name = sheet.pick(rows, "distribution")
    sexes, rows = rows.levels("sex"), sheet.spread(rows, "sex", 3)
    survival = sheet.choose("view", {"density": "Density", "survival": "Survival"}) == "survival"
    counted = "partners" in name.split("_")
    label = "Share above" if survival else "Share" if counted else "Share per year"
    across = ChartAxis(spoken(name) + ("" if counted else " (years)"))
    panel = ChartPanel("", across, ChartAxis(label, percent=True, low=0.0))
    for sex in rows.levels("sex"):
        own = rows.where("sex", sex).sorted("lower")
        # A long thin tail would squeeze the rest into a corner.
        if len(ends := np.flatnonzero(own["survival"] < 1 - _SEEN_SHARE)) and ends[0] + 1 < len(
            own
        ):
            own = own.take(np.arange(ends[0] + 1))
            sheet.note("The last 0.1% is left out.")
        own = own.take(np.flatnonzero(own["upper"] < 1e3 * max(own["lower"].max(), 1)))
        lower, upper = own["lower"], own["upper"]
        look = look_of(sex, sexes) | {"label": level_label("sex", sex)} if len(sexes) > 1 else {}
        x, y = upper, own["survival"]
        if not survival:
            # Bins in which nobody was seen have no row, so each step returns to 0 before a gap.
            density, joined = own["share"] / (upper - lower), np.append(lower[1:], np.nan) == upper
            x = np.column_stack([lower, upper, upper, np.append(lower[1:], upper[-1:])]).ravel()
            between = np.where(joined, density, 0 * density)
            y = np.column_stack([density, density, between, between]).ravel()
        panel.marks.append(mark(sheet, "line", x, y, (), **look))
    return Chart(spoken(name), [panel], "Pooled over the replicates")


def age_gaps(sheet: Sheet, rows: Rows) -> Chart:
    axes = ChartAxis("His age minus hers (years)"), ChartAxis("Share of couples", percent=True)
    gaps = rows["gap"]
    marks = [
        mark(sheet, "bars", gaps, rows["observed"], colour="#b8c4cf", label="Survey", width=0.9)
    ]
    for name, label, colour in (
        ("gaussian", "Gaussian", BLUE),
        ("log_logistic", "Log-logistic", RED),
    ):
        marks.append(mark(sheet, "line", gaps, rows[name], colour=colour, label=f"{label} fit"))
    return Chart("Age gaps between partners", [ChartPanel("", *axes, marks)])


def gaps_by_area(sheet: Sheet, rows: Rows) -> Chart:
    rows = rows.take(sheet.first(range(len(rows)), 4 * MAX_BARS, "areas"))
    names = [level_label("area", area) for area in rows.labels("area")]
    panels = [
        bar_panel(
            sheet,
            "",
            ChartAxis(f"{spoken(name)} (years)"),
            names,
            [(rows[name], interval_of(rows, name), {})],
        )
        for name in ("age_gap_mean", "age_gap_sd")
    ]
    sheet.note("Whiskers are 95% intervals.")
    return Chart("Age gaps by area", panels)


def gaps_by_year(sheet: Sheet, rows: Rows) -> Chart:
    areas, rows = rows.levels("area"), sheet.spread(rows, "area", MAX_SERIES)
    panels = [
        line_panel(
            sheet,
            "",
            rows,
            ("union_year", name),
            (ChartAxis("Year of union"), ChartAxis(label)),
            "area",
            areas,
        )
        for name, label in (("mean", "Mean age gap (years)"), ("variance", "Variance (years²)"))
    ]
    return Chart("Age gaps by year of union", panels)
