"""The tables and summaries of a calibration."""

from typing import Any

import numpy as np
import pyarrow as pa

from epicohort.core_models.analyses._frozen import idle_interventions
from epicohort.core_models.analyses._points import POINT_FAILURES
from epicohort.core_models.analyses._projection import finer_accuracy
from epicohort.core_models.analyses.calibration import notices
from epicohort.core_models.analyses.calibration.chains import Samples, gather
from epicohort.core_models.analyses.calibration.problem import Problem
from epicohort.core_models.analyses.calibration.search import BestFit
from epicohort.core_models.arrays import Floats
from epicohort.core_models.inference.intervals import interval
from epicohort.core_models.inference.targets import Predicts
from epicohort.core_models.inference.unknowns import with_values
from epicohort.core_models.results import Notice, Result, table

RESERVED = frozenset(
    {
        "parameters",
        "estimates",
        "targets",
        "log_likelihood",
        "initial_log_likelihood",
        "step_error_in_sds",
    }
    | {"evaluations", "converged", "r_hat", "effective_samples", "acceptance", "chain", "draw"}
)
"""Names in the summary and in table `posterior`, which no fitted parameter may share."""


def describe_best(problem: Problem, best: BestFit) -> Result:
    """All of the result that needs no samples."""
    job, values = problem.job, problem.values(best.positions)
    initial = problem.log_likelihood(problem.attempt({}))
    predicted = problem.predictor(values)
    result = Result(
        {
            **values,
            "parameters": with_values(job.parameters, values).to_json(),
            "estimates": {name: {"best": value} for name, value in values.items()},
            "log_likelihood": problem.log_likelihood(predicted),
            "initial_log_likelihood": initial,
            "targets": _errors(problem, predicted),
            "step_error_in_sds": None,
        },
        {"fit": _fit_table(problem, predicted)},
        [*notices.of_fit(problem, predicted), *notices.of_parameters(problem, best)],
    )
    if projection := problem.predictor.projection:
        result.warnings += projection.warnings
        result.solver |= projection.solver | {"step": projection.step}
        _check_step(problem, values, predicted, result)
    else:
        result.warnings += idle_interventions(job)
    if isinstance(job.model, Predicts):
        fitted = [
            target.model_copy(update={"data": rows})
            for target in problem.targets
            if (rows := [row for row in target.rows if not row.held_out])
        ]
        own = job.model.examine(job.parameters, fitted)
        result.summary |= own.summary
        result.tables |= own.tables
        result.warnings += own.warnings
    result.summary["evaluations"] = problem.evaluations
    return result


def _check_step(
    problem: Problem, values: dict[str, float], predicted: Floats, result: Result
) -> None:
    """How far a finer step moves the fitted values, in their observations' standard deviations."""
    assert problem.predictor.projection is not None
    finer = finer_accuracy(problem.job.accuracy, problem.predictor.projection)
    try:
        refined = problem.predictor(values, finer)
    except POINT_FAILURES as error:
        message = f"The error is unknown, because a finer run was not possible: {error}"
        result.warnings.append(Notice("step_not_checked", message))
        return
    moves = problem.residuals(refined, predicted) - problem.residuals(predicted, predicted)
    result.summary["step_error_in_sds"] = move = float(np.abs(moves).max())
    result.warnings += notices.of_step(move)


def _rms(errors: Floats) -> float | None:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else None


def _errors(problem: Problem, predicted: Floats) -> list[dict[str, Any]]:
    return [
        {
            "indicator": target.indicator,
            "likelihood": target.likelihood,
            "observations": one.fitted.sum(),
            "log_likelihood": one.log_likelihood(values),
            "rms_error": _rms((values - one.observed)[one.fitted]),
            "held_out_observations": (~one.fitted).sum(),
            "held_out_rms_error": _rms((values - one.observed)[~one.fitted]),
            "estimated_sd": one.sd(values)[0] if one.estimates_sd else None,
        }
        for target, (one, values) in zip(problem.targets, problem.by_target(predicted), strict=True)
    ]


def _fit_table(problem: Problem, predicted: Floats) -> pa.Table:
    rows = [(i, t.indicator, row) for i, t in enumerate(problem.targets) for row in t.rows]
    observed = np.concatenate([one.observed for one in problem.likelihoods])
    sd = np.concatenate([one.sd(values) for one, values in problem.by_target(predicted)])
    unknown = np.full(len(rows), np.nan)
    return table(
        {
            "target": [number for number, _, _ in rows],
            "indicator": [name for _, name, _ in rows],
            "time": np.array([row.time for *_, row in rows], dtype=float),
            "sex": [row.sex for *_, row in rows],
            "age_group": [row.age_group for *_, row in rows],
            "observed": observed,
            "sd": sd,
            "value": predicted,
            "lower": unknown,
            "upper": unknown,
            "residual": (observed - predicted) / sd,
            "held_out": [row.held_out for *_, row in rows],
        }
    )


def add_samples(problem: Problem, best: Result, samples: Samples) -> Result:
    """`best` with the posterior, its diagnostics and the intervals that it gives."""
    chains, draws, size = samples.scores.shape
    wanted = problem.job.request.samples
    # Chains are of one length, so `samples` may leave the last few a draw short.
    kept = (np.arange(draws) * chains + np.arange(chains)[:, None] < wanted).ravel()
    scores = samples.scores.reshape(-1, size)[kept]
    points = [problem.values(problem.positions(row)) for row in scores]
    values = {name: np.array([point[name] for point in points]) for name in problem.priors}
    r_hat, effective = samples.diagnostics
    estimates = {
        name: {
            "best": best.summary[name],
            "mean": column.mean(),
            "sd": column.std(ddof=1),
            **dict(zip(("lower", "median", "upper"), interval(column), strict=True)),
            "r_hat": r_hat[index],
            "effective_samples": effective[index],
        }
        for index, (name, column) in enumerate(values.items())
    }
    doubts = notices.of_sampling(list(values), r_hat, effective)
    summary = best.summary | {
        "estimates": estimates,
        "converged": not doubts,
        "r_hat": r_hat.max(),
        "effective_samples": effective.min(),
        "acceptance": samples.acceptance,
    }
    predictions = gather(samples.rounds[-2:], "predictions", problem.size)
    lower, _, upper = interval(predictions.reshape(-1, problem.size))
    fit = dict(zip(best.tables["fit"].column_names, best.tables["fit"].columns, strict=True))
    posterior = {
        "chain": np.repeat(np.arange(chains), draws)[kept],
        "draw": np.tile(np.arange(draws), chains)[kept],
        **values,
        "log_likelihood": samples.log_likelihoods.ravel()[kept],
    }
    tables = {
        "posterior": table(posterior),
        **best.tables,
        "fit": table(fit | {"lower": lower, "upper": upper}),
    }
    return Result(summary, tables, best.warnings + doubts, best.solver)
