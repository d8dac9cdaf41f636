"""Which picture each table gets. That depends on the kind and the table, never on the model."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from epicohort.core_models.errors import InvalidInput, unknown_name
from epicohort.core_models.figures import chance, inference, projections, structure, sweeps
from epicohort.core_models.figures.chart import Chart
from epicohort.core_models.figures.layouts import set_ranges
from epicohort.core_models.figures.rows import Rows
from epicohort.core_models.figures.sheet import Observations, Sheet


class _Recipe(NamedTuple):
    draw: Callable[[Sheet, Rows], Chart]
    columns: str = ""
    """Those that it needs, with spaces between."""
    kind: str | None = None


# The most telling come first.
_RECIPES = {
    "grid": _Recipe(sweeps.grid, kind="sweep"),
    "series": _Recipe(projections.series, "time indicator sex age_group"),
    "impact": _Recipe(projections.impact, "scenario indicator averted ratio", "compare"),
    "differences": _Recipe(projections.differences, "scenario time indicator value"),
    "paths": _Recipe(projections.paths, "replicate time indicator value"),
    "extinction": _Recipe(projections.extinction, "time infection probability"),
    "reproductive_value": _Recipe(structure.reproductive_value, "value"),
    "elasticities": _Recipe(structure.elasticities, "output parameter elasticity"),
    "stable_distribution": _Recipe(structure.stable_distribution, "value"),
    "next_generation_matrix": _Recipe(structure.next_generation_matrix, "value"),
    "profile": _Recipe(structure.profile, "indicator age value"),
    "disease_free_profile": _Recipe(structure.disease_free_profile, "indicator age value"),
    "states": _Recipe(structure.states, "state"),
    "fit": _Recipe(inference.fit, "target indicator observed value", "calibration"),
    "posterior": _Recipe(inference.posterior, "chain draw"),
    "likelihood_surface": _Recipe(inference.likelihood_surface, "deviance"),
    "profile_likelihood": _Recipe(inference.profile_likelihood, "fit parameter value"),
    "indices": _Recipe(inference.indices, "output parameter first_order total prcc"),
    "samples": _Recipe(inference.samples, kind="sensitivity"),
    "distributions": _Recipe(chance.distributions, "distribution sex lower upper share survival"),
    "autocorrelation": _Recipe(chance.autocorrelation, "lag autocorrelation"),
    "covariance": _Recipe(chance.covariance, "correlation"),
    "event_correlation": _Recipe(chance.event_correlation, "event other_event pair_correlation"),
    "events": _Recipe(chance.events, "event variance_to_mean"),
    "event_count_covariance": _Recipe(chance.covariance, "event other_event covariance"),
    "distribution": _Recipe(chance.age_gaps, "gap observed gaussian log_logistic"),
    "areas": _Recipe(chance.gaps_by_area, "area age_gap_mean age_gap_sd"),
    "by_year": _Recipe(chance.gaps_by_year, "union_year mean variance"),
}


def figure_names(kind: object, tables: Mapping[str, tuple[Collection[str], int]]) -> list[str]:
    """The tables that have a picture, from each one's columns and number of rows."""
    return [
        name
        for name, recipe in _RECIPES.items()
        if name in tables and tables[name][1] and recipe.kind in (None, kind)
        if set(recipe.columns.split()) <= set(tables[name][0])
    ]


def describe(
    name: str,
    names: Collection[str],
    provenance: Mapping[str, Any],
    read: Callable[[str], pa.Table | None],
    selectors: Mapping[str, object],
    observations: Observations | None = None,
) -> Chart:
    """The figure `name`, one of `names`. Raises `InvalidInput` for a wrong name or selector."""
    if name not in names:
        raise InvalidInput("", unknown_name("figure", name, names))
    wanted = {k: f"{v:.12g}" if isinstance(v, float) else str(v) for k, v in selectors.items()}
    sheet = Sheet(provenance, read, wanted, observations)
    chart = _RECIPES[name].draw(sheet, Rows(read(name)))
    sheet.refuse_unused()
    set_ranges(chart.panels)
    for panel in chart.panels:
        if not panel.heat and all(
            None in xy for m in panel.marks for xy in zip(m.x, m.y, strict=True)
        ):
            sheet.note(f"{panel.title or 'This'} has no values to draw.")
    chart.subtitle = " · ".join(filter(None, [chart.subtitle, *sheet.scope]))
    chart.notes, chart.selectors = sheet.notes, sheet.selectors
    return chart
