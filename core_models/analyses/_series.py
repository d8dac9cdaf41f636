"""Shared by the analyses that follow a model through time."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import pyarrow as pa

from epicohort.core_models.age_groups import DEFAULT_AGE_GROUPS, AgeGroup
from epicohort.core_models.analysis import Job
from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput, unknown_name
from epicohort.core_models.inference.unknowns import with_values
from epicohort.core_models.model import SeriesKey
from epicohort.core_models.requests import ProjectionRequest
from epicohort.core_models.results import Notice, table

MAX_YEARS = 100_000
MAX_TIMES = 200_000
MAX_ROWS = 10_000_000
MAX_DRAWN_VALUES = 100_000_000

R = TypeVar("R", bound=ProjectionRequest)


def resolve_span(job: Job[R], copies: int = 1) -> R:
    """The request with `start` and `end` filled in, checked for `copies` series of that size."""
    request, origin = job.request, job.model.start_time(job.parameters)
    start = _first_time(job, origin) if request.start is None else request.start
    end = origin + job.model.default_years if request.end is None else request.end
    if start < origin:
        raise InvalidInput("start", f"must be at least {origin:g}, when {job.model.id} starts")
    if not start < end <= origin + MAX_YEARS:
        allowed = f"above {start:g} (the start) and at most {origin + MAX_YEARS:g}"
        raise InvalidInput("end", f"must be {allowed}, not {end:g}")
    for index, name in enumerate(request.indicators or []):
        if name not in job.model.indicators:
            problem = unknown_name("indicator", name, job.model.indicators)
            raise InvalidInput(f"indicators.{index}", problem)
    times = (end - start) / request.output_step
    if times > MAX_TIMES:
        raise InvalidInput("output_step", f"gives more than the limit of {MAX_TIMES:,} times")
    # Every indicator is computed, by three sexes, whichever are reported.
    computed = times * len(job.model.indicators) * 3 * len(request.age_groups)
    reported = (
        computed * len(request.indicators or job.model.indicators) / len(job.model.indicators)
    )
    if max(computed / 5, reported * copies) > MAX_ROWS:
        raise InvalidInput(
            "output_step",
            f"the series could pass the limit of {MAX_ROWS:,} rows; "
            "lengthen 'output_step', or ask for fewer 'indicators' or 'age_groups'",
        )
    if job.posterior and reported * copies * len(job.posterior.draws) > MAX_DRAWN_VALUES:
        raise InvalidInput(
            "draws",
            f"rows × draws could pass the limit of {MAX_DRAWN_VALUES:,}; "
            "ask for fewer 'draws', 'indicators' or 'age_groups'",
        )
    return request.model_copy(update={"start": start, "end": end})


def _first_time(job: Job, origin: float) -> float:
    """The model's start or, where that was fitted, the first whole year that every draw reaches."""
    if job.posterior is None:
        return origin
    extremes = (job.posterior.changes(index) for index in job.posterior.extremes())
    starts = {job.model.start_time(with_values(job.parameters, draw)) for draw in extremes}
    return origin if starts <= {origin} else float(math.ceil(max(origin, *starts)))


def seconds_per_series(job: Job[R]) -> float:
    """Roughly what one projection costs, with its table. The span must be resolved."""
    request = job.request
    series = len(request.indicators or job.model.indicators) * 3 * len(request.age_groups)
    return (
        job.model.projection_seconds(job.parameters)
        + 2e-3
        + 1e-6 * series * len(output_times(request))
    )


def output_times(request: ProjectionRequest) -> Floats:
    """From `start` in steps of `output_step`, and always `end`. The span must be resolved."""
    assert request.start is not None
    assert request.end is not None
    count = max(1, math.ceil((request.end - request.start) / request.output_step - 1e-9))
    times = np.append(request.start + request.output_step * np.arange(count), request.end)
    # So that the fourth of 0, 0.1, ... reads 0.3, and meets an intervention that starts then.
    digits = 6 - min(0, math.floor(math.log10(request.output_step)))
    times[1:-1] = times[1:-1].round(max(digits, 9))
    return times


def age_groups(request: ProjectionRequest) -> list[AgeGroup]:
    """Those requested, and `all`, on which summaries rest."""
    return [AgeGroup.parse(label) for label in dict.fromkeys([*request.age_groups, "all"])]


def reported(request: ProjectionRequest, keys: Sequence[SeriesKey]) -> list[SeriesKey]:
    """The series that the request asks for. One that has no ages is reported under `all`."""
    by_age = {key.indicator for key in keys if key.age_group != "all"}
    return [
        key
        for key in keys
        if request.indicators is None or key.indicator in request.indicators
        if key.age_group in request.age_groups or key.indicator not in by_age
    ]


def headlines(keys: Sequence[SeriesKey]) -> dict[str, SeriesKey]:
    """The series that stands for each indicator: all ages, and both sexes where it has both."""
    chosen: dict[str, SeriesKey] = {}
    for key in keys:
        if key.age_group == "all" and (key.sex == "all" or key.indicator not in chosen):
            chosen[key.indicator] = key
    return chosen


def series_table(
    times: Floats, keys: Sequence[SeriesKey], columns: Mapping[str, Sequence[Floats] | Floats]
) -> pa.Table:
    """`time, indicator, sex, age_group`, then `columns`: each holds a series for each key."""
    rows = np.repeat(np.arange(len(keys)), len(times))
    labels = {
        name: pa.array([key[i] for key in keys], pa.string()).take(rows)
        for i, name in enumerate(SeriesKey._fields)
    }
    values = {name: np.asarray(series, dtype=float).ravel() for name, series in columns.items()}
    return table({"time": np.tile(times, len(keys)), **labels, **values})


def span_warnings(
    request: ProjectionRequest, starts: Sequence[float], keys: Sequence[SeriesKey]
) -> list[Notice]:
    """Parts of a request that had no effect. `starts` are those of its interventions."""
    notices = [
        Notice(
            "intervention_not_in_force",
            f"An intervention starts at {start:g}, after the end at {request.end:g}.",
        )
        for start in starts
        if request.end is not None and start > request.end
    ]
    chosen = set(request.age_groups) not in ({"all"}, set(DEFAULT_AGE_GROUPS))
    if chosen and all(key.age_group == "all" for key in keys):
        message = "This model has no ages, so every series is for the age group 'all'."
        notices.append(Notice("no_age_groups", message))
    return notices
