"""A projection's series on the calendar, as reporting systems want them."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field

from epicohort.core_models.errors import InvalidInput, unknown_name
from epicohort.core_models.schema import Schema
from epicohort.services.errors import Conflict
from epicohort.services.jobs.results import StoredResult

MAX_VALUES = 50_000
_FIRST_YEAR, _LAST_YEAR = 1900, 9999

Statistic = Literal["value", "lower", "upper"]


class SeriesChoice(Schema):
    scenario: str | None = None
    """Which of a comparison's scenarios, or `baseline`."""
    year_zero: Annotated[int, Field(ge=_FIRST_YEAR, le=_LAST_YEAR)] | None = None
    """The calendar year at time 0, for a model that has no calendar."""


def yearly_rows(
    result: StoredResult, choice: SeriesChoice, indicators: Collection[str] | None
) -> list[dict[str, Any]]:
    """The rows of `series` that fall on 1 January, each with its `year`.

    The mean of a stochastic job is its `value`.
    """
    if not {"time", "indicator", "sex", "age_group"} <= set(_columns(result)):
        raise Conflict(f"this '{result.job.kind}' job has no projection to export")
    series = _one_scenario(result.read_table("series"), choice.scenario)
    if "value" not in series.column_names:
        series = series.rename_columns({"mean": "value"})
    known = series["indicator"].unique().to_pylist()
    for name in indicators or ():
        if name not in known:
            raise InvalidInput("indicator", unknown_name("indicator", name, known))
    times = series["time"]
    wanted = pc.is_in(series["indicator"], pa.array(list(indicators or known), pa.string()))
    series = series.filter(pc.and_(wanted, pc.equal(times, pc.floor(times))))
    if not len(series):
        raise Conflict("the job reports no time that is a whole year")
    if len(series) > MAX_VALUES:
        limit = f"{len(series):,} values is past the limit of {MAX_VALUES:,}"
        raise InvalidInput("indicator", f"{limit}; choose fewer indicators")
    shift = choice.year_zero or 0
    first, last = (int(time) for time in pc.min_max(series["time"]).as_py().values())
    if first >= _FIRST_YEAR and shift:
        raise InvalidInput("year_zero", "the job's times are calendar years already; leave it out")
    if first + shift < _FIRST_YEAR or last + shift > _LAST_YEAR:
        span = f"times {first + shift} to {last + shift} are not calendar years"
        raise InvalidInput("year_zero", f"{span}; give the year at which the model's time is 0")
    return [row | {"year": int(row["time"]) + shift} for row in series.to_pylist()]


def _columns(result: StoredResult) -> list[str]:
    return result.tables.get("series", {}).get("columns", [])


def _one_scenario(series: pa.Table, scenario: str | None) -> pa.Table:
    if "scenario" not in series.column_names:
        if scenario is not None:
            raise InvalidInput("scenario", "the job is not a comparison; leave it out")
        return series
    names = series["scenario"].unique().to_pylist()
    if scenario is None:
        raise InvalidInput("scenario", f"is required; choose from {', '.join(names)}")
    if scenario not in names:
        raise InvalidInput("scenario", unknown_name("scenario", scenario, names))
    return series.filter(pc.equal(series["scenario"], scenario))


def attribution(result: StoredResult, choice: SeriesChoice) -> str:
    """Goes with exported values, so that nobody takes them for observations."""
    text = f"Modelled, not observed: epicohort {result.job.model}, job {result.job.id}"
    if choice.scenario is not None:
        text += f", scenario {choice.scenario}"
    if codes := dict.fromkeys(notice.code for notice in result.warnings):
        text += f". Warnings: {', '.join(codes)}"
    return text + "."
