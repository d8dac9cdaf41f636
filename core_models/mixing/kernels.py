"""How partners' ages are distributed. The gap is the partner's age minus one's own; where there are
two sexes, his age minus hers."""

import math
from abc import abstractmethod
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.schema import Schema

MAX_POINTS = 500

Gap = Annotated[float, Field(ge=-200, le=200)]
Spread = Annotated[float, Field(ge=1e-3, le=1e6)]
Years = Annotated[tuple[Gap, ...], Field(strict=False, min_length=1, max_length=MAX_POINTS)]
Weights = Annotated[
    tuple[Annotated[float, Field(ge=0, le=1e15)], ...],
    Field(strict=False, min_length=1, max_length=MAX_POINTS),
]


class Kernel(Schema):
    """A density of the partner's age, given one's own. Arguments broadcast."""

    kernel: str

    @abstractmethod
    def log_density(self, age: Floats, partner: Floats) -> Floats: ...

    @abstractmethod
    def log_share(self, age: Floats, lower: Floats, upper: Floats) -> Floats:
        """The logarithm of the share of partners aged between `lower` and `upper`."""

    @property
    def jumps(self) -> tuple[float, ...]:
        """The own ages at which the density changes abruptly."""
        return ()


class _Symmetric(Kernel):
    """Shares are taken from the nearer tail, so that they stay exact far from the mean."""

    mean: Gap = 0.0
    sd: Spread

    @abstractmethod
    def _log_below(self, score: Floats) -> Floats: ...

    def log_share(self, age: Floats, lower: Floats, upper: Floats) -> Floats:
        low, high = (lower - age - self.mean) / self.sd, (upper - age - self.mean) / self.sd
        above = low + high > 0
        near = self._log_below(np.where(above, -low, high))
        far = self._log_below(np.where(above, -high, low))
        return near + _log(-np.expm1(far - near))


class Gaussian(_Symmetric):
    kernel: Literal["gaussian"] = "gaussian"

    def log_density(self, age: Floats, partner: Floats) -> Floats:
        score = (partner - age - self.mean) / self.sd
        return -0.5 * score**2 - math.log(self.sd * math.sqrt(2 * math.pi))

    def _log_below(self, score: Floats) -> Floats:
        from scipy.special import log_ndtr

        return log_ndtr(score)


class Laplace(_Symmetric):
    """`sd` is the standard deviation, which is the scale times the root of two."""

    kernel: Literal["laplace"] = "laplace"

    def log_density(self, age: Floats, partner: Floats) -> Floats:
        scale = self.sd / math.sqrt(2)
        return -np.abs(partner - age - self.mean) / scale - math.log(2 * scale)

    def _log_below(self, score: Floats) -> Floats:
        log_tail = -math.sqrt(2) * np.abs(score) - math.log(2)
        return np.where(score < 0, log_tail, np.log1p(-np.exp(log_tail)))


class LogLogistic(Kernel):
    """The gap plus `shift` is log-logistic with median 1 / `rate`. Gaps below `smallest_gap` are
    left out, and the rest is not rescaled."""

    kernel: Literal["log_logistic"] = "log_logistic"
    shape: float = Field(ge=0.01, le=1000)
    rate: float = Field(ge=1e-4, le=1000)
    shift: Gap = 0.0
    smallest_gap: Gap | None = None

    def log_density(self, age: Floats, partner: Floats) -> Floats:
        gap = partner - age
        allowed = (gap + self.shift > 0) & (gap >= self._smallest - 1e-9)
        shifted = np.where(allowed, gap + self.shift, 1.0)
        odds = self.shape * np.log(self.rate * shifted)
        density = np.log(self.shape / shifted) + odds - 2 * np.logaddexp(0, odds)
        return np.where(allowed, density, -np.inf)

    def log_share(self, age: Floats, lower: Floats, upper: Floats) -> Floats:
        low, high = (
            self.shape * _log(self.rate * (np.maximum(end - age, self._smallest) + self.shift))
            for end in (lower, upper)
        )
        with np.errstate(invalid="ignore"):
            share = _log(-np.expm1(low - high)) - np.logaddexp(0, -high) - np.logaddexp(0, low)
        return np.where(high > low, share, -np.inf)

    @property
    def _smallest(self) -> float:
        return -self.shift if self.smallest_gap is None else self.smallest_gap


class _Bounded(Kernel):
    """A kernel without tails, whose shares are differences of its distribution function."""

    @abstractmethod
    def _below(self, age: Floats, partner: Floats) -> Floats: ...

    def log_share(self, age: Floats, lower: Floats, upper: Floats) -> Floats:
        return _log(self._below(age, upper) - self._below(age, lower))


