"""Data points beside a projection: those given, or else those published with the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from epicohort.core_models.datasets import require_unit
from epicohort.core_models.figures.chart import ChartMark
from epicohort.core_models.figures.marks import INK, interval_of, look_of, mark
from epicohort.core_models.figures.rows import Rows
from epicohort.core_models.figures.sheet import Observations, Sheet
from epicohort.core_models.figures.words import level_label
from epicohort.core_models.results import table

_NORMAL_95 = 1.959964


def of_calibration(fit: pa.Table) -> Observations:
    """The data that a calibration was given, from its table `fit`."""
    rows = Rows(fit)
    labels = {name: fit[name] for name in ("indicator", "time")}
    labels |= {n: [label or "all" for label in rows.labels(n)] for n in ("sex", "age_group")}
    lower, upper = error_bars(rows)
    values = {"value": rows["observed"], "lower": lower, "upper": upper}
    return Observations("Calibration data", table(labels | values))


def error_bars(fit: Rows) -> tuple[Any, Any]:
    """1.96 standard deviations about each observation, stopping at 0 if none is negative."""
    observed, reach = fit["observed"], _NORMAL_95 * fit["sd"]
    return np.maximum(observed - reach, -np.inf if (observed < 0).any() else 0), observed + reach


def _published(sheet: Sheet, indicator: str) -> Observations | None:
    targets = getattr(sheet.words.model, "published_targets", ())
    targets = [target for target in targets if target["indicator"] == indicator]
    rows = [_published_row(target, row) for target in targets for row in target["data"]]
    if not rows:
        return None
    sources = "; ".join(dict.fromkeys(t["source"] for t in targets if t.get("source")))
    return Observations(sources or "Published data", pa.Table.from_pylist(rows))


def _published_row(target: Mapping[str, Any], row: Mapping[str, Any]) -> dict[str, Any]:
    """A count has no value here: its denominator depends on the likelihood."""
    time = row.get("time")
    return {
        "indicator": target["indicator"],
        "time": None if time is None else float(time + target.get("time_offset", 0)),
        **{name: row.get(name) or target.get(name) or "all" for name in ("sex", "age_group")},
        **{name: float(row.get(name, np.nan)) for name in ("value", "lower", "upper")},
    }


class Overlay:
    """The observations of one indicator that fall within some projected rows."""

    def __init__(self, sheet: Sheet, indicator: str, projected: Rows) -> None:
        self._sheet, self._rows = sheet, None
        given = sheet.observations or _published(sheet, indicator)
        if given is None:
            return
        rows = Rows(given.rows).where("indicator", indicator)
        if len(rows.levels("area")) > 1:
            rows, area = sheet.pick(rows, "area")
            given = Observations(f"{given.label}, {area}", given.rows)
        times = projected["time"]
        inside = (rows["time"] >= times.min()) & (rows["time"] <= times.max())
        self._rows = rows = rows.take(np.flatnonzero(inside & np.isfinite(rows["value"])))
        if not self.marks(projected):
            self._rows = None
            if sheet.observations:
                sheet.note(f"{given.label}: nothing for this indicator, sex, age group and period.")
        elif sheet.choose("data", {"shown": "Shown", "hidden": "Hidden"}) == "hidden":
            self._rows = None
        else:
            if "unit" in rows:
                require_unit(rows.table, indicator, sheet.words.quantity(indicator).unit)
            sheet.note(f"Points: {given.label}.")

    def marks(self, panel: Rows) -> list[ChartMark]:
        marks: list[ChartMark] = []
        if self._rows is None:
            return marks
        sexes, ages = panel.levels("sex"), panel.levels("age_group")
        for sex in sexes:
            own = self._rows.where("sex", sex)
            if len(own := own.among("age_group", ages)):
                look = {"colour": INK, "label": "Data", "style": "hollow"}
                if len(sexes) > 1:
                    look |= look_of(sex, sexes) | {
                        "label": f"Data: {level_label('sex', sex).lower()}"
                    }
                interval = interval_of(own, "value")
                marks.append(
                    mark(self._sheet, "points", own["time"], own["value"], interval, **look)
                )
        return marks
