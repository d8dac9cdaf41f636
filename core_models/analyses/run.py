"""Kind `run`: what happens over time, under these interventions?"""

from typing import Literal

import numpy as np

from epicohort.core_models.analyses._draws import Repeatable
from epicohort.core_models.analyses._projection import DeterministicRequest, project
from epicohort.core_models.analyses._series import (
    headlines,
    reported,
    resolve_span,
    seconds_per_series,
    series_table,
)
from epicohort.core_models.analysis import Chunk, Job
from epicohort.core_models.model import Model, Projection, Projects
from epicohort.core_models.requests import PosteriorRequest
from epicohort.core_models.resolver import Resolver
from epicohort.core_models.results import Result


class RunRequest(PosteriorRequest, DeterministicRequest):
    """A projection."""

    kind: Literal["run"]


class Run(Repeatable[RunRequest]):
    request_class = RunRequest
    uncertain = (("series", "value"),)

    def supports(self, model: Model) -> bool:
        return isinstance(model, Projects)

    def resolve(self, job: Job[RunRequest], resolver: Resolver) -> RunRequest:
        return resolve_span(job)

    def seconds_per_draw(self, job: Job[RunRequest]) -> float:
        return seconds_per_series(job)

    def compute(self, job: Job[RunRequest], chunk: Chunk) -> Result:
        projection = project(job, job.timeline, job.request.check_step)
        keys = reported(job.request, list(projection.series))
        values = [projection.series[key] for key in keys]
        summary = summarise(projection, {key.indicator for key in keys})
        tables = {"series": series_table(projection.times, keys, {"value": values})}
        return Result(summary, tables, projection.warnings, projection.solver)


def summary_names(model: Model) -> dict[str, str]:
    """What `summarise` gives for every projection of the model, each with its indicator."""
    return {
        f"{kind}_{name}": name
        for name in (model.indicators if isinstance(model, Projects) else ())
        for kind in (
            ("final",) if name.startswith("cumulative_") else ("final", "peak", "peak_time")
        )
    }


def summarise(projection: Projection, indicators: set[str]) -> dict[str, object]:
    """Final values and peaks among the reported times, for all ages and both sexes."""
    summary: dict[str, object] = {}
    for name, key in headlines(list(projection.series)).items():
        if name not in indicators:
            continue
        values = projection.series[key]
        summary[f"final_{name}"] = values[-1]
        if not name.startswith("cumulative_"):
            peak = np.fmax.reduce(values)
            # The first time, so that rounding does not place the peak of a constant series.
            reached = projection.times[values >= peak - 1e-11 * abs(peak)]
            summary[f"peak_{name}"] = peak
            summary[f"peak_time_{name}"] = reached[0] if len(reached) else None
    return summary | projection.summary


ANALYSIS = Run()