class Triangular(_Bounded):
    """The partner's `youngest`, `likeliest` and `oldest` age at each own `age`: linear between
    those ages, and constant beyond them."""

    kernel: Literal["triangular"] = "triangular"
    age: Years
    youngest: Years
    likeliest: Years
    oldest: Years

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_increasing("age", self.age)
        for name in ("youngest", "likeliest", "oldest"):
            _require_length(name, getattr(self, name), len(self.age), "age")
        for low, mode, high in zip(self.youngest, self.likeliest, self.oldest, strict=True):
            if not low <= mode <= high or high - low < 1e-3:
                raise InvalidInput(
                    "likeliest", "must lie between 'youngest' and 'oldest', which must differ"
                )
        return self

    def log_density(self, age: Floats, partner: Floats) -> Floats:
        low, mode, high = self._corners(age)
        rising = (partner - low) / np.maximum(mode - low, 1e-12)
        falling = (high - partner) / np.maximum(high - mode, 1e-12)
        return _log(np.minimum(rising, falling) * 2 / (high - low))

    def _below(self, age: Floats, partner: Floats) -> Floats:
        low, mode, high = self._corners(age)
        inside = np.clip(partner, low, high)
        left = (inside - low) ** 2 / (np.maximum(mode - low, 1e-12) * (high - low))
        right = (high - inside) ** 2 / (np.maximum(high - mode, 1e-12) * (high - low))
        return np.where(inside < mode, left, 1 - right)

    def _corners(self, age: Floats) -> list[Floats]:
        corners = (self.youngest, self.likeliest, self.oldest)
        return [np.interp(age, self.age, corner) for corner in corners]


class Tabulated(_Bounded):
    """A density of the gap, proportional to `values`: linear between the gaps, and 0 beyond."""

    kernel: Literal["tabulated"] = "tabulated"
    gap: Years
    values: Weights

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_increasing("gap", self.gap)
        _require_length("values", self.values, len(self.gap), "gap")
        if not np.trapezoid(self.values, self.gap) > 1e-100:
            raise InvalidInput("values", "needs at least two gaps, and a value above 0")
        return self

    @property
    def density(self) -> Floats:
        """The values, scaled so that they integrate to 1."""
        return np.array(self.values) / np.trapezoid(self.values, self.gap)

    def log_density(self, age: Floats, partner: Floats) -> Floats:
        return _log(np.interp(partner - age, self.gap, self.density, left=0, right=0))

    def _below(self, age: Floats, partner: Floats) -> Floats:
        knots, density = np.array(self.gap), self.density
        areas = np.concatenate([[0], np.cumsum(np.diff(knots) * (density[1:] + density[:-1]) / 2)])
        gap = np.clip(partner - age, knots[0], knots[-1])
        last = np.searchsorted(knots, gap, "right") - 1
        height = (density[last] + np.interp(gap, knots, density)) / 2
        return areas[last] + (gap - knots[last]) * height


class Matrix(_Bounded):
    """Partnerships between age bands, each axis given by its bands' edges. `rows` names the axis
    that the rows of `values` follow. A woman's partners are shared out as her band's values are.

    A model without sexes reads `female_age` as one's own age, and `male_age` as the partner's.
    """

    kernel: Literal["matrix"] = "matrix"
    rows: Literal["female_age", "male_age"]
    female_age: Years
    male_age: Years
    values: Annotated[tuple[Weights, ...], Field(strict=False, max_length=MAX_POINTS)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        columns = "male_age" if self.rows == "female_age" else "female_age"
        for axis in (self.rows, columns):
            _require_increasing(axis, getattr(self, axis))
        bands = {axis: len(getattr(self, axis)) - 1 for axis in (self.rows, columns)}
        _require_length("values", self.values, bands[self.rows], f"band between {self.rows} edges")
        for index, row in enumerate(self.values):
            _require_length(f"values.{index}", row, bands[columns], f"band between {columns} edges")
        if not any(map(any, self.values)):
            raise InvalidInput("values", "needs a value above 0")
        return self

    def log_density(self, age: Floats, partner: Floats) -> Floats:
        density = np.pad(self._shares()[:, 1:-1] / np.diff(self.male_age), ((0, 0), (1, 1)))
        return _log(density[_band(self.female_age, age), _band(self.male_age, partner)])

    def _below(self, age: Floats, partner: Floats) -> Floats:
        shares = self._shares()
        position = np.interp(partner, self.male_age, np.arange(len(self.male_age)))
        row, passed = _band(self.female_age, age), position.astype(int)
        whole = np.cumsum(shares, axis=1)[row, passed]
        return whole + (position - passed) * shares[row, passed + 1]

    @property
    def jumps(self) -> tuple[float, ...]:
        return self.female_age

    def _shares(self) -> Floats:
        """`[her band, his band]`, with an empty band beyond each end."""
        values = np.array(self.values) if self.rows == "female_age" else np.array(self.values).T
        totals = values.sum(axis=1, keepdims=True)
        return np.pad(values / np.where(totals > 0, totals, 1), 1)


def _band(edges: tuple[float, ...], ages: Floats) -> np.ndarray:
    return np.searchsorted(edges, ages, "right")


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values, 0.0))


def _require_increasing(name: str, points: tuple[float, ...]) -> None:
    if any(later - earlier < 1e-6 for earlier, later in pairwise(points)):
        raise InvalidInput(name, "must increase")


def _require_length(name: str, values: tuple[object, ...], count: int, each: str) -> None:
    if len(values) != count:
        raise InvalidInput(name, f"needs an entry for each {each}: {count}, not {len(values)}")
