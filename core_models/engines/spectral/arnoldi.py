"""The Perron root of an operator known by its action.

Arnoldi's method runs on the operator rescaled by the present vector, whose own Perron vector is
then close to all ones. Unscaled, it loses the small entries and converges to a wrong value.
"""

from collections.abc import Callable

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.spectral.noda import FLOOR

Apply = Callable[[Floats], Floats]
_DIMENSION = 32
_MAX_POWER_STEPS = 64


def arnoldi(
    apply: Apply, start: Floats, tolerance: float, restarts: int
) -> tuple[float, float, Floats]:
    """Collatz-Wielandt bounds, and the vector that gives them."""
    live = _live_types(apply, len(start))
    vector = np.maximum(start, FLOOR) * live
    lower, upper, power_steps = 0.0, 0.0, 2
    if not live.any():
        return lower, upper, vector
    for _ in range(restarts):
        for _ in range(power_steps):
            image = apply(vector)
            lower, upper = _bounds(apply, vector, image, tolerance)
            if lower >= upper * (1 - tolerance) or upper == np.inf:
                return lower, upper, vector
            vector = np.maximum(image / image.max(), FLOOR) * live
        correction = _ritz_vector(apply, vector, tolerance)
        if correction is None:
            power_steps = min(2 * power_steps, _MAX_POWER_STEPS)
        else:
            vector = vector * correction
            vector = np.maximum(vector / vector.max(), FLOOR) * live
            power_steps = max(power_steps // 2, 3)
    return lower, upper, vector


def _live_types(apply: Apply, size: int) -> Floats:
    """One for each type that still occurs after any number of generations, else zero."""
    live = np.ones(size)
    while True:
        fed = live * (apply(live) != 0)
        if fed.sum() == live.sum():
            return live
        live = fed


def _bounds(apply: Apply, vector: Floats, image: Floats, tolerance: float) -> tuple[float, float]:
    live = vector != 0
    ratios = np.divide(image, vector, out=np.zeros(len(vector)), where=live)
    lower, upper = float(ratios[live].min()), float(ratios.max())
    if not np.isfinite(upper):
        return 0.0, np.inf
    # Types that the dominant ones never infect lag for ever. The lower bound holds without them.
    leading = live & (ratios >= upper * (1 - tolerance))
    if lower < upper * (1 - tolerance) and vector[~leading].max() < tolerance:
        lower = max(lower, float((apply(vector * leading)[leading] / vector[leading]).min()))
    return lower, upper


def _ritz_vector(apply: Apply, scale: Floats, tolerance: float) -> Floats | None:
    """The factors that bring `scale` nearer to the Perron vector, unless they are not credible."""
    live = scale > 0
    inverse = np.divide(1.0, scale, out=np.zeros(len(scale)), where=live)
    basis = np.empty((_DIMENSION + 1, len(scale)))
    hessenberg = np.zeros((_DIMENSION + 1, _DIMENSION))
    basis[0] = live / np.sqrt(live.sum())
    for used in range(1, _DIMENSION + 1):
        image = apply(basis[used - 1] * scale) * inverse
        for _ in range(2):
            overlap = basis[:used] @ image
            image -= overlap @ basis[:used]
            hessenberg[:used, used - 1] += overlap
        norm = hessenberg[used, used - 1] = np.linalg.norm(image)
        if not np.isfinite(norm):
            return None
        exhausted = norm <= 1e-14 * np.abs(hessenberg).max()
        if exhausted or used % 8 == 0:
            values, vectors = np.linalg.eig(hessenberg[:used, :used])
            best = np.argmax(values.real)
            residual = norm * abs(vectors[-1, best]) * np.sqrt(len(scale))
            if exhausted or residual < 0.1 * tolerance * values[best].real:
                break
        basis[used] = image / norm
    factors = vectors[:, best].real @ basis[:used]
    factors /= factors[np.argmax(np.abs(factors))]
    if values[best].imag != 0 or factors.min() < -0.01:
        return None
    return np.maximum(np.abs(factors), 1e-12)
