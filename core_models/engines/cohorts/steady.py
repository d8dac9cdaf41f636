"""Steady states, as fixed points of a map on non-negative arrays."""

from collections.abc import Callable, Collection

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts.population import Population, State
from epicohort.core_models.engines.cohorts.transfer import People
from epicohort.core_models.errors import ComputationFailed

MAX_ITERATIONS = 3000
_MEMORY = 8
_PLAIN_ITERATIONS = 12
_PATIENCE = 30


def settle(
    update: Callable[[Floats], Floats],
    guess: Floats,
    tolerance: float = 1e-10,
    *,
    damping: float = 0.5,
    negligible: float = 1e-13,
    max_iterations: int = MAX_ITERATIONS,
) -> Floats:
    """The `x` that `update` changes by less than `tolerance` times its largest value.

    Damped iteration with Anderson's acceleration, which may move no value by more than a factor of
    two beyond the damped step. That keeps values positive, and keeps the iteration from landing on
    the unstable state without infection. Values that all fall below `negligible` are returned as 0.
    """
    point = np.array(guess, dtype=float)
    steps: list[Floats] = []
    residuals: list[Floats] = []
    best, stalled, plain = np.inf, 0, _PLAIN_ITERATIONS
    for _ in range(max_iterations):
        image = update(point)
        size = float(np.max(image))
        if not np.isfinite(size):
            break
        if max(size, float(np.max(point))) < negligible:
            return np.zeros_like(point)
        error = float(np.max(np.abs(image - point))) / max(size, negligible)
        if error <= tolerance:
            return image
        damped = point + damping * (image - point)
        # Relative residuals, since the absolute ones also vanish where infection does.
        residuals = [*residuals[-_MEMORY:], (image - point).ravel() / max(size, negligible)]
        steps = [*steps[-_MEMORY:], damped.ravel()]
        best, stalled = (error, 0) if error < best else (best, stalled + 1)
        if stalled > _PATIENCE:
            best, stalled, plain = np.inf, 0, _PATIENCE
        point, plain = damped, plain - 1
        if plain < 0:
            weights = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=1e-10)[0]
            leap = (steps[-1] - weights @ np.diff(steps, axis=0)).reshape(point.shape)
            point = np.clip(leap, damped / 2, damped * 2)
    raise ComputationFailed(
        f"No steady state was found in {max_iterations:,} iterations. The model may be at its "
        "threshold, or may oscillate; follow it with kind 'run' instead."
    )


def returns_after_nudge(
    population: Population, steady: People, infected: Collection[str]
) -> bool | None:
    """Whether a steady state is stable, or `None` if three lifespans do not tell.

    It is followed beside a copy with 0.1% more people in the `infected` compartments, and the gap
    between their shares is compared over the second and the third lifespan.
    """
    nudged = {name: held * (1.001 if name in infected else 1.0) for name, held in steady.items()}
    pair = [steady, nudged]
    gaps = np.zeros((3, population.grid.count))
    for index in range(gaps.size):
        pair = [population.advance(State(one, {}), population.start, 1.0).people for one in pair]
        first, second = (np.concatenate([held.ravel() for held in one.values()]) for one in pair)
        gaps.flat[index] = np.abs(first / first.sum() - second / second.sum()).sum()
    early, middle, late = gaps.max(axis=1)
    if late < 0.7 * middle or late < 1e-6 * early:
        return True
    return False if late > 2 * max(early, middle) else None
