"""Kind `stochastic`: how far can chance take a small population from its expected course?"""

import math
import secrets
from collections.abc import Sequence
from typing import Any, Literal, Self, cast

import numpy as np
from pydantic import Field, model_validator

from epicohort.core_models.analyses import _series
from epicohort.core_models.analyses._chunks import MAX_CORE_HOURS, split
from epicohort.core_models.analyses.stochastic import pool
from epicohort.core_models.analyses.stochastic.pool import Pool
from epicohort.core_models.analyses.stochastic.sketch import buckets_for
from epicohort.core_models.analysis import Analysis, Chunk, Done, Job
from epicohort.core_models.chance import (
    ChecksSimulations,
    Simulates,
    SimulatesInGroups,
    Simulation,
    SummarisesCounts,
)
from epicohort.core_models.errors import ComputationFailed, InvalidInput
from epicohort.core_models.model import Model
from epicohort.core_models.requests import ProjectionRequest, Seed
from epicohort.core_models.resolver import Resolver
from epicohort.core_models.results import Result, table

MAX_REPLICATES = 10_000_000
DEFAULT_LEAP_TOLERANCE = 0.01
_BULK_REPLICATES = 20


class StochasticRequest(ProjectionRequest):
    """Replicates of the model as a process of chance events."""

    kind: Literal["stochastic"]
    replicates: int = Field(100, ge=1, le=MAX_REPLICATES)
    seed: Seed | None = None
    """Drawn at submission and recorded, if it is not given."""
    method: Literal["exact", "tau_leaping"] = "exact"
    """Tau-leaping is an approximation for large populations; `tolerance` sets its leaps."""
    interval: float = Field(0.95, gt=0, lt=1)
    """The share of replicates that lie between `lower` and `upper`."""
    paths: int = Field(0, ge=0, le=10_000)
    """How many of the first replicates are returned whole, in the table `paths`."""
    records: int = Field(0, ge=0, le=100)
    """How many of the first replicates return their event times, or their people."""

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        for name in ("paths", "records"):
            if getattr(self, name) > self.replicates:
                raise InvalidInput(name, f"must be at most 'replicates' ({self.replicates})")
        if self.step is not None:
            raise InvalidInput("step", "a simulation has no fixed step")
        if self.method == "exact" and self.tolerance is not None:
            raise InvalidInput("tolerance", "applies to 'tau_leaping' only; 'exact' has no error")
        if self.method == "tau_leaping" and self.records:
            raise InvalidInput("records", "tau-leaping has no event times; use the method 'exact'")
        return self


def _simulation(job: Job[StochasticRequest], request: StochasticRequest) -> Simulation:
    assert request.seed is not None
    return Simulation(
        job.timeline,
        _series.output_times(request),
        _series.age_groups(request),
        request.seed,
        request.method,
        request.tolerance or DEFAULT_LEAP_TOLERANCE,
        request.records,
    )


