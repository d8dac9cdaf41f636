"""Intervals for an analysis, by repeating the whole of it for each draw from a posterior."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from epicohort.core_models import progress
from epicohort.core_models.analyses._chunks import check_work, split
from epicohort.core_models.analyses._points import POINT_FAILURES
from epicohort.core_models.analyses._projection import changed_timeline
from epicohort.core_models.analysis import Analysis, Chunk, Done, Job, R
from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import ComputationFailed, InvalidInput
from epicohort.core_models.inference.intervals import interval
from epicohort.core_models.inference.posterior import Posterior
from epicohort.core_models.model import Model
from epicohort.core_models.resolver import Resolver
from epicohort.core_models.results import Notice, Result, table

VALUES_AT_ONCE = 8_000_000
"""Of draws × rows, in memory while quantiles are taken: 64 MB, and a sorted copy."""


class Repeatable(Analysis[R]):
    """An analysis whose outputs gain intervals when its job has a posterior."""

    uncertain: Sequence[tuple[str, str]] = ()
    """The table and column of each output that is not in the summary."""

    @abstractmethod
    def seconds_per_draw(self, job: Job[R]) -> float: ...

    def compute_draw(self, job: Job[R]) -> Result:
        """As much of the result as gets intervals."""
        return self.assemble(job, self.compute_stages(job))

    def thresholds(self, model: Model) -> Mapping[str, float]:
        """Summary outputs for which the chance of being above some level is reported."""
        return {}

    def over_draws(self) -> Analysis[R]:
        return _OverDraws(self)


def _posterior(job: Job) -> Posterior:
    assert job.posterior is not None
    return job.posterior


def _draw_job(job: Job[R], index: int) -> Job[R]:
    timeline = changed_timeline(job, _posterior(job).changes(index))
    # The step is checked once, at the best fit.
    unchecked = {"check_step": False} if hasattr(job.request, "check_step") else {}
    request = job.request.model_copy(update=unchecked)
    return replace(job, request=request, timeline=timeline, posterior=None)


def _describe(job: Job, index: int) -> str:
    draw = _posterior(job).draws[index]
    return "the draw with " + ", ".join(f"{name} = {value:g}" for name, value in draw.items())


class _OverDraws(Analysis[R]):
    """The first chunk is the best fit, which gives the result its shape. The rest are draws."""

    def __init__(self, inner: Repeatable[R]) -> None:
        self.inner, self.request_class = inner, inner.request_class

    def supports(self, model: Model) -> bool:
        return self.inner.supports(model)

    def resolve(self, job: Job[R], resolver: Resolver) -> R:
        job = replace(job, request=self.inner.resolve(job, resolver))
        for index in _posterior(job).extremes():
            try:
                self.inner.resolve(_draw_job(job, index), resolver)
            except InvalidInput as error:
                raise InvalidInput("posterior", f"in {_describe(job, index)}: {error}") from None
        check_work("draws", len(_posterior(job).draws), self.inner.seconds_per_draw(job))
        return job.request

    def plan(self, job: Job[R], done: Done) -> list[Chunk]:
        ranges = split(len(_posterior(job).draws), self.inner.seconds_per_draw(job))
        return [{}, *({"start": start, "stop": stop} for start, stop in ranges)]

    def compute(self, job: Job[R], chunk: Chunk) -> Result:
        if not chunk:
            return self.inner.assemble(job, self.inner.compute_stages(job))
        indices = range(chunk["start"], chunk["stop"])
        summaries, values, warnings = [], [], {}
        for count, index in enumerate(indices):
            try:
                with progress.portion(count / len(indices), (count + 1) / len(indices)):
                    result = self.inner.compute_draw(_draw_job(job, index))
                    progress.report(1.0)
            except POINT_FAILURES as error:
                # Leaving a draw out would move the intervals towards the draws that are easy.
                raise ComputationFailed(f"In {_describe(job, index)}: {error}") from None
            summaries.append(result.summary)
            values.append(self._flatten(result))
            for notice in result.warnings:
                warnings[notice.code] = Notice(notice.code, f"In some draws: {notice.message}")
        tables = {"values": table({"value": np.concatenate(values)})}
        summary = {"draws": summaries, "sizes": sorted({len(one) for one in values})}
        return Result(summary, tables, list(warnings.values()))

    def assemble(self, job: Job[R], done: Done) -> Result:
        outputs = done[0]
        best = outputs[0]
        size = len(self._flatten(best))
        summaries = []
        by_code: dict[str, Notice] = {}
        for index in range(1, len(outputs)):
            part = outputs[index]
            if part.summary["sizes"] != [size]:
                raise ComputationFailed("The draws do not all report the series of the best fit.")
            summaries += part.summary["draws"]
            by_code |= {notice.code: notice for notice in part.warnings}
        tables, quantiles = dict(best.tables), _quantiles(outputs, len(summaries), size)
        for name, column in self.inner.uncertain:
            mine, quantiles = np.split(quantiles, [len(tables[name])], axis=1)
            tables[name] = _with_interval(tables[name], column, mine)
        summary = _summarise(best.summary, summaries, self.inner.thresholds(job.model))
        seen = {notice.code for notice in best.warnings}
        further = [notice for code, notice in by_code.items() if code not in seen]
        return Result(
            summary | {"best_fit": best.summary}, tables, best.warnings + further, best.solver
        )

    def _flatten(self, result: Result) -> Floats:
        columns = (result.tables[name][column].to_numpy() for name, column in self.inner.uncertain)
        return np.concatenate([np.empty(0), *columns])


def _quantiles(outputs: Sequence[Result], draws: int, size: int) -> Floats:
    """Exact, in as many passes over the chunks as it takes to keep to `VALUES_AT_ONCE`."""
    quantiles, width = np.empty((3, size)), max(VALUES_AT_ONCE // draws, 1)
    for first in range(0, size, width):
        block, filled = np.empty((draws, min(width, size - first))), 0
        for index in range(1, len(outputs)):
            values = outputs[index].tables["values"]["value"].to_numpy().reshape(-1, size)
            block[filled : filled + len(values)] = values[:, first : first + width]
            filled += len(values)
        quantiles[:, first : first + width] = interval(block)
    return quantiles


def _with_interval(rows: pa.Table, column: str, quantiles: Floats) -> pa.Table:
    lower, median, upper = quantiles
    prefix = "" if column == "value" else f"{column}_"
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    added = {"lower": lower, "upper": upper, "best": rows[column]}
    return table(columns | {column: median} | {prefix + name: new for name, new in added.items()})


def _summarise(
    best: Mapping[str, Any], draws: Sequence[Mapping[str, Any]], thresholds: Mapping[str, float]
) -> dict[str, Any]:
    """Each number becomes its median, with its interval beside it. Numerical errors stay."""
    summary: dict[str, Any] = {}
    for name, value in best.items():
        found = [draw.get(name) for draw in draws]
        if isinstance(value, dict):
            summary[name] = _summarise(value, [one or {} for one in found], thresholds)
        elif name in draws[0] and "_error" not in name and all(map(_is_number, [value, *found])):
            numbers = np.array(found, dtype=float)
            lower, median, upper = interval(numbers)
            summary |= {name: median, f"{name}_lower": lower, f"{name}_upper": upper}
            if name in thresholds:
                above = np.heaviside(numbers - thresholds[name], 0.0)
                summary[f"{name}_probability_above_threshold"] = above.mean()
        else:
            summary[name] = value
    return summary


def _is_number(value: object) -> bool:
    return value is None or type(value) in (int, float)
