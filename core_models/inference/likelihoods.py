"""How likely a target's observations are, given the model's values for them."""

import re
from collections.abc import Sequence

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.inference.targets import Target

_TINY = 1e-100
# An exact fit would otherwise give an estimated sd of 0 and an infinite likelihood.
_LEAST_RELATIVE_SD = 1e-9


def people_per_unit(unit: str) -> float | None:
    """The denominator of a proportion or a rate with this unit; `None` for a count."""
    if match := re.match(r"per ([0-9][0-9,]*)", unit):
        return float(match[1].replace(",", ""))
    return 1.0 if unit == "proportion" or unit.startswith("per ") else None


def _floats(values: Sequence[float | None]) -> Floats:
    return np.array(values, dtype=float)


class Likelihood:
    """For a resolved target. Every method takes the model's value for each of its rows."""

    def __init__(self, target: Target, unit: str) -> None:
        self.kind, self.estimates_sd = target.likelihood, target.sd == "estimate"
        self.observed = _floats([row.value for row in target.rows])
        self.fitted = np.array([not row.held_out for row in target.rows])
        self._sd = _floats([row.sd for row in target.rows])
        self._dispersion = target.dispersion or np.inf
        self._exposure = np.ones(len(self.observed))
        if (per := people_per_unit(unit)) or self.kind == "binomial":
            self._exposure = _floats([row.sample_size for row in target.rows]) / (per or 1.0)
        self._counts = self.observed * self._exposure

    def sd(self, values: Floats) -> Floats:
        """The standard deviation of each observation, in the indicator's unit."""
        if self.estimates_sd:
            floor = _LEAST_RELATIVE_SD * np.abs(self.observed).max() + _TINY
            error = np.sqrt(np.mean((values - self.observed)[self.fitted] ** 2))
            return np.full(len(values), max(error, floor))
        if self.kind == "normal":
            return self._sd
        mean = self._mean(values)
        spread = -1 / self._exposure if self.kind == "binomial" else 1 / self._dispersion
        return np.sqrt(mean * (1 + mean * spread)) / self._exposure

    def log_likelihood(self, values: Floats) -> float:
        """Of the fitted rows, without binomial coefficients.

        An estimated sd takes its best value. Integrating it out under the prior 1/sd gives the
        same function of the parameters but for a constant, so this serves the posterior too.
        """
        from scipy.special import betaln, gammaln, xlog1py, xlogy

        if self.kind == "normal":
            sd = self.sd(values)
            terms = -0.5 * ((self.observed - values) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
            return float(terms[self.fitted].sum())
        counts, mean, size, k = self._counts, self._mean(values), self._exposure, self._dispersion
        if self.kind == "binomial":
            terms = xlogy(counts, mean / size) + xlog1py(size - counts, -mean / size)
        elif self.kind == "poisson":
            terms = xlogy(counts, mean) - mean - gammaln(counts + 1)
        else:
            ways = -betaln(k, counts + 1) - np.log(k + counts)
            terms = ways + xlogy(counts, mean / (mean + k)) - k * np.log1p(mean / k)
        return float(terms[self.fitted].sum())

    def residuals(self, values: Floats, reference: Floats | None) -> Floats:
        """Deviance residuals of the fitted rows: least squares on them maximises the likelihood.

        An estimated sd is held at its value for `reference`, or without one at 1.
        """
        from scipy.special import kl_div

        if self.kind == "normal":
            known = 1.0 if self.estimates_sd else self._sd
            sd = known if reference is None else self.sd(reference)
            return ((self.observed - values) / sd)[self.fitted]
        counts, mean = self._counts, self._mean(values)
        half_deviance = kl_div(counts, mean)
        if self.kind == "binomial":
            half_deviance += kl_div(np.maximum(self._exposure - counts, 0), self._exposure - mean)
        elif self.kind == "negative_binomial":
            half_deviance -= kl_div(counts + self._dispersion, mean + self._dispersion)
        return (np.sign(counts - mean) * np.sqrt(2 * np.maximum(half_deviance, 0)))[self.fitted]

    def _mean(self, values: Floats) -> Floats:
        """Expected counts, kept off the edge so that a search can climb away from it."""
        top = 1 - 1e-12 if self.kind == "binomial" else np.inf
        return np.clip(values, _TINY, top) * self._exposure
