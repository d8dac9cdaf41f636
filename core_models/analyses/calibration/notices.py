"""Reasons to doubt a calibration."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from epicohort.core_models.analyses.calibration.problem import Problem
from epicohort.core_models.analyses.calibration.search import BestFit
from epicohort.core_models.arrays import Floats
from epicohort.core_models.inference.likelihoods import Likelihood
from epicohort.core_models.inference.targets import Target
from epicohort.core_models.results import Notice

MOST_R_HAT = 1.05
LEAST_EFFECTIVE = 200
_SIGNIFICANCE = 0.01
_MOST_RELATIVE_ERROR = 0.25
_MOST_STEP_ERROR = 0.5
_MOST_FAILURES = 0.05


def of_fit(problem: Problem, predicted: Floats) -> Iterator[Notice]:
    from scipy.special import chdtrc

    total = sum(one.fitted.sum() for one in problem.likelihoods)
    for index, (one, values) in enumerate(problem.by_target(predicted)):
        if not one.fitted.any():
            continue
        name = f"Target {index} ({problem.targets[index].indicator})"
        residuals = (one.observed - values) / one.sd(values)
        fitted, observed = residuals[one.fitted], one.observed[one.fitted]
        if one.estimates_sd:
            share = one.sd(values)[0] / max(np.sqrt(np.mean(observed**2)), 1e-100)
            if share > _MOST_RELATIVE_ERROR:
                yield Notice("poor_fit", f"{name} is missed by {share:.0%} of its size.")
        else:
            # The fitted parameters are charged to the targets in proportion to their rows.
            degrees = max(len(fitted) * (1 - len(problem.priors) / total), 1.0)
            if chdtrc(degrees, chi_square := fitted @ fitted) < _SIGNIFICANCE:
                yield Notice(
                    "poor_fit",
                    f"{name} is missed by more than its stated error: chi-square is "
                    f"{chi_square:.3g} on {degrees:.3g} degrees of freedom. Intervals are too "
                    "narrow. Fit other parameters, or allow for more error.",
                )
        if (correlation := _serial_correlation(problem.targets[index], one, residuals)) is not None:
            yield Notice(
                "patterned_residuals",
                f"{name} is missed on the same side at neighbouring times (correlation "
                f"{correlation:.2f}). The likelihood takes errors to be independent, so intervals "
                "are probably too narrow.",
            )


def _serial_correlation(target: Target, one: Likelihood, residuals: Floats) -> float | None:
    """Between successive times of a series, if it is beyond chance and the errors matter."""
    from scipy.special import ndtri

    order = sorted(
        (row.sex, row.age_group, row.time, index)
        for index, row in enumerate(target.rows)
        if row.time is not None and not row.held_out
    )
    pairs = [(a[3], b[3]) for a, b in pairwise(order) if a[:2] == b[:2]]
    size = np.mean(residuals[one.fitted] ** 2)
    if len(pairs) < 8 or size < 0.25:
        return None
    correlation = float(residuals[pairs].prod(axis=1).mean() / size)
    return correlation if correlation * np.sqrt(len(pairs)) > -ndtri(_SIGNIFICANCE) else None


def of_parameters(problem: Problem, best: BestFit) -> Iterator[Notice]:
    values = problem.values(best.positions)
    for (name, value), side in zip(values.items(), best.at_bound, strict=True):
        if side:
            yield Notice(
                "at_bound",
                f"{name} is held at its {'lower' if side < 0 else 'upper'} bound, {value:.4g}: "
                "the data would take it further.",
            )
    precisions, directions = np.linalg.eigh(best.information)
    # Along these directions the priors say more than the data.
    loose = (directions[:, precisions < 1] ** 2).sum(axis=1) > 0.05
    if names := [name for name, is_loose in zip(values, loose, strict=True) if is_loose]:
        yield Notice(
            "unidentified",
            f"The data do not determine {', '.join(names)}: other values fit about as well, alone "
            "or in combination. The best values are arbitrary, and the intervals reflect the "
            "bounds or priors.",
        )


def of_step(move: float) -> Iterator[Notice]:
    if move > _MOST_STEP_ERROR:
        yield Notice(
            "step_too_coarse",
            f"With a finer step, a fitted value moves by {move:.2g} of its observation's standard "
            "deviation. The fit holds for this step only; give a smaller 'step' or 'tolerance'.",
        )


def of_sampling(names: Sequence[str], r_hat: Floats, effective: Floats) -> list[Notice]:
    failing = (r_hat > MOST_R_HAT) | (effective < LEAST_EFFECTIVE)
    if not failing.any():
        return []
    listed = ", ".join(name for name, fails in zip(names, failing, strict=True) if fails)
    message = (
        f"The samples of {listed} are too few to trust: R-hat is up to {r_hat.max():.3g} (limit "
        f"{MOST_R_HAT}) and the effective sample size down to {effective.min():.0f} (limit "
        f"{LEAST_EFFECTIVE}). Raise 'samples' or 'max_rounds', or fit fewer parameters."
    )
    return [Notice("not_converged", message)]


def of_failures(efforts: Sequence[Mapping[str, Any]]) -> Iterator[Notice]:
    failures, evaluations = (
        sum(one[key] for one in efforts) for key in ("failures", "evaluations")
    )
    if failures > _MOST_FAILURES * evaluations:
        first = next(one["first_failure"] for one in efforts if one["failures"])
        yield Notice(
            "failed_points",
            f"The model failed at {failures:,} of {evaluations:,} points, which the posterior "
            f"leaves out. The first was {first}",
        )
