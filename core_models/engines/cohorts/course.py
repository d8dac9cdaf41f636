"""One cohort's whole life under constant rates: forwards for people, backwards for their worth."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts.transfer import (
    OUTSIDE,
    Flow,
    Packed,
    People,
    advance_blocks,
)


def life_course(
    births: Mapping[str, ArrayLike],
    flows: Sequence[Flow],
    shape: tuple[int, ...],
    step: float,
    clocks: Mapping[str, int] | None = None,
) -> People:
    """The steady population, `shape = (..., age cells)`, under constant rates and `births` a year.

    `clocks` gives the number of duration slots of each compartment that has them. Without any, the
    result is exact for rates that are constant within each cell; with them, of second order.
    """
    clocks = clocks or {}
    entering = _empty(births, flows, shape, clocks)
    for name, number in births.items():
        if name in clocks:
            # Half on either side of duration 0.
            entering[name][:2, ..., 0] = np.divide(number, 2)
        else:
            entering[name][..., 0] = number
    # Followed along age, the state is a density: people per year of age.
    per_age = [f if f.source else f._replace(rate=np.divide(f.rate, step)) for f in flows]
    return _follow(Packed(entering, per_age, clocks), step, backwards=False)


def remaining_value(
    flows: Sequence[Flow],
    gains: Mapping[str, ArrayLike],
    shape: tuple[int, ...],
    step: float,
    discount: float = 0.0,
    clocks: Mapping[str, int] | None = None,
) -> People:
    """What a person in each compartment and cell will yet gain, at `gains` a year by compartment.

    With infections caused as the gain, this is the reproductive value. It is the adjoint of
    `life_course`. Gains t years ahead count for exp(-discount t).
    """
    clocks = clocks or {}
    nobody = _empty(gains, flows, shape, clocks)
    earning = [Flow(name, name, gain) for name, gain in gains.items()]
    fading = [Flow(name, None, discount) for name in nobody if discount]
    packed = Packed(nobody, [*earning, *(flow for flow in flows if flow.source), *fading], clocks)
    packed.links = np.ascontiguousarray(packed.links[:, [0, 2, 1]])
    packed.links[packed.links[:, 1] == OUTSIDE, 2] = OUTSIDE
    for rows in packed.rows[: len(earning)]:
        packed.links[rows, :2] = OUTSIDE
    return {name: total / step for name, total in _follow(packed, step, backwards=True).items()}


def _empty(
    named: Collection[str], flows: Sequence[Flow], shape: tuple[int, ...], clocks: Mapping[str, int]
) -> People:
    names = [*named, *(name for flow in flows for name in (flow.source, flow.target) if name)]
    return {name: np.zeros((clocks[name], *shape) if name in clocks else shape) for name in names}


def _follow(packed: Packed, step: float, backwards: bool) -> People:
    """The integral of the state over each age cell. With clocks, a cell is crossed in halves."""
    handover = _handover(packed)
    turns, count = len(handover), packed.people.shape[-1]
    order = slice(None, None, -1 if backwards else 1)

    def by_age(rows: Floats) -> Floats:
        return np.repeat(
            rows.reshape(len(rows), -1, count).transpose(2, 0, 1)[order], turns, axis=0
        )

    people = by_age(packed.people)
    people[1:] = 0.0
    if backwards:
        handover = np.ascontiguousarray(handover[..., [1, 0, 2]])
    lived = advance_blocks(people, by_age(packed.rates), packed.links, step / turns, handover)
    cells = lived.reshape(count, turns, *lived.shape[1:]).sum(axis=1)[order]
    return packed.unpack(cells.transpose(1, 2, 0).reshape(packed.people.shape))


def _handover(packed: Packed) -> Floats:
    """Where each slot goes in the middle of a cell, when clocks advance, and at the cell's end."""
    slots = np.arange(len(packed.people))
    middle, end = slots.copy(), slots.copy()
    for name in packed.clocked:
        own = packed.slots.get(name, range(0))
        middle[own[:-1]] += 1
        end[own[:1]] += 1
    turns = [middle, end] if packed.clocked else [end]
    return np.array([np.column_stack([slots, goal, np.ones(len(slots))]) for goal in turns])
