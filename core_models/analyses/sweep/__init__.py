"""Kind `sweep`: outputs over a grid of parameter values, then the threshold between its points."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from epicohort.core_models.analyses._chunks import check_work, split
from epicohort.core_models.analyses._frozen import idle_interventions
from epicohort.core_models.analyses._points import (
    default_outputs,
    point_outputs,
    seconds_per_point,
    threshold_levels,
)
from epicohort.core_models.analyses.sweep.grid import Grid, solve_points
from epicohort.core_models.analyses.sweep.intervals import columns_of, solves_per_point, suffixes
from epicohort.core_models.analyses.sweep.request import SweepRequest
from epicohort.core_models.analyses.sweep.threshold import (
    EVALUATIONS_PER_CROSSING,
    Crossing,
    find_crossings,
    refine,
)
from epicohort.core_models.analysis import Analysis, Chunk, Done, Job
from epicohort.core_models.errors import (
    ComputationFailed,
    InvalidInput,
    printable,
    unknown_name,
    within,
)
from epicohort.core_models.model import Model
from epicohort.core_models.resolver import Resolver
from epicohort.core_models.results import Notice, Result, table

MAX_CELLS = 20_000_000


class Sweep(Analysis[SweepRequest]):
    request_class = SweepRequest

    def supports(self, model: Model) -> bool:
        return bool(point_outputs(model))

    def resolve(self, job: Job[SweepRequest], resolver: Resolver) -> SweepRequest:
        grid = Grid(job.request)
        for name, values in grid.axes.items():
            with within("axes", printable(name)):
                _check_axis(job, name, values)
        outputs = job.request.outputs or default_outputs(job.model)
        offered = point_outputs(job.model)
        for index, name in enumerate(outputs):
            if name not in offered:
                raise InvalidInput(f"outputs.{index}", unknown_name("output", name, offered))
        if grid.size * (len(columns_of(job, outputs)) + len(grid.axes)) > MAX_CELLS:
            raise InvalidInput("axes", f"points × columns is past the limit of {MAX_CELLS:,}")
        check_work("axes", grid.size * solves_per_point(job), seconds_per_point(job.model, outputs))
        return SweepRequest.parse(job.request.to_json() | {"outputs": outputs})

    def fixed_parameters(self, request: SweepRequest) -> Collection[str]:
        return request.axes

    def stage_weights(self, job: Job[SweepRequest]) -> Sequence[float]:
        return (0.9, 0.1) if _thresholds(job) else (1.0,)

    def plan(self, job: Job[SweepRequest], done: Done) -> list[Chunk]:
        grid = Grid(job.request)
        if not done:
            ranges = split(grid.size, _seconds(job, _outputs(job)))
            return [{"start": start, "stop": stop} for start, stop in ranges]
        values = pa.concat_tables(part.tables["values"] for part in done[0])
        whole = [name for name in grid.axes if job.parameters.numeric_types()[name] is int]
        chunks: list[Chunk] = []
        for column, (output, level) in _thresholds(job).items():
            found = find_crossings(grid, values[column].to_numpy() - level, whole)
            seconds = EVALUATIONS_PER_CROSSING * _seconds(job, [output])
            chunks += [
                {
                    "output": output,
                    "column": column,
                    "crossings": [list(one) for one in found[start:stop]],
                }
                for start, stop in split(len(found), seconds)
            ]
        return chunks

    def compute(self, job: Job[SweepRequest], chunk: Chunk) -> Result:
        if "crossings" in chunk:
            crossings = [Crossing(*one) for one in chunk["crossings"]]
            return refine(job, chunk["output"], chunk["column"], crossings)
        return solve_points(job, _outputs(job), chunk["start"], chunk["stop"])

    def assemble(self, job: Job[SweepRequest], done: Done) -> Result:
        grid, parts = Grid(job.request), [part for stage in done for part in stage]
        values = pa.concat_tables(part.tables["values"] for part in parts[: len(done[0])])
        if values["error"].null_count == 0:
            raise ComputationFailed(f"Every point failed. The first: {values['error'][0]}")
        columns = dict(zip(values.column_names, values.columns, strict=True))
        roots = parts[len(done[0]) :] or [refine(job, _outputs(job)[0], "", [])]
        tables = {
            "grid": table(grid.coordinates(np.arange(grid.size)) | columns),
            "threshold": _without_repeats(pa.concat_tables(r.tables["threshold"] for r in roots)),
        }
        first_by_code = {n.code: n for part in reversed(parts) for n in part.warnings}
        warnings = [*_warnings(job, tables), *first_by_code.values(), *idle_interventions(job)]
        return Result(_summary(job, values), tables, warnings)


def _check_axis(job: Job[SweepRequest], name: str, values: np.ndarray) -> None:
    job.parameters.require_numeric(name, "")
    if job.parameters.numeric_types()[name] is int and (values % 1).any():
        raise InvalidInput("", "takes whole numbers only")
    for value in (values.min(), values.max()):
        job.parameters.check_value(name, float(value))


def _outputs(job: Job[SweepRequest]) -> list[str]:
    return job.request.outputs or []


def _seconds(job: Job[SweepRequest], outputs: Sequence[str]) -> float:
    return solves_per_point(job) * seconds_per_point(job.model, outputs)


def _thresholds(job: Job[SweepRequest]) -> dict[str, tuple[str, float]]:
    """The output and the level of each column that has a threshold."""
    levels = threshold_levels(job.model)
    return {
        output + suffix: (output, levels[output])
        for output in _outputs(job)
        for suffix in suffixes(job)
        if output in levels
    }


def _without_repeats(threshold: pa.Table) -> pa.Table:
    """A grid point that lies exactly on the threshold is the root of each edge that meets there."""
    keys = threshold.drop_columns("branch").to_pydict().values()
    rows = {key: row for row, key in reversed(list(enumerate(zip(*keys, strict=True))))}
    return threshold.take(pa.array(sorted(rows.values()), pa.int64()))


def _summary(job: Job[SweepRequest], values: pa.Table) -> dict[str, Any]:
    failed = len(values) - values["error"].null_count
    summary: dict[str, Any] = {"points": len(values), "failed_points": failed}
    levels = _thresholds(job)
    for name in (output + suffix for output in _outputs(job) for suffix in suffixes(job)):
        found = values[name].drop_null().to_numpy()
        summary[f"min_{name}"] = found.min() if len(found) else None
        summary[f"max_{name}"] = found.max() if len(found) else None
        if name in levels:
            share = np.mean(found > levels[name][1]) if len(found) else None
            summary[f"share_above_threshold_{name}"] = share
    return summary


def _warnings(job: Job[SweepRequest], tables: dict[str, pa.Table]) -> list[Notice]:
    notices = []
    for name, code in (("grid", "failed_points"), ("threshold", "threshold_not_found")):
        if len(errors := tables[name]["error"].drop_null()):
            message = (
                f"{len(errors):,} of the {len(tables[name]):,} rows of '{name}' have no value; "
                f"column 'error' says why. The first: {errors[0]}"
            )
            notices.append(Notice(code, message))
    unmeasured = {f"{name}_error" for name in _outputs(job)} - set(_outputs(job))
    unmeasured &= set(point_outputs(job.model))
    if job.accuracy.step is not None and unmeasured:
        message = (
            "A fixed step does not control the error. Give 'tolerance' instead, "
            f"or add '{min(unmeasured)}' to 'outputs' to see it."
        )
        notices.append(Notice("fixed_step", message))
    return notices


ANALYSIS = Sweep()
