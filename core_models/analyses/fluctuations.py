"""Kind `fluctuations`: how large is the noise, how long does it last, and do events cluster?"""

from statistics import NormalDist
from typing import Annotated, Literal, cast

import numpy as np
import pyarrow as pa
from pydantic import Field

from epicohort.core_models import progress
from epicohort.core_models.analyses import _series
from epicohort.core_models.analyses._frozen import frozen_time, idle_interventions
from epicohort.core_models.analysis import Analysis, Chunk, Job
from epicohort.core_models.arrays import Floats
from epicohort.core_models.chance import Fluctuates, Noise, Stationary
from epicohort.core_models.errors import InvalidInput, unknown_name
from epicohort.core_models.model import Model
from epicohort.core_models.requests import ProjectionRequest, Time
from epicohort.core_models.resolver import Resolver
from epicohort.core_models.results import Result

MAX_LAGS = 2000
MAX_EVENT_ROWS = 2_000_000
MAX_COVARIANCE_VALUES = 30_000_000
"""Reported times, or lags, by the square of the compartments."""
_BULK_COMPARTMENTS = 50


class FluctuationsRequest(ProjectionRequest):
    """The linear noise approximation, at a steady state and along the trajectory."""

    kind: Literal["fluctuations"]
    stationary: bool = True
    """Whether to describe the noise at a stable steady state. A model without one needs false."""
    trajectory: bool = True
    """Whether to follow the noise from the model's start, in the table `series`."""
    time: Time | None = None
    """Freezes the parameters for the steady state. By default, the model's start."""
    state: int | None = Field(None, ge=0, le=1000)
    """A row of `states` in kind `equilibrium`. By default, the state that the model goes to."""
    lags: list[Annotated[float, Field(ge=-1e4, le=1e4)]] = Field(
        [0, 0.25, 0.5, 1, 2, 3, 5, 10, 20, 50], min_length=1, max_length=MAX_LAGS
    )
    """Years from one event, or count, to the other. A lag of 0 means just after."""
    events: list[str] | None = Field(None, min_length=1, max_length=1000)
    """The kinds of event to correlate. By default, all."""
    window_years: float = Field(1.0, gt=0, le=1e4)
    """The span over which events are counted."""
    interval: float = Field(0.95, gt=0, lt=1)
    """The probability between `lower` and `upper`."""


class Fluctuations(Analysis[FluctuationsRequest]):
    request_class = FluctuationsRequest

    def supports(self, model: Model) -> bool:
        return isinstance(model, Fluctuates)

    def resolve(self, job: Job[FluctuationsRequest], resolver: Resolver) -> FluctuationsRequest:
        request, model = _series.resolve_span(job), cast(Fluctuates, job.model)
        if not (request.stationary or request.trajectory):
            raise InvalidInput("trajectory", "must be true when 'stationary' is false")
        for index, name in enumerate(request.indicators or []):
            if name.startswith("cumulative_"):
                message = "running totals have no approximation here; use kind 'stochastic'"
                raise InvalidInput(f"indicators.{index}", message)
        known = model.event_names(job.parameters)
        for index, name in enumerate(request.events or []):
            if name not in known:
                raise InvalidInput(f"events.{index}", unknown_name("event", name, known))
        events = list(dict.fromkeys(request.events or known))
        most = MAX_COVARIANCE_VALUES // model.compartment_count(job.parameters) ** 2
        if request.trajectory and len(_series.output_times(request)) > most:
            raise InvalidInput("output_step", f"this model allows at most {most:,} times")
        if request.stationary and len(request.lags) > most:
            raise InvalidInput("lags", f"this model allows at most {most:,}")
        if request.stationary and len(events) ** 2 * len(request.lags) > MAX_EVENT_ROWS:
            message = f"pairs of events by lags may be at most {MAX_EVENT_ROWS:,}; name fewer"
            raise InvalidInput("events", message)
        return request.model_copy(update={"events": events})

    def is_bulk(self, job: Job[FluctuationsRequest]) -> bool:
        return cast(Fluctuates, job.model).compartment_count(job.parameters) > _BULK_COMPARTMENTS

    def compute(self, job: Job[FluctuationsRequest], chunk: Chunk) -> Result:
        with progress.portion(0, 0.3):
            rest = _at_rest(job) if job.request.stationary else Result()
        with progress.portion(0.3, 1):
            path = _along(job) if job.request.trajectory else Result()
        solver = {"method": "linear noise approximation"}
        tables, warnings = rest.tables | path.tables, rest.warnings + path.warnings
        return Result(rest.summary | path.summary, tables, warnings, solver)


def _spread(request: FluctuationsRequest, noise: Noise, times: Floats) -> tuple[pa.Table, dict]:
    """The table of the requested series, and each indicator's last mean and sd."""
    keys = _series.reported(request, list(noise.mean))
    mean, sd = (np.array([values[key] for key in keys]) for values in (noise.mean, noise.sd))
    reach = NormalDist().inv_cdf((1 + request.interval) / 2) * sd
    columns = {"mean": mean, "sd": sd, "lower": mean - reach, "upper": mean + reach}
    last = {
        name: (noise.mean[key][-1], noise.sd[key][-1])
        for name, key in _series.headlines(list(noise.mean)).items()
        if request.indicators is None or name in request.indicators
    }
    return _series.series_table(times, keys, columns), last


def _at_rest(job: Job[FluctuationsRequest]) -> Result:
    request, time = job.request, frozen_time(job, job.parameters)
    question = Stationary(
        time, request.state, request.lags, request.events or (), request.window_years
    )
    model, groups = cast(Fluctuates, job.model), _series.age_groups(request)
    noise = model.noise_at_rest(job.timeline.at(time), question, groups)
    rows, last = _spread(request, noise, np.array([time]))
    summary = {f"sd_{name}": sd for name, (_, sd) in last.items()}
    summary |= {f"mean_{name}": mean for name, (mean, _) in last.items()}
    tables = {"stationary": rows.drop_columns("time")} | noise.tables
    return Result(summary, tables, noise.warnings + idle_interventions(job))


def _along(job: Job[FluctuationsRequest]) -> Result:
    request, model = job.request, cast(Fluctuates, job.model)
    times, groups = _series.output_times(request), _series.age_groups(request)
    noise = model.noise_along(job.timeline, times, groups, job.accuracy)
    rows, last = _spread(request, noise, times)
    summary = {f"final_{name}": mean for name, (mean, _) in last.items()}
    summary |= {f"final_sd_{name}": sd for name, (_, sd) in last.items()}
    starts = [change.start for change in job.timeline.interventions]
    warnings = noise.warnings + _series.span_warnings(request, starts, list(noise.mean))
    return Result(summary, {"series": rows}, warnings)


ANALYSIS = Fluctuations()
