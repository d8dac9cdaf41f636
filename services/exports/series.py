"""A projection's series on the calendar, as reporting systems want them."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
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
    series = _whole_years(result, choice.scenario, indicators)
    if "value" not in series.column_names:
        series = series.rename_columns({"mean": "value"})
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


def _whole_years(
    result: StoredResult, scenario: str | None, indicators: Collection[str] | None
) -> pa.Table:
    """Read a batch at a time, since the whole table may have millions of rows."""
    compares = "scenario" in _columns(result)
    if scenario is not None and not compares:
        raise InvalidInput("scenario", "the job is not a comparison; leave it out")
    known: set[str] = set()
    scenarios: set[str] = set()
    kept, count = [], 0
    with result.open_table("series") as file:
        for batch in pq.ParquetFile(file, pre_buffer=False).iter_batches(use_threads=False):
            known.update(batch["indicator"].unique().to_pylist())
            wanted = pc.and_(
                pc.is_in(batch["indicator"], pa.array(list(indicators or known), pa.string())),
                pc.equal(batch["time"], pc.floor(batch["time"])),
            )
            if compares:
                scenarios.update(batch["scenario"].unique().to_pylist())
                wanted = pc.and_(
                    wanted, pc.equal(batch["scenario"], pa.scalar(scenario, pa.string()))
                )
            rows = batch.filter(wanted)
            count += len(rows)
            if count <= MAX_VALUES:
                kept.append(rows)
    if compares and scenario is None:
        raise InvalidInput("scenario", f"is required; choose from {', '.join(sorted(scenarios))}")
    if compares and scenario not in scenarios:
        raise InvalidInput("scenario", unknown_name("scenario", scenario, scenarios))
    for name in indicators or ():
        if name not in known:
            raise InvalidInput("indicator", unknown_name("indicator", name, known))
    if not count:
        raise Conflict("the job reports no time that is a whole year")
    if count > MAX_VALUES:
        limit = f"{count:,} values is past the limit of {MAX_VALUES:,}"
        raise InvalidInput("indicator", f"{limit}; choose fewer indicators")
    return pa.Table.from_batches(kept)


def attribution(result: StoredResult, choice: SeriesChoice) -> str:
    """Goes with exported values, so that nobody takes them for observations."""
    text = f"Modelled, not observed: epicohort {result.job.model}, job {result.job.id}"
    if choice.scenario is not None:
        text += f", scenario {choice.scenario}"
    if codes := dict.fromkeys(notice.code for notice in result.warnings):
        text += f". Warnings: {', '.join(codes)}"
    return text + "."
