"""Metropolis-Hastings chains, advanced by emcee one stage at a time, and their diagnostics."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.analyses.calibration.problem import Problem
from epicohort.core_models.analyses.calibration.proposals import Proposal
from epicohort.core_models.analyses.calibration.request import CalibrationRequest
from epicohort.core_models.analyses.calibration.surrogate import Surrogate
from epicohort.core_models.analysis import Chunk
from epicohort.core_models.arrays import Floats
from epicohort.core_models.results import Result, table

_MOST_TRIED = 4000
_MOST_TRIED_VALUES = 250_000
_PREDICTIONS_KEPT = 1000
_FIRST_TRIES = 10


def advance(problem: Problem, chunk: Chunk) -> Result:
    """Some steps of one chain. Proposals are independent draws from a mixture, or local steps."""
    import emcee

    request, proposal = problem.job.request, Proposal.parse(chunk["proposal"])
    size, steps = len(problem.priors), chunk["steps"]
    random = np.random.RandomState(
        np.random.MT19937([request.seed, chunk["stage"], chunk["chain"]])
    )

    tried: dict[bytes, Floats] = {}
    room = min(_MOST_TRIED, _MOST_TRIED_VALUES // problem.size) // request.chains + 1

    def log_posterior(scores: Floats) -> tuple[float, Floats]:
        predicted = problem.predict(problem.positions(scores))
        fit = problem.log_likelihood(predicted)
        if predicted is not None and fit > -np.inf and len(tried) < room:
            tried[scores.tobytes()] = np.append(scores, problem.residuals(predicted, None))
        carried = np.append(fit, np.zeros(problem.size) if predicted is None else predicted)
        return fit - 0.5 * float(scores @ scores), carried

    start = np.array(chunk["state"])
    if chunk["scatter"]:
        tries = proposal.learnt.draw(random, _FIRST_TRIES)
        start = next((point for point in tries if log_posterior(point)[0] > -np.inf), start)
    moves = [
        (emcee.moves.MHMove(proposal.independent), 0.15 if chunk["surrogate"] else 0.8),
        (emcee.moves.MHMove(proposal.local), 0.15 if chunk["surrogate"] else 0.2),
    ]
    if chunk["surrogate"]:
        screened = partial(proposal.widened().screened, Surrogate.parse(chunk["surrogate"]))
        moves.append((emcee.moves.MHMove(screened), 0.7))
    sampler = emcee.EnsembleSampler(1, size, log_posterior, moves=moves, blobs_dtype=float)
    state = emcee.State(start[None], random_state=random.get_state())
    scores, fits, predictions = np.empty((steps, size)), np.empty(steps), []
    every = -(-request.samples // _PREDICTIONS_KEPT)
    states = sampler.sample(state, iterations=steps, store=False, skip_initial_state_check=True)
    for step, state in enumerate(states):
        scores[step], fits[step] = state.coords[0], state.blobs[0, 0]
        if step % every == 0:
            predictions.append(state.blobs[0, 1:].copy())
        progress.report((step + 1) / steps)
    tables = {
        "scores": table({"value": scores.ravel()}),
        "tried": table({"value": np.concatenate([np.empty(0), *tried.values()])}),
        "fits": table({"value": fits}),
        "predictions": table({"value": np.concatenate(predictions)}),
    }
    return Result(problem.effort(), tables)


def gather(stages: Sequence[Sequence[Result]], name: str, width: int) -> Floats:
    """One of the tables of `advance` over some stages, of shape (chain, step, width)."""
    return np.concatenate(
        [
            np.stack([chain.tables[name]["value"].to_numpy().reshape(-1, width) for chain in stage])
            for stage in stages
        ],
        axis=1,
    )


def fit_surrogate(
    request: CalibrationRequest, stages: Sequence[Sequence[Result]]
) -> Surrogate | None:
    """From the latest points that the chains tried, whether or not they moved there."""
    size = len(request.priors)
    blocks = [
        (sum(not row.held_out for row in target.rows), target.sd == "estimate")
        for target in request.targets or []
    ]
    parts = [chain.tables["tried"]["value"].to_numpy() for stage in stages for chain in stage]
    tried = np.concatenate([np.empty(0), *parts]).reshape(-1, size + sum(n for n, _ in blocks))
    tried = tried[-_MOST_TRIED:]
    return Surrogate.fit(tried[:, :size], tried[:, size:], blocks)


@dataclass
class Samples:
    """The rounds that count, thinned to the length of one."""

    scores: Floats
    """Of shape (chain, draw, parameter)."""
    log_likelihoods: Floats
    acceptance: float
    rounds: Sequence[Sequence[Result]]

    @classmethod
    def of(cls, rounds: Sequence[Sequence[Result]], size: int) -> "Samples":
        # A chain that needed many rounds needed a longer warm-up too.
        kept = rounds[len(rounds) // 3 :]
        scores, fits = gather(kept, "scores", size), gather(kept, "fits", 1)[..., 0]
        acceptance = float(np.diff(scores, axis=1).any(axis=2).mean())
        thinned = slice(len(kept) - 1, None, len(kept))
        return cls(scores[:, thinned], fits[:, thinned], acceptance, kept)

    @cached_property
    def diagnostics(self) -> tuple[Floats, Floats]:
        """Each parameter's rank-normalised split R-hat, and the lesser of its effective sample
        sizes in the bulk and in the tails. Chains that never move have infinity and 0."""
        from arviz_stats.base import array_stats

        by_parameter = np.moveaxis(self.scores, 2, 0)
        with np.errstate(all="ignore"):
            r_hat = array_stats.rhat(by_parameter)
            bulk = array_stats.ess(by_parameter)
            tails = array_stats.ess(by_parameter, method="tail", prob=(0.05, 0.95))
        moved = np.isfinite(r_hat)
        return np.where(moved, r_hat, np.inf), np.where(moved, np.fmin(bulk, tails), 0.0)
