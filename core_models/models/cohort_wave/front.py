"""The slowest front in which infection can travel towards younger cohorts."""

import math

import numpy as np

from epicohort.core_models.mixing import Gaussian, Laplace, Tabulated


def wave_speed(
    gaps: Gaussian | Laplace | Tabulated, transmission_rate: float, recovery_rate: float
) -> float:
    """The least of (transmission M(k) - recovery) / k over k > 0, in years of age a year.

    M is the moment generating function of the gap. The speed is 0 where no front advances.
    """
    from scipy.optimize import minimize_scalar

    if transmission_rate <= recovery_rate:
        return 0.0

    def speed(log_steepness: float) -> float:
        steepness = math.exp(log_steepness)
        gain = math.expm1(_log_moment(gaps, steepness))
        return (transmission_rate * gain + (transmission_rate - recovery_rate)) / steepness

    # The Laplace M has a pole here, beyond the Gaussian's minimum too.
    steepest = _steepest(gaps) if isinstance(gaps, Tabulated) else math.sqrt(2) / gaps.sd
    bounds = math.log(steepest) - 30, math.log(steepest) - 1e-9
    return max(float(minimize_scalar(speed, bounds=bounds, options={"xatol": 1e-9}).fun), 0.0)


def _steepest(table: Tabulated) -> float:
    """A steepness past the minimum, at which M does not yet overflow."""
    steepness = 0.01
    while steepness < 1e9 and _log_moment(table, 1.5 * steepness) < 200:
        steepness *= 1.5
    return steepness


def _log_moment(gaps: Gaussian | Laplace | Tabulated, steepness: float) -> float:
    if isinstance(gaps, Gaussian):
        return (gaps.sd * steepness) ** 2 / 2
    if isinstance(gaps, Laplace):
        return -math.log1p(-((gaps.sd * steepness) ** 2) / 2)

    from scipy.special import gammainc, logsumexp

    # Exact on each linear piece, measured back from its older end.
    density, lengths = gaps.density, np.diff(gaps.gap)
    x = steepness * lengths
    younger = gammainc(2, x) / x**2
    older = -np.expm1(-x) / x - younger
    pieces = lengths * (younger * density[:-1] + older * density[1:])
    return float(logsumexp(steepness * np.array(gaps.gap[1:])[pieces > 0], b=pieces[pieces > 0]))
