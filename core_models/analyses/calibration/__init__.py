"""Kind `calibration`: which parameter values explain the data, and how surely?

The stages are the searches, the warm-up, the rounds of sampling and the best fit. Between stages
the proposal is refitted to all chains; within one they are independent, a chunk each.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epicohort.core_models.analyses._chunks import check_work
from epicohort.core_models.analyses._points import point_outputs, seconds_per_point
from epicohort.core_models.analyses._projection import latest_start
from epicohort.core_models.analyses._series import MAX_YEARS
from epicohort.core_models.analyses.calibration import chains, notices, proposals, report, search
from epicohort.core_models.analyses.calibration.observations import resolve_target
from epicohort.core_models.analyses.calibration.problem import Problem
from epicohort.core_models.analyses.calibration.request import LEAST_STEPS, CalibrationRequest
from epicohort.core_models.analysis import Analysis, Chunk, Done, Job
from epicohort.core_models.errors import ComputationFailed, InvalidInput, within
from epicohort.core_models.inference.priors import Prior
from epicohort.core_models.inference.targets import (
    MAX_OBSERVATIONS,
    HasPublishedData,
    Predicts,
    Target,
)
from epicohort.core_models.inference.unknowns import resolve_priors
from epicohort.core_models.model import Model, Projects
from epicohort.core_models.requests import MAX_AGE_GROUPS
from epicohort.core_models.resolver import Resolver
from epicohort.core_models.results import Notice, Result

UNASKED_MINUTES = 15
"""A job that is likely to take more core-minutes must state its `samples`."""
MAX_CHAIN_MINUTES = 20
"""For a round, which is one chunk: within the service's default time limit for those."""
WARM_UP_STAGES = 3
"""Together as long as one round."""
# Sampling stops early once it is well inside the limits that would raise a warning.
_ENOUGH_R_HAT = 1.02
_ENOUGH_EFFECTIVE_SHARE = 0.6


