"""Values that vary with age, calendar time, time since infection or sex."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epicohort.core_models.arrays import Floats
from epicohort.core_models.parameters.forms import FORMS

AXES = ("age", "time", "duration")
SEXES = ("female", "male")
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)


class Curve(ABC):
    """A function of any of `age`, `time`, `duration` (years since infection) and `sex`."""

    def __call__(self, *, sex: str | None = None, **at: ArrayLike) -> Floats:
        """Values at the given coordinates, which broadcast. Unused coordinates are ignored."""
        points = {axis: np.asarray(value, dtype=float) for axis, value in at.items()}
        shape = np.broadcast_shapes(*(point.shape for point in points.values()))
        return np.array(np.broadcast_to(self._evaluate(points, sex), shape), float, order="C")

    def cumulative(self, axis: str, points: ArrayLike, **fixed: Any) -> Floats:
        """The integral along `axis` from 0 to each point: exact for tables, Gaussian for forms."""
        ends = np.asarray(points, dtype=float)
        top = float(ends.max(initial=0.0))
        knots = self.knots(axis)
        inner = knots[(knots > 0) & (knots < top)]
        edges = np.unique(np.concatenate([[0.0], np.arange(0.0, top), inner, ends.ravel()]))
        half = np.diff(edges)[:, None] / 2
        nodes: dict[str, Any] = {axis: edges[:-1, None] + half * (1 + _GAUSS_NODES)}
        pieces = (self(**nodes, **fixed) * half) @ _GAUSS_WEIGHTS
        return np.concatenate([[0.0], np.cumsum(pieces)])[np.searchsorted(edges, ends)]

    def adjusted(self, scale: float, offset: float = 0.0) -> "Curve":
        """The curve `scale * self + offset`."""
        return Constant(offset) if scale == 0 else Adjusted(self, scale, offset)

    def knots(self, axis: str) -> Floats:
        """Where the curve or its slope jumps along `axis`, in order."""
        return np.empty(0)

    @property
    @abstractmethod
    def axes(self) -> frozenset[str]:
        """What the curve depends on."""

    @abstractmethod
    def to_json(self) -> Any: ...

    @abstractmethod
    def _evaluate(self, at: Mapping[str, Floats], sex: str | None) -> ArrayLike: ...


@dataclass(frozen=True)
class Constant(Curve):
    value: float

    @property
    def axes(self) -> frozenset[str]:
        return frozenset()

    def adjusted(self, scale: float, offset: float = 0.0) -> Curve:
        return Constant(scale * self.value + offset)

    def to_json(self) -> float:
        return self.value

    def _evaluate(self, at: Mapping[str, Floats], sex: str | None) -> ArrayLike:
        return self.value


@dataclass(frozen=True)
class Table(Curve):
    """Values on a grid, flattened with the last axis fastest; constant beyond the grid's ends.

    With `step` interpolation a value holds from its point up to the next.
    """

    grid: tuple[tuple[str, tuple[float, ...]], ...]
    values: tuple[float, ...]
    interpolation: str = "linear"

    @property
    def axes(self) -> frozenset[str]:
        return frozenset(axis for axis, _ in self.grid)

    def knots(self, axis: str) -> Floats:
        return np.array(dict(self.grid).get(axis, ()), dtype=float)

    def to_json(self) -> dict[str, Any]:
        return {
            **{axis: list(points) for axis, points in self.grid},
            "values": self._array().tolist(),
            "interpolation": self.interpolation,
        }

    def _array(self) -> Floats:
        return np.reshape(self.values, [len(points) for _, points in self.grid])

    def _evaluate(self, at: Mapping[str, Floats], sex: str | None) -> ArrayLike:
        values = self._array()
        if self.interpolation == "step":
            cells = (np.searchsorted(points[1:], at[axis], "right") for axis, points in self.grid)
            return values[tuple(cells)]
        if len(self.grid) == 1:
            ((axis, points),) = self.grid
            return np.interp(at[axis], points, values)
        sides = []
        for axis, points in self.grid:
            position = np.interp(at[axis], points, np.arange(len(points)))
            below = np.floor(position).astype(int)
            above = np.minimum(below + 1, len(points) - 1)
            sides.append([(below, 1 - (position - below)), (above, position - below)])
        return sum(values[i, j] * u * v for (i, u), (j, v) in product(*sides))


@dataclass(frozen=True)
class Form(Curve):
    name: str
    axis: str
    coefficients: tuple[tuple[str, float], ...]

    @property
    def axes(self) -> frozenset[str]:
        return frozenset([self.axis])

    def to_json(self) -> dict[str, Any]:
        return {"form": self.name, "over": self.axis, **dict(self.coefficients)}

    def _evaluate(self, at: Mapping[str, Floats], sex: str | None) -> ArrayLike:
        return FORMS[self.name](at[self.axis], **dict(self.coefficients))


@dataclass(frozen=True)
class BySex(Curve):
    female: Curve
    male: Curve

    @property
    def axes(self) -> frozenset[str]:
        return self.female.axes | self.male.axes | {"sex"}

    def knots(self, axis: str) -> Floats:
        return np.union1d(self.female.knots(axis), self.male.knots(axis))

    def to_json(self) -> dict[str, Any]:
        return {"female": self.female.to_json(), "male": self.male.to_json()}

    def _evaluate(self, at: Mapping[str, Floats], sex: str | None) -> ArrayLike:
        return {"female": self.female, "male": self.male}[str(sex)]._evaluate(at, sex)


@dataclass(frozen=True)
class Adjusted(Curve):
    curve: Curve
    scale: float
    offset: float

    @property
    def axes(self) -> frozenset[str]:
        return self.curve.axes

    def knots(self, axis: str) -> Floats:
        return self.curve.knots(axis)

    def adjusted(self, scale: float, offset: float = 0.0) -> Curve:
        return self.curve.adjusted(scale * self.scale, scale * self.offset + offset)

    def to_json(self) -> dict[str, Any]:
        return {"curve": self.curve.to_json(), "scale": self.scale, "offset": self.offset}

    def _evaluate(self, at: Mapping[str, Floats], sex: str | None) -> ArrayLike:
        return self.scale * np.asarray(self.curve._evaluate(at, sex)) + self.offset
