"""Named formulas that a curve may follow. Their keyword arguments are the user's coefficients."""

from collections.abc import Callable

import numpy as np

from epicohort.core_models.arrays import Floats


def exponential(x: Floats, *, level: float, rate: float) -> Floats:
    return level * np.exp(rate * x)


def gompertz_makeham(x: Floats, *, constant: float, level: float, rate: float) -> Floats:
    return constant + level * np.exp(rate * x)


def siler(
    x: Floats, *, infant: float, infant_decay: float, constant: float, level: float, rate: float
) -> Floats:
    return infant * np.exp(-infant_decay * x) + constant + level * np.exp(rate * x)


def weibull(x: Floats, *, level: float, shape: float) -> Floats:
    """The hazard whose survival is exp(-level x^shape)."""
    return level * shape * x ** (shape - 1)


def gaussian(x: Floats, *, constant: float, height: float, centre: float, sd: float) -> Floats:
    return constant + height * np.exp(-0.5 * ((x - centre) / sd) ** 2)


def logistic(x: Floats, *, initial: float, final: float, midpoint: float, rate: float) -> Floats:
    return initial + (final - initial) * 0.5 * (1 + np.tanh(0.5 * rate * (x - midpoint)))


def hump(x: Floats, *, constant: float, total: float, start: float, scale: float) -> Floats:
    """Above the constant, it rises from `start`, peaks `scale` later, and integrates to `total`."""
    scaled = np.maximum(x - start, 0) / scale
    return constant + total * scaled * np.exp(-scaled) / scale


def early_and_late(
    x: Floats, *, constant: float, early: float, early_years: float, late: float, late_years: float
) -> Floats:
    """An early peak that decays, and a late rise that is half done at `late_years`."""
    return constant + early * np.exp(-x / early_years) + late * (x / np.hypot(x, late_years)) ** 2


FORMS: dict[str, Callable[..., Floats]] = {
    form.__name__: form
    for form in (
        early_and_late,
        exponential,
        gaussian,
        gompertz_makeham,
        hump,
        logistic,
        siler,
        weibull,
    )
}
