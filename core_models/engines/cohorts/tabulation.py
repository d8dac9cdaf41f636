"""Curves as arrays over time, sex and cells, cached so that repeated runs pay only once."""

import math
from functools import lru_cache

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts.grid import AgeGrid
from epicohort.core_models.parameters import Curve, Timeline
from epicohort.core_models.parameters.curves import SEXES, Adjusted, BySex, Form


class Tabulator:
    """Reads parameters at `times`, with their interventions, as `[time, sex, cell]`.

    An axis along which a parameter does not vary has length 1. The arrays must not be changed.
    """

    def __init__(
        self, timeline: Timeline, grid: AgeGrid, times: tuple[float, ...], longest: float = 1.0
    ) -> None:
        self.timeline, self.grid, self.times, self.longest = timeline, grid, times, longest

    def by_age(self, name: str) -> Floats:
        """Means over each age cell."""
        return self._read(name, None)

    def by_duration(self, name: str) -> Floats:
        """Means over each slot of `grid.durations(longest)`."""
        return self._read(name, self.longest)

    def _read(self, name: str, longest: float | None) -> Floats:
        value = self.timeline.base.value_of(name)
        if isinstance(value, Curve):
            curve = value.curve if isinstance(value, Adjusted) else value
            table = _table(curve, self.grid, longest, self.times if "time" in curve.axes else ())
            if isinstance(value, Adjusted):
                table = value.scale * table + value.offset
        else:
            table = np.array(value, float, ndmin=3)
        if name in self.timeline.changed:
            scale, offset = self.timeline.affine(name, self.times)
            table = scale[:, None, None] * table + offset[:, None, None]
        return table


@lru_cache(maxsize=64)
def _table(curve: Curve, grid: AgeGrid, longest: float | None, times: tuple[float, ...]) -> Floats:
    axis = "age" if longest is None else "duration"
    sexes = SEXES if "sex" in curve.axes else SEXES[:1]
    when = np.array(times or (0.0,))[:, None]

    def means(edges: Floats) -> Floats:
        """By the midpoint rule between edges and knots, which is exact for tables."""
        knots = curve.knots(axis)
        cuts = np.union1d(edges, knots[(knots > edges[0]) & (knots < edges[-1])])
        at = {axis: (cuts[1:] + cuts[:-1]) / 2, "time": when}
        parts = np.stack([curve(sex=sex, **at) for sex in sexes], axis=1) * np.diff(cuts)
        return np.add.reduceat(parts, np.searchsorted(cuts, edges[:-1]), axis=2) / np.diff(edges)

    if axis not in curve.axes:
        return np.stack([curve(sex=sex, time=when) for sex in sexes], axis=1)
    if longest is None:
        return np.ascontiguousarray(means(grid.edges))
    slots = grid.step * np.arange(grid.slots(longest), dtype=np.float64)
    return np.concatenate([means(np.array([0, grid.step / 3])), means(slots)], axis=2)


def constant_after(curve: Curve, axis: str) -> float:
    """The point along `axis` beyond which a curve no longer changes."""
    if isinstance(curve, BySex):
        return max(constant_after(curve.female, axis), constant_after(curve.male, axis))
    if isinstance(curve, Adjusted):
        return constant_after(curve.curve, axis)
    if axis not in curve.axes:
        return 0.0
    return math.inf if isinstance(curve, Form) else float(curve.knots(axis)[-1])