class Stochastic(Analysis[StochasticRequest]):
    """The first stage estimates what a replicate costs, and the second runs them."""

    request_class = StochasticRequest

    def supports(self, model: Model) -> bool:
        return isinstance(model, Simulates)

    def resolve(self, job: Job[StochasticRequest], resolver: Resolver) -> StochasticRequest:
        request, model = _series.resolve_span(job), job.model
        if request.method not in cast(Simulates, model).simulation_methods:
            raise InvalidInput("method", f"{model.id} does not offer '{request.method}'")
        if request.seed is None:
            request = request.model_copy(update={"seed": secrets.randbelow(2**32)})
        simulation = _simulation(job, request)
        cells = len(simulation.times) * len(set(request.indicators or model.indicators))
        if buckets_for(cells, request.replicates) is None:
            raise InvalidInput("output_step", pool.TOO_MANY_CELLS)
        if cells * request.paths > pool.MAX_PATH_ROWS:
            raise InvalidInput("paths", pool.TOO_MANY_PATHS)
        if isinstance(model, ChecksSimulations):
            model.check_simulation(simulation)
        return request

    def stage_weights(self, job: Job[StochasticRequest]) -> Sequence[float]:
        return (0.01, 0.99)

    def is_bulk(self, job: Job[StochasticRequest]) -> bool:
        return job.request.replicates > _BULK_REPLICATES

    def plan(self, job: Job[StochasticRequest], done: Done) -> list[Chunk]:
        if not done:
            return [{}]
        count, estimate = job.request.replicates, done[0][0].summary
        size = estimate["group_size"]
        ranges = split(math.ceil(count / size), size * estimate["replicate_seconds"])
        return [{"start": start * size, "stop": min(stop * size, count)} for start, stop in ranges]

    def compute(self, job: Job[StochasticRequest], chunk: Chunk) -> Result:
        request, model = job.request, cast(Simulates, job.model)
        simulation = _simulation(job, request)
        if not chunk:
            seconds = model.replicate_seconds(simulation)
            if (hours := seconds * request.replicates / 3600) > MAX_CORE_HOURS:
                raise ComputationFailed(
                    f"The replicates would take about {hours:.0f} core-hours; the limit is "
                    f"{MAX_CORE_HOURS}. Ask for fewer, end earlier, or use fewer people."
                )
            size = model.group_size(simulation) if isinstance(model, SimulatesInGroups) else 1
            return Result({"replicate_seconds": seconds, "group_size": size})
        gathered, number = None, chunk["start"]
        for batch in model.simulate(simulation, range(chunk["start"], chunk["stop"])):
            if gathered is None:
                keys = _series.reported(request, list(batch.series))
                if not keys:
                    raise ComputationFailed("None of these 'indicators' exists in this simulation.")
                gathered = Pool.empty(
                    keys, len(simulation.times), request.replicates, request.paths
                )
            number += gathered.add(batch, simulation.times, number, request.paths)
        assert gathered is not None
        assert number == chunk["stop"]
        return gathered.to_result()

    def assemble(self, job: Job[StochasticRequest], done: Done) -> Result:
        request, whole = job.request, Pool.of(done[1])
        simulation, sketch = _simulation(job, request), whole.sketch
        times, tail = simulation.times, (1 - request.interval) / 2
        columns = dict(zip(("mean", "sd"), sketch.mean_and_sd(), strict=True))
        shares = {"lower": tail, "median": 0.5, "upper": 1 - tail}
        columns |= {name: sketch.quantile(share) for name, share in shares.items()}
        series = _series.series_table(times, whole.keys, columns)
        series = series.append_column("replicates", [sketch.sizes().astype(np.int64)])
        summary = {"replicates": request.replicates, "seed": request.seed, "events": whole.events}
        extinction = _extinction(whole, times, request.replicates)
        summary |= extinction.summary
        for name, key in _series.headlines(whole.keys).items():
            last = (whole.keys.index(key) + 1) * len(times) - 1
            summary |= {
                f"final_{name}": columns["mean"][last],
                f"final_sd_{name}": columns["sd"][last],
            }
        counted = Result(tables=whole.counts)
        if isinstance(job.model, SummarisesCounts):
            counted = job.model.summarise_counts(whole.counts)
        tables = {"series": series} | extinction.tables | counted.tables | whole.joined_records()
        starts = [change.start for change in job.timeline.interventions]
        warnings = sorted(whole.warnings, key=lambda notice: (notice.code, notice.message))
        warnings += counted.warnings + _series.span_warnings(request, starts, whole.keys)
        solver = {
            "method": request.method,
            "tolerance": None if request.method == "exact" else simulation.leap_tolerance,
            "quantile_buckets": sketch.buckets,
        }
        return Result(summary | counted.summary, tables, warnings, solver)


def _extinction(whole: Pool, times: np.ndarray, replicates: int) -> Result:
    """The share of replicates in which nobody has the infection, with its standard error."""
    summary: dict[str, Any] = {"extinction_probability": None, "extinction_probability_error": None}
    if not whole.extinct:
        return Result(summary)
    for name, numbers in whole.extinct.items():
        overall = len(whole.extinct) == 1 or name == pool.ANY_INFECTION
        suffix, share = "" if overall else f"_{name}", numbers[-1] / replicates
        summary[f"extinction_probability{suffix}"] = share
        summary[f"extinction_probability_error{suffix}"] = math.sqrt(
            share * (1 - share) / replicates
        )
    rows = {
        "time": np.tile(times, len(whole.extinct)),
        "infection": np.repeat(list(whole.extinct), len(times)),
        "probability": np.concatenate(list(whole.extinct.values())) / replicates,
    }
    return Result(summary, {"extinction": table(rows)})


ANALYSIS = Stochastic()
