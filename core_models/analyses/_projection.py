"""A deterministic projection, with an estimate of its discretisation error."""

from collections import defaultdict
from collections.abc import Mapping
from typing import cast

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.analyses._series import age_groups, output_times, reported, span_warnings
from epicohort.core_models.analysis import Job
from epicohort.core_models.errors import ComputationFailed, InvalidInput
from epicohort.core_models.inference.priors import Prior
from epicohort.core_models.inference.unknowns import with_values
from epicohort.core_models.model import Accuracy, Projection, Projects
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.requests import ProjectionRequest
from epicohort.core_models.results import Notice


class DeterministicRequest(ProjectionRequest):
    check_step: bool | None = None
    """Repeat at half the step to see how far the outputs move. By default, unless it is costly."""


def project(job: Job, timeline: Timeline, check: bool | None) -> Projection:
    """Every series of the model. The summary's `step_error` is null unless it was estimated.

    `check` is as a request's `check_step`.
    """
    request, model, accuracy = job.request, cast(Projects, job.model), job.accuracy
    times, groups = output_times(request), age_groups(request)
    asked, check = check, not model.is_costly(timeline.base) if check is None else check
    with progress.portion(0.0, 0.2 if check else 1.0):
        projection = model.project(timeline, times, groups, accuracy)
    starts = [change.start for change in timeline.interventions]
    projection.warnings += span_warnings(request, starts, list(projection.series))
    own_estimate = projection.summary.setdefault("step_error", None)
    projection.solver["step"] = projection.step
    if not check or (own_estimate is not None and not asked):
        return projection
    finer = finer_accuracy(accuracy, projection)
    try:
        with progress.portion(0.2, 1.0):
            refined = model.project(timeline, times, groups, finer)
    except (ComputationFailed, InvalidInput) as error:
        message = f"The error is unknown, because a finer run was not possible: {error}"
        projection.warnings.append(Notice("step_not_checked", message))
        return projection
    move, indicator = _largest_move(request, projection, refined)
    projection.summary["step_error"] = max(move, own_estimate or 0.0)
    if move > accuracy.tolerance:
        remedy = "'tolerance'" if projection.step is None else f"'step' than {projection.step:g}"
        message = (
            f"With a finer step, {indicator} moves by {move:.2g} of its largest value, past the "
            f"tolerance of {accuracy.tolerance:g}. Give a smaller {remedy}."
        )
        projection.warnings.append(Notice("step_too_coarse", message))
    return projection


def finer_accuracy(accuracy: Accuracy, projection: Projection) -> Accuracy:
    """For a second projection, which shows the error of the first."""
    if projection.step is None:
        return Accuracy(max(accuracy.tolerance / 30, 1e-13))
    return Accuracy(accuracy.tolerance, projection.step / 2)


def changed_timeline(job: Job, values: Mapping[str, float]) -> Timeline:
    """The job's timeline with some unknowns at these values, checked. Raises `InvalidInput`."""
    timeline = Timeline(with_values(job.parameters, values), job.timeline.interventions)
    timeline.check()
    job.model.check(timeline.base, job.accuracy)
    return timeline


def latest_start(job: Job, priors: Mapping[str, Prior]) -> float:
    """The model's latest start, with its unknowns all low or all high in their priors."""
    attributes, starts = job.parameters.attributes(), []
    for flat, tail in ((0.0, 1e-3), (1.0, 1 - 1e-3)):
        ends = {
            attributes[name]: prior.quantile(flat if prior.flat else tail)
            for name, prior in priors.items()
            if name in attributes
        }
        # Only the start is read, so the values need not agree with each other.
        starts.append(job.model.start_time(job.parameters.model_copy(update=ends)))
    return max(starts)


def _largest_move(
    request: ProjectionRequest, coarse: Projection, fine: Projection
) -> tuple[float, str]:
    """The largest change in a reported indicator, as a share of that indicator's largest value."""
    moves: dict[str, float] = defaultdict(float)
    sizes: dict[str, float] = defaultdict(float)
    for key in reported(request, list(coarse.series)):
        pair = np.array([coarse.series[key], fine.series[key]])
        pair = pair[:, np.isfinite(pair).all(axis=0)]
        moves[key.indicator] = np.abs(pair[0] - pair[1]).max(initial=moves[key.indicator])
        sizes[key.indicator] = np.abs(pair).max(initial=sizes[key.indicator])
    shares = [(float(moves[name] / size), name) for name, size in sizes.items() if size > 0]
    return max(shares, default=(0.0, ""))
