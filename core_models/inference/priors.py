"""What is believed about a parameter before any data."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.schema import Schema

Number = Annotated[float, Field(ge=-1e100, le=1e100)]
Positive = Annotated[float, Field(ge=1e-100, le=1e100)]

_FLAT_WIDTH = math.sqrt(12)  # of a uniform distribution whose standard deviation is 1
_LEAST_MASS = 1e-6
_NEEDS = {
    "uniform": ("lower", "upper"),
    "log_uniform": ("lower", "upper"),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "log_sd"),
    "beta": ("mean", "sd"),
    "gamma": ("mean", "sd"),
}


class Prior(Schema):
    """Bounds, or a distribution that any bounds cut short."""

    # Two scales go with a value. Its *position* is in prior standard deviations: linear between
    # the bounds of a flat prior, and otherwise the normal score under the uncut distribution. Its
    # *score* is standard normal under the prior as cut, and so has no bounds.

    prior: Literal["uniform", "log_uniform", "normal", "lognormal", "beta", "gamma"] = "uniform"
    lower: Number | None = None
    upper: Number | None = None
    mean: Number | None = None
    sd: Positive | None = None
    median: Positive | None = None
    log_sd: float | None = Field(None, ge=1e-9, le=10)
    """The standard deviation of the natural logarithm."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("lower", "upper", "mean", "sd", "median", "log_sd"):
            given, needed = getattr(self, name) is not None, name in _NEEDS[self.prior]
            if needed and not given:
                raise InvalidInput(name, f"is required for a {self.prior} prior")
            if given and not needed and name not in ("lower", "upper"):
                raise InvalidInput(name, f"has no meaning for a {self.prior} prior; see 'prior'")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InvalidInput("upper", f"must be above 'lower' ({self.lower:g})")
        first, second = self._coefficients
        if self.prior in ("log_uniform", "gamma") and first < 1e-100:
            raise InvalidInput(_NEEDS[self.prior][0], f"must be above 0 for a {self.prior} prior")
        if self.prior == "beta" and second**2 >= first * (1 - first):
            raise InvalidInput("sd", "a beta prior needs 0 < mean < 1 and sd² < mean × (1 − mean)")
        if not self.flat and not self._tails[2] > _LEAST_MASS:
            raise InvalidInput("", "almost all of the prior is outside the values allowed")
        return self

    @property
    def flat(self) -> bool:
        return self.prior in ("uniform", "log_uniform")

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The least and greatest position."""
        if self.flat:
            return 0.0, _FLAT_WIDTH
        return (
            -math.inf if self.lower is None else self.position_of(self.lower),
            math.inf if self.upper is None else self.position_of(self.upper),
        )

    def value_at(self, position: float) -> float:
        from scipy import special

        first, second = self._coefficients
        # Each half is found from its own tail, which keeps its digits far from the median.
        tail, left = special.ndtr(-abs(position)), position < 0
        match self.prior:
            case "uniform":
                value = first + (second - first) * position / _FLAT_WIDTH
            case "log_uniform":
                value = first * (second / first) ** (position / _FLAT_WIDTH)
            case "normal":
                value = first + second * position
            case "lognormal":
                value = first * math.exp(min(second * position, 400))
            case "beta":
                invert = special.betaincinv if left else special.betainccinv
                value = invert(*self._beta_shapes, tail)
            case "gamma":
                invert = special.gammaincinv if left else special.gammainccinv
                value = invert((first / second) ** 2, tail) * second**2 / first
        value = value if self.lower is None else max(value, self.lower)
        return float(value if self.upper is None else min(value, self.upper))

    def position_of(self, value: float) -> float:
        """Infinite where the distribution has no such value."""
        from scipy import special

        first, second = self._coefficients
        if self.prior == "uniform":
            return _FLAT_WIDTH * (value - first) / (second - first)
        if self.prior == "normal":
            return (value - first) / second
        if value <= 0:
            return -math.inf
        if self.prior == "log_uniform":
            return _FLAT_WIDTH * math.log(value / first) / math.log(second / first)
        if self.prior == "lognormal":
            return math.log(value / first) / second
        if self.prior == "beta":
            at = (*self._beta_shapes, min(value, 1.0))
            return _normal_score(special.betainc(*at), special.betaincc(*at))
        shape, scaled = (first / second) ** 2, value * first / second**2
        return _normal_score(special.gammainc(shape, scaled), special.gammaincc(shape, scaled))

    def position_at(self, score: float) -> float:
        from scipy.special import ndtr

        if self.flat:
            return _FLAT_WIDTH * float(ndtr(score))
        below, above, mass = self._tails
        return _normal_score(below + mass * ndtr(score), above + mass * ndtr(-score))

    def score_of(self, position: float) -> float:
        from scipy.special import ndtr

        if self.flat:
            return _normal_score(position / _FLAT_WIDTH, 1 - position / _FLAT_WIDTH)
        below, above, mass = self._tails
        return _normal_score((ndtr(position) - below) / mass, (ndtr(-position) - above) / mass)

    def quantile(self, probability: float) -> float:
        return self.value_at(self.position_at(_normal_score(probability, 1 - probability)))

    @property
    def _coefficients(self) -> tuple[float, float]:
        first, second = _NEEDS[self.prior]
        return getattr(self, first), getattr(self, second)

    @property
    def _beta_shapes(self) -> tuple[float, float]:
        mean, sd = self._coefficients
        size = mean * (1 - mean) / sd**2 - 1
        return mean * size, (1 - mean) * size

    @cached_property
    def _tails(self) -> tuple[float, float, float]:
        """The probabilities below `lower`, above `upper`, and between."""
        below, above = (math.erfc(z / np.sqrt(2)) / 2 for z in (-self.ends[0], self.ends[1]))
        return below, above, 1 - below - above


def _normal_score(below: float, above: float) -> float:
    """The point with these probabilities on either side, taken from the smaller."""
    from scipy.special import ndtri

    return float(ndtri(max(below, 0.0)) if below < above else -ndtri(max(above, 0.0)))
