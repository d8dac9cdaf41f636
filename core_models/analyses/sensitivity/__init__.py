"""Kind `sensitivity`: which uncertain parameters matter to an answer?"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.age_groups import DEFAULT_AGE_GROUPS
from epicohort.core_models.analyses._chunks import check_work, split
from epicohort.core_models.analyses._frozen import idle_interventions
from epicohort.core_models.analyses._points import (
    POINT_FAILURES,
    PointSolver,
    default_outputs,
    point_outputs,
    seconds_per_point,
)
from epicohort.core_models.analyses._projection import changed_timeline, latest_start, project
from epicohort.core_models.analyses._series import resolve_span, seconds_per_series
from epicohort.core_models.analyses.run import summarise, summary_names
from epicohort.core_models.analyses.sensitivity.indices import partial_rank_correlations, sobol
from epicohort.core_models.analyses.sensitivity.request import SensitivityRequest
from epicohort.core_models.analysis import Analysis, Chunk, Done, Job
from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import ComputationFailed, InvalidInput, unknown_name, within
from epicohort.core_models.inference.intervals import interval
from epicohort.core_models.inference.unknowns import resolve_priors
from epicohort.core_models.model import Model
from epicohort.core_models.resolver import Resolver
from epicohort.core_models.results import Notice, Result, table

MAX_VALUES = 20_000_000
_MEASURES = ("first_order", "total", "prcc")
_WIDEST_INTERVAL = 0.3
# An output that varies by less than this share of its size varies by rounding alone.
_CONSTANT = 1e-12


class Sensitivity(Analysis[SensitivityRequest]):
    request_class = SensitivityRequest

    def supports(self, model: Model) -> bool:
        return bool(point_outputs(model) or summary_names(model))

    def resolve(self, job: Job[SensitivityRequest], resolver: Resolver) -> SensitivityRequest:
        request, model = job.request, job.model
        with within("ranges"):
            ranges = resolve_priors(job.parameters, request.ranges)
            for name, prior in ranges.items():
                if job.parameters.numeric_types().get(name) is int and prior.prior != "uniform":
                    raise InvalidInput(name, "takes whole numbers, so give only its bounds")
        outputs = list(dict.fromkeys(request.outputs or default_outputs(model)))
        offered = {*point_outputs(model), *summary_names(model)}
        if not outputs:
            raise InvalidInput("outputs", f"is required, such as '{min(offered)}'")
        for index, name in enumerate(outputs):
            if name not in offered:
                raise InvalidInput(f"outputs.{index}", unknown_name("output", name, offered))
            if name in ranges:
                raise InvalidInput(f"outputs.{index}", f"'{name}' would name two columns")
        samples = 1 << (request.samples - 1).bit_length()
        if samples * (len(ranges) + 2) * len(outputs) > MAX_VALUES:
            raise InvalidInput("samples", f"solves × outputs is past the limit of {MAX_VALUES:,}")
        update = {"ranges": ranges, "outputs": outputs, "samples": samples}
        job = replace(job, request=request.model_copy(update=update))
        # A resolved request states these two as they are used, and may be submitted again.
        if set(request.age_groups) not in ({"all"}, set(DEFAULT_AGE_GROUPS)):
            raise InvalidInput("age_groups", "summary outputs are for all ages; leave it out")
        if request.indicators and set(request.indicators) != set(_projected(job).values()):
            raise InvalidInput("indicators", "follows from 'outputs'; leave it out")
        if _projected(job):
            job = replace(job, request=_with_span(job))
        check_work("samples", samples, _seconds_per_sample(job))
        return job.request

    def plan(self, job: Job[SensitivityRequest], done: Done) -> list[Chunk]:
        ranges = split(job.request.samples, _seconds_per_sample(job))
        return [{"start": start, "stop": stop} for start, stop in ranges]

    def compute(self, job: Job[SensitivityRequest], chunk: Chunk) -> Result:
        names, solver, values = list(job.request.priors), _Solver(job), []
        pairs = _design(job, chunk["start"], chunk["stop"])
        for count, (a, b) in enumerate(pairs, 1):
            for point in (a, b, *np.where(np.eye(len(names), dtype=bool), b, a)):
                with progress.listening(None):
                    values.append(solver(dict(zip(names, point.tolist(), strict=True))))
            progress.report(count / len(pairs))
        tables = {
            "inputs": table({"value": pairs.ravel()}),
            "outputs": table({"value": np.array(values, dtype=float).ravel()}),
        }
        return Result(tables=tables, warnings=solver.warnings)

    def assemble(self, job: Job[SensitivityRequest], done: Done) -> Result:
        request, parts = job.request, list(done[0])
        names, outputs = list(request.priors), request.outputs or []
        inputs, values = (
            np.concatenate([part.tables[name]["value"].to_numpy() for part in parts])
            for name in ("inputs", "outputs")
        )
        inputs = inputs.reshape(-1, len(names))
        values = values.reshape(request.samples, len(names) + 2, len(outputs))
        warnings = list({n.code: n for part in reversed(parts) for n in part.warnings}.values())
        indices = np.full((len(_MEASURES), 3, len(outputs), len(names)), np.nan)
        samples, summaries = dict(zip(names, inputs.T, strict=True)), {}
        for index, output in enumerate(outputs):
            samples[output] = plain = values[:, :2, index].ravel()
            if doubt := _why_no_indices(output, values[..., index]):
                warnings.append(doubt)
            else:
                correlations = partial_rank_correlations(inputs, plain)
                indices[:, :, index] = *sobol(values[..., index], request.seed), correlations
            summaries[output] = {
                "mean": plain.mean(),
                "sd": plain.std(ddof=1),
                **dict(zip(("lower", "median", "upper"), interval(plain), strict=True)),
                "most_influential": None if doubt else names[indices[1, 0, index].argmax()],
            }
        if ((widths := indices[:2, 2] - indices[:2, 1]) > _WIDEST_INTERVAL).any():
            message = f"An index's interval is {np.nanmax(widths):.2g} wide. Raise 'samples'."
            warnings.append(Notice("imprecise_indices", message))
        if len(_projected(job)) < len(outputs):
            warnings += idle_interventions(job)
        columns = {
            measure + suffix: indices[i, j].ravel()
            for i, measure in enumerate(_MEASURES)
            for j, suffix in enumerate(("", "_lower", "_upper"))
        }
        labels = {"output": np.repeat(outputs, len(names)), "parameter": names * len(outputs)}
        summary = {"evaluations": values[..., 0].size, "outputs": summaries}
        return Result(
            summary, {"indices": table(labels | columns), "samples": table(samples)}, warnings
        )


class _Solver:
    """Every output at a point. Where a run is needed, the first of a chunk checks its step."""

    def __init__(self, job: Job[SensitivityRequest]) -> None:
        self._job, self._projected = job, _projected(job)
        self._outputs = job.request.outputs or []
        self._frozen = PointSolver(job, [n for n in self._outputs if n not in self._projected])
        self._check: bool | None = None
        self._warnings: list[Notice] = []

    @property
    def warnings(self) -> list[Notice]:
        return self._frozen.warnings + self._warnings

    def __call__(self, point: Mapping[str, float]) -> list[object]:
        found: dict[str, object] = {}
        try:
            if len(self._projected) < len(self._outputs):
                found |= self._frozen(point)
            if self._projected:
                projection = project(self._job, changed_timeline(self._job, point), self._check)
                self._warnings, self._check = self._warnings or projection.warnings, False
                summary = summarise(projection, set(self._projected.values()))
                found |= {name: summary.get(name) for name in self._projected}
        except POINT_FAILURES as error:
            where = ", ".join(f"{name} = {value:g}" for name, value in point.items())
            message = f"The indices need every point, so narrow the ranges. At {where}: {error}"
            raise ComputationFailed(message) from None
        return [found[name] for name in self._outputs]


def _projected(job: Job[SensitivityRequest]) -> dict[str, str]:
    """The outputs that come from a run, each with its indicator."""
    names = summary_names(job.model)
    return {name: names[name] for name in job.request.outputs or [] if name in names}


def _with_span(job: Job[SensitivityRequest]) -> SensitivityRequest:
    latest = latest_start(job, job.request.priors)
    start = latest if job.request.start is None else job.request.start
    if start < latest:
        raise InvalidInput("start", f"must be at least {latest:g}, when the model may start")
    indicators = sorted(set(_projected(job).values()))
    update = {"start": start, "indicators": indicators, "age_groups": ["all"]}
    return resolve_span(replace(job, request=job.request.model_copy(update=update)))


def _seconds_per_sample(job: Job[SensitivityRequest]) -> float:
    projected = _projected(job)
    frozen = [name for name in job.request.outputs or [] if name not in projected]
    seconds = seconds_per_point(job.model, frozen) if frozen else 0.0
    return (len(job.request.ranges) + 2) * (seconds + (seconds_per_series(job) if projected else 0))


def _design(job: Job[SensitivityRequest], start: int, stop: int) -> Floats:
    """Some pairs of independent points from a Sobol sequence, of shape (pair, 2, parameter)."""
    from scipy.stats import qmc

    request, size = job.request, len(job.request.ranges)
    sequence = qmc.Sobol(2 * size, bits=52, rng=np.random.default_rng([request.seed, 0]))
    points = sequence.random(request.samples)[start:stop].reshape(-1, 2, size)
    for index, (name, prior) in enumerate(request.priors.items()):
        shares = points[..., index]
        if job.parameters.numeric_types().get(name) is int:
            least, most = prior.lower or 0.0, prior.upper or 0.0
            points[..., index] = np.floor(least + shares * (most - least + 1))
        else:
            points[..., index] = np.vectorize(prior.quantile)(shares)
    return points


def _why_no_indices(output: str, values: Floats) -> Notice | None:
    if missing := int(np.isnan(values).sum()):
        message = f"{output} does not exist at {missing:,} points, so it has no indices."
        return Notice("output_missing", message)
    if np.ptp(values[:, :2]) <= _CONSTANT * np.abs(values).max():
        return Notice("output_constant", f"{output} does not vary, so it has no indices.")
    return None


ANALYSIS = Sensitivity()