class Calibration(Analysis[CalibrationRequest]):
    request_class = CalibrationRequest

    def supports(self, model: Model) -> bool:
        return isinstance(model, Projects | Predicts) or bool(point_outputs(model))

    def default_parameters(self, request: CalibrationRequest, model: Model) -> Mapping[str, Any]:
        usual = not (request.fit or request.targets or request.parameter_set)
        return model.usual_fit_parameters if usual else {}

    def resolve(self, job: Job[CalibrationRequest], resolver: Resolver) -> CalibrationRequest:
        request, model = job.request, job.model
        fit, given = request.fit, request.targets
        if isinstance(model, HasPublishedData):
            fit = fit or {name: Prior.parse(prior) for name, prior in model.usual_fit.items()}
            given = given or [Target.parse(target) for target in model.published_targets]
        if not fit or not given:
            missing = "targets" if fit else "fit"
            raise InvalidInput(missing, f"is required, as {model.id} comes with no data")
        with within("fit"):
            fit = resolve_priors(job.parameters, fit)
            for name in fit:
                if job.parameters.numeric_types().get(name) is int:
                    raise InvalidInput(name, "takes whole numbers only, so it cannot be fitted")
                if name in report.RESERVED:
                    raise InvalidInput(name, "would share its name with a field of the result")
        targets = []
        for index, target in enumerate(given):
            with within("targets", index):
                targets.append(resolve_target(model, target, resolver, request.hold_out_from))
                _check_target(model, targets[-1], len(fit))
            if sum(len(one.rows) for one in targets) > MAX_OBSERVATIONS:
                raise InvalidInput("targets", f"the limit is {MAX_OBSERVATIONS:,} observations")
        request = request.model_copy(update={"fit": fit, "targets": targets})
        _check_whole(replace(job, request=request))
        return request

    def stage_weights(self, job: Job[CalibrationRequest]) -> Sequence[float]:
        request = job.request
        searching = request.starts * 15.0 * (len(request.priors) + 1)
        if not request.samples:
            return (searching, searching / 4)
        warm_up = [request.samples / WARM_UP_STAGES] * WARM_UP_STAGES
        # Each round is less likely to be needed than the one before.
        rounds = [request.samples * 0.6**number for number in range(request.max_rounds)]
        return (searching, *warm_up, *rounds, searching / 4)

    def is_bulk(self, job: Job[CalibrationRequest]) -> bool:
        return True

    def plan(self, job: Job[CalibrationRequest], done: Done) -> list[Chunk]:
        if not done:
            return [{"start": start} for start in range(job.request.starts)]
        if len(done) == len(self.stage_weights(job)) - 1:
            return [{"candidates": _candidates(job, done)}]
        return _plan_chains(job.request, done) if len(done[-1]) else []

    def compute(self, job: Job[CalibrationRequest], chunk: Chunk) -> Result:
        problem = Problem(job)
        if "start" in chunk:
            return search.find_mode(problem, chunk["start"])
        if "chain" in chunk:
            return chains.advance(problem, chunk)
        candidates = [problem.positions(np.array(scores)) for scores in chunk["candidates"]]
        best = search.find_best(problem, [*candidates, problem.initial_positions()])
        return report.describe_best(problem, best)

    def assemble(self, job: Job[CalibrationRequest], done: Done) -> Result:
        stages, result = _load(done, 1, len(done) - 1), done[-1][0]
        sampling = [chain.summary for stage in stages for chain in stage]
        efforts = [*(one.summary for one in done[0]), *sampling, result.summary]
        rounds = stages[WARM_UP_STAGES:]
        if rounds:
            samples = chains.Samples.of(rounds, len(job.request.priors))
            result = report.add_samples(Problem(job), result, samples)
        warnings = [*result.warnings, *notices.of_failures(sampling or efforts[:-1])]
        if job.timeline.interventions:
            message = (
                "The fit assumes the request's interventions. A 'posterior' carries them along, "
                "but a parameter set saved from this job does not: give them again with it."
            )
            warnings.append(Notice("fitted_with_interventions", message))
        solver = result.solver | {
            "optimiser": "trust-region least squares on deviance residuals",
            "sampler": "adaptive Metropolis-Hastings" if rounds else None,
            "rounds": len(rounds),
        }
        evaluations = sum(one["evaluations"] for one in efforts)
        return Result(
            result.summary | {"evaluations": evaluations}, result.tables, warnings, solver
        )


def _check_target(model: Model, target: Target, unknowns: int) -> None:
    if isinstance(model, Predicts):
        model.predictor(target)
    if target.sd == "estimate" and sum(not row.held_out for row in target.rows) < unknowns + 2:
        message = f"estimating it needs {unknowns + 2} observations, two more than 'fit' has names"
        raise InvalidInput("sd", message)


