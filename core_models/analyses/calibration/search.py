"""Optimisation: the modes of the posterior, and the best fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from epicohort.core_models import progress
from epicohort.core_models.analyses.calibration.problem import Problem
from epicohort.core_models.arrays import Floats
from epicohort.core_models.results import Result

SCREENED = 12
"""A search begins at the best of this many draws from the priors."""
MAX_ITERATIONS = 40
_MAX_REWEIGHTINGS = 12
_FARTHEST_START = 3.0


@dataclass(frozen=True)
class _Descent:
    """Least squares on the deviance residuals, and on those coordinates that are `penalised`."""

    problem: Problem
    positions: Callable[[Floats], Floats]
    penalised: NDArray[np.bool_]
    bounds: tuple[Floats, Floats]
    steps: Floats
    precise: bool
    """Central differences and a tight tolerance, at several times the cost."""

    def objective(self, point: Floats) -> float:
        fit = self.problem.log_likelihood(self.problem.predict(self.positions(point)))
        return fit - 0.5 * float(np.sum(point[self.penalised] ** 2))

    def run(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """The optimum, with the residuals and their Jacobian there: rows of data, then priors.

        Estimated standard deviations are held, then updated, which never lowers the objective.
        """
        from scipy.optimize import least_squares

        tolerance = 1e-11 if self.precise else 1e-4
        reweighs = any(one.estimates_sd for one in self.problem.likelihoods)
        for _ in range(_MAX_REWEIGHTINGS):
            before, residuals = self.objective(point), self._residuals(point)
            # The first trust region is as wide as the start is far from 0, so move 0 away.
            origin = point - 1 / np.sqrt(len(point))
            with np.errstate(all="ignore"):
                found = least_squares(
                    lambda x, f=residuals, o=origin: f(x + o),
                    point - origin,
                    lambda x, f=residuals, o=origin: self._jacobian(f, x + o),
                    bounds=(self.bounds[0] - origin, self.bounds[1] - origin),
                    ftol=tolerance,
                    xtol=1e-9,
                    gtol=1e-9,
                    max_nfev=MAX_ITERATIONS * (2 if self.precise else 1),
                )
            point = found.x + origin
            if not reweighs or self.objective(point) - before < (1e-7 if self.precise else 0.1):
                break
        return point, found.fun, found.jac

    def _residuals(self, start: Floats) -> Callable[[Floats], Floats]:
        problem = self.problem
        reference = problem.predict(self.positions(start))
        assert reference is not None

        def residuals(point: Floats) -> Floats:
            # The work left is unknown, but a report lets the job be cancelled.
            progress.report(1 - 0.99**problem.evaluations)
            predicted = problem.predict(self.positions(point))
            if predicted is None:
                predicted = np.full(problem.size, np.nan)
            return np.concatenate([problem.residuals(predicted, reference), point[self.penalised]])

        return residuals

    def _jacobian(self, residuals: Callable[[Floats], Floats], point: Floats) -> Floats:
        """By differences, on one side only beside a bound or a point where the model fails."""
        centre, columns = residuals(point), []
        for axis, step in enumerate(self.steps):
            slopes: list[Floats] = []
            for signed in (step, -step):
                moved = point + signed * (np.arange(len(point)) == axis)
                inside = self.bounds[0][axis] <= moved[axis] <= self.bounds[1][axis]
                if inside and (self.precise or not slopes):
                    slope = (residuals(moved) - centre) / signed
                    slopes += [slope] if np.isfinite(slope).all() else []
            columns.append(np.mean(slopes, axis=0) if slopes else np.zeros(len(centre)))
        return np.column_stack(columns)


def _difference_step(problem: Problem) -> float:
    """Large enough to stand above the noise of a solver that chooses its own steps."""
    return float(np.clip(0.1 * np.sqrt(problem.job.accuracy.tolerance), 1e-5, 1e-3))


def find_mode(problem: Problem, start: int) -> Result:
    """One search, on the scale of scores. Its `mode` is null if the model failed throughout."""
    size = len(problem.priors)
    descent = _Descent(
        problem,
        problem.positions,
        np.ones(size, bool),
        (np.full(size, -np.inf), np.full(size, np.inf)),
        np.full(size, _difference_step(problem)),
        precise=False,
    )
    point = problem.scores(problem.initial_positions()).clip(-_FARTHEST_START, _FARTHEST_START)
    if start > 0 or descent.objective(point) == -np.inf:
        random = np.random.default_rng([problem.job.request.seed, 0, start])
        point = max(random.standard_normal((SCREENED, size)), key=descent.objective)
    if descent.objective(point) == -np.inf:
        return Result({"mode": None, **problem.effort()})
    point, _, jacobian = descent.run(point)
    # No curvature is below the prior's, though rounding can make it seem so.
    curvatures, directions = np.linalg.eigh(jacobian.T @ jacobian)
    covariance = (directions / curvatures.clip(1.0, 1e14)) @ directions.T
    positions = problem.positions(point)
    found = {
        "mode": point,
        "covariance": covariance,
        "log_density": descent.objective(point),
        "merit": problem.merit(positions, problem.log_likelihood(problem.predict(positions))),
    }
    return Result(found | problem.effort())


@dataclass(frozen=True)
class BestFit:
    positions: Floats
    information: Floats
    """What the data say, as a precision matrix over positions. The priors' own is about 1."""
    at_bound: Floats
    """For each parameter, -1 or 1 where the data press it against a bound, and otherwise 0."""


def find_best(problem: Problem, candidates: list[Floats]) -> BestFit:
    """Refines the best of some positions, which is never worse than any of them."""
    size = len(problem.priors)

    def merit(positions: Floats) -> float:
        return problem.merit(positions, problem.log_likelihood(problem.predict(positions)))

    start = max(candidates, key=merit)
    # A value that is small beside the width of its bounds needs a smaller step.
    zeros = np.array([prior.position_of(0.0) for prior in problem.priors.values()])
    steps = _difference_step(problem) * np.abs(start - zeros).clip(1e-2, 1.0)
    bounds = (problem.lower, problem.upper)
    descent = _Descent(problem, np.asarray, problem.informative, bounds, steps, precise=True)
    point, residuals, jacobian = descent.run(start)
    point = max(point, start, key=merit)
    data = jacobian[: len(jacobian) - problem.informative.sum()]
    unbounded = point - jacobian.T @ residuals / np.maximum((jacobian**2).sum(axis=0), 1e-6)
    at_bound = np.zeros(size)
    at_bound[(point - problem.lower < 0.01) & (unbounded <= problem.lower)] = -1
    at_bound[(problem.upper - point < 0.01) & (unbounded >= problem.upper)] = 1
    return BestFit(point, data.T @ data, at_bound)
