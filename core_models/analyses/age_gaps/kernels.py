"""Fitting age-mixing kernels to the gaps that couples report."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from epicohort.core_models.analyses.age_gaps.survey import Survey
from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.mixing import Kernel, LogLogistic

LARGEST_SHIFT = 150.0
_EXACT_CELL_YEARS = 0.05
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_LEAST_LOG_SHARE = -1e4


@dataclass(frozen=True)
class Histogram:
    """The weighted share of couples that report each gap."""

    gaps: Floats
    shares: Floats
    width: float
    whole_years: bool

    @classmethod
    def of(cls, survey: Survey, whole_years: bool, width: float | None = None) -> Self:
        width = width or (1.0 if whole_years else _EXACT_CELL_YEARS)
        cells, index = np.unique(np.floor(survey.gap / width + 0.5), return_inverse=True)
        return cls(
            cells * width, np.bincount(index, survey.shares).astype(float), width, whole_years
        )

    def log_chances(self, kernel: Kernel) -> Floats:
        """The logarithm of the chance, under a kernel of true gaps, of each reported gap.

        A woman a fraction u past her birthday reports k when the true gap is in [k - u, k + 1 - u).
        """
        zero = np.zeros(1)
        if not self.whole_years:
            return kernel.log_share(zero, self.gaps - self.width / 2, self.gaps + self.width / 2)
        lower = self.gaps[:, None] - (1 + _NODES) / 2
        return np.logaddexp.reduce(
            kernel.log_share(zero, lower, lower + 1) + np.log(_WEIGHTS / 2), axis=1
        )

    def log_likelihood(self, kernel: Kernel) -> float:
        """Per couple."""
        return float(self.shares @ np.maximum(self.log_chances(kernel), _LEAST_LOG_SHARE))


def fit_log_logistic(histogram: Histogram, sd: float) -> LogLogistic:
    """The weighted maximum-likelihood kernel, with a shift that admits every reported gap."""
    from scipy.optimize import minimize

    gaps = histogram.gaps
    least_shift = -float(gaps[0]) - (1.0 if histogram.whole_years else histogram.width / 2)
    median = float(gaps[np.searchsorted(np.cumsum(histogram.shares), 0.5)])

    # The median, the spread and the shift are far less correlated than shape, rate and shift.
    def kernel_at(point: Floats) -> LogLogistic:
        shift = min(least_shift + math.exp(point[2]), LARGEST_SHIFT)
        scale = min(max(point[0] + shift, 1e-2), 1e3)
        shape = min(max(scale / math.exp(point[1]), 0.1), 1000.0)
        return LogLogistic(shape=float(shape), rate=float(1 / scale), shift=shift)

    farthest = math.log(LARGEST_SHIFT - least_shift)
    bounds = [(gaps[0] - 1, gaps[-1] + 1), (-8.0, 6.0), (-8.0, farthest)]
    fits = []
    for room in (0.5, farthest - 1):
        start = np.array([median, math.log(sd * math.sqrt(3) / math.pi), room])
        simplex = np.vstack([start, start + 0.4 * np.eye(3)])
        fits.append(
            minimize(
                lambda point: -histogram.log_likelihood(kernel_at(point)),
                start,
                method="Nelder-Mead",
                bounds=bounds,
                options={"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-11, "maxfev": 3000},
            )
        )
    converged = [fit for fit in fits if fit.success]
    if not converged:
        raise ComputationFailed("The log-logistic fit did not converge. Check the couples' ages.")
    return kernel_at(min(converged, key=lambda fit: fit.fun).x)