def _check_whole(job: Job[CalibrationRequest]) -> None:
    request, model = job.request, job.model
    rows = [(target.indicator, row) for target in request.targets or [] for row in target.rows]
    if all(row.held_out for _, row in rows):
        raise InvalidInput("targets", "every observation is held out, so none is left to fit")
    times = [row.time for _, row in rows if row.time is not None]
    if request.hold_out_from is not None and request.hold_out_from > max(times, default=-np.inf):
        raise InvalidInput("hold_out_from", "no observation is that late")
    if 0 < request.samples < LEAST_STEPS * request.chains:
        least = LEAST_STEPS * request.chains
        raise InvalidInput("samples", f"must be 0, or at least {least} ({LEAST_STEPS} a chain)")
    if isinstance(model, Predicts):
        return
    outputs = [name for name, row in rows if row.time is None]
    seconds = seconds_per_point(model, outputs) if outputs else 0.0
    if times:
        seconds += model.projection_seconds(job.parameters)
        start = latest_start(job, request.priors)
        if not start <= min(times) <= max(times) <= start + MAX_YEARS:
            raise InvalidInput(
                "targets",
                f"times must be from {start:g}, the latest that {model.id} may start, to "
                f"{start + MAX_YEARS:g}; they run from {min(times):g} to {max(times):g}",
            )
    if len({row.age_group for _, row in rows}) > MAX_AGE_GROUPS:
        raise InvalidInput("targets", f"the limit is {MAX_AGE_GROUPS} age groups")
    searching = request.starts * search.MAX_ITERATIONS * (len(request.priors) + 1)
    check_work("samples", searching + request.samples * (1 + request.max_rounds), seconds)
    likely = (searching / 3 + 2 * request.samples) * seconds / 60
    if likely > UNASKED_MINUTES and "samples" not in request.model_fields_set:
        raise InvalidInput(
            "samples",
            f"by default this calibration needs about {likely:,.0f} core-minutes or more. State "
            f"'samples' ({request.samples} is usual; 0 gives the best fit alone) to go ahead"
            + "".join(
                f", or set parameter '{name}' to {json.dumps(value)}"
                for name, value in model.usual_fit_parameters.items()
                if job.parameters.value_of(name) != value
            ),
        )
    if (minutes := request.steps * seconds / 60) > MAX_CHAIN_MINUTES:
        raise InvalidInput(
            "chains",
            f"a round of one chain could take {minutes:,.0f} minutes, past the limit of "
            f"{MAX_CHAIN_MINUTES}; give more 'chains' or fewer 'samples'",
        )


def _load(done: Done, first: int, stop: int) -> list[list[Result]]:
    """The stages in a range that had chunks."""
    return [list(done[stage]) for stage in range(first, stop) if len(done[stage])]


def _searches(done: Done) -> list[dict]:
    every = [one.summary for one in done[0]]
    if found := [one for one in every if one["mode"] is not None]:
        return found
    if first := every[0]["first_failure"]:
        message = (
            f"The model failed at every starting point; check the bounds. The first was {first}"
        )
        raise ComputationFailed(message)
    raise ComputationFailed("The data are impossible at every starting point; check each 'sd'.")


def _plan_chains(request: CalibrationRequest, done: Done) -> list[Chunk]:
    size, stages = len(request.priors), _load(done, 1, len(done))
    if rounds := stages[WARM_UP_STAGES:]:
        r_hat, effective = chains.Samples.of(rounds, size).diagnostics
        enough = min(400, _ENOUGH_EFFECTIVE_SHARE * request.samples)
        if r_hat.max() <= _ENOUGH_R_HAT and effective.min() >= enough:
            return []
    modes = proposals.around_modes(_searches(done))
    history = np.tile(modes.means[0], (request.chains, 1, 1))
    if stages:
        history = chains.gather(stages, "scores", size)
    proposal = proposals.Proposal.fit(modes, history[:, history.shape[1] // 5 :].reshape(-1, size))
    surrogate = chains.fit_surrogate(request, stages)
    warming = len(stages) < WARM_UP_STAGES
    shared = {
        "stage": len(done),
        "steps": -(-request.steps // WARM_UP_STAGES) if warming else request.steps,
        "proposal": proposal.to_json(),
        "surrogate": surrogate and surrogate.to_json(),
        "scatter": not stages,
    }
    return [shared | {"chain": i, "state": past[-1].tolist()} for i, past in enumerate(history)]


def _candidates(job: Job[CalibrationRequest], done: Done) -> list[list[float]]:
    """The scores of the best search, and of the sample that fits best."""
    candidates = [max(_searches(done), key=lambda one: one["merit"])["mode"]]
    if stages := _load(done, 1, len(done)):
        size = len(job.request.priors)
        scores = chains.gather(stages, "scores", size).reshape(-1, size)
        candidates.append(scores[chains.gather(stages, "fits", 1).argmax()].tolist())
    return candidates


ANALYSIS = Calibration()
