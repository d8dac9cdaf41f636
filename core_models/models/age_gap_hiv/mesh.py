"""Gauss-Legendre nodes over each sex's active ages, divided where mortality jumps or bends."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.parameters import Curve

_MAX_BREAKS = 120


@dataclass(frozen=True, eq=False)
class Mesh:
    nodes: Floats
    weights: Floats
    pieces: Floats
    """A row for the interval from each node or break to the next: its start, the weight of its
    node or 0, then the points and the weights of a short Gauss rule on it."""

    @property
    def points(self) -> Floats:
        return self.pieces[:, 2 : 1 + self.pieces.shape[1] // 2]


def build_mesh(
    youngest: float,
    oldest: float,
    mortality: Curve,
    sex: str,
    step: float,
    level: int,
    depth: float,
) -> Mesh:
    """Nodes at most `step` years apart. Each `level` adds a node to every span, however short.

    Partners wanted up to `depth` years outside these ages crowd into a thin layer at one end. Gauss
    nodes gather at the ends, so a count that grows with the root of the depth resolves it.
    """
    breaks = _breaks(youngest, oldest, mortality, sex)
    nodes, weights = [], []
    for lower, upper in pairwise([youngest, *breaks, oldest]):
        span = upper - lower
        length = math.pi / 2 * span
        if lower == youngest or upper == oldest:
            length = max(length, 3.5 * math.sqrt(span * depth))
        unit_nodes, unit_weights = _gauss(math.ceil(length / step) + 1 + level)
        nodes.append(lower + span * unit_nodes)
        weights.append(span * unit_weights)
    all_nodes, all_weights = np.concatenate(nodes), np.concatenate(weights)

    stops = np.concatenate([all_nodes, breaks])
    in_order = np.argsort(stops)
    stop_weights = np.concatenate([all_weights, np.zeros(len(breaks))])[in_order]
    stops = stops[in_order]
    spans = np.diff(stops, append=oldest)[:, None]
    unit_nodes, unit_weights = _gauss(3 + min(level // 2, 3))
    points = stops[:, None] + spans * unit_nodes
    pieces = np.column_stack([stops, stop_weights, points, spans * unit_weights])
    return Mesh(all_nodes, all_weights, pieces)


def _breaks(youngest: float, oldest: float, mortality: Curve, sex: str) -> Floats:
    """The knots of mortality or, of very many, those where it changes most."""
    knots = mortality.knots("age")
    knots = knots[(knots > youngest + 1e-6) & (knots < oldest - 1e-6)]
    knots = knots[np.diff(knots, prepend=-1.0) > 1e-6]
    if len(knots) > _MAX_BREAKS:
        changes = np.abs(np.diff(mortality(age=np.append(youngest, knots), sex=sex)))
        knots = np.sort(knots[np.argsort(-changes, kind="stable")[:_MAX_BREAKS]])
    return knots


@lru_cache(maxsize=512)
def _gauss(count: int) -> tuple[Floats, Floats]:
    """The rule on [0, 1]."""
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2
