"""Moves people between compartments at fixed rates, by the matrix exponential.

The exponential is summed by uniformisation, in which every term is non-negative and conserves
people, however stiff the rates.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epicohort.core_models.arrays import Floats, Integers, compiled

People = dict[str, Floats]
"""Head counts by compartment, each `[sex, ..., age]`; `[duration, sex, ..., age]` with a clock."""

# Exits faster than this many a transfer are slowed to it, keeping their proportions. That bounds
# the work, and lengthens a stay by at most a fiftieth of the transfer.
_FASTEST = 50.0
_NEGLECTED_TAIL = 1e-10
_BLOCK = 64
OUTSIDE = -1


class Flow(NamedTuple):
    """People go from `source` to `target` at `rate` a person-year, which broadcasts to the source.

    With no target they die or leave. With no source they arrive, `rate` people a year a cell.
    The events are counted under the name `tally`.
    """

    source: str | None
    target: str | None
    rate: ArrayLike
    tally: str | None = None


@compiled()
def _advance(people: Floats, rates: Floats, links: Integers, years: float) -> Floats:
    """Update `people[slot, cell]`, turn `rates[flow, cell]` into the numbers who moved, and return
    the person-years lived. `links[flow]` are the slots that it drains, reads and adds to."""
    slots, cells = people.shape
    lived = np.zeros((slots, cells))
    staying = np.zeros((slots, cells))
    for flow in range(len(links)):
        drained = links[flow, 0]
        if drained != OUTSIDE:
            for cell in range(cells):
                staying[drained, cell] += rates[flow, cell]
    limit = _FASTEST / years
    pace = 1e-6 / years
    for slot in range(slots):
        for cell in range(cells):
            pace = max(pace, abs(staying[slot, cell]))
    if pace > limit:
        pace = limit
        for flow in range(len(links)):
            drained = links[flow, 0]
            if drained != OUTSIDE:
                for cell in range(cells):
                    rates[flow, cell] *= limit / max(staying[drained, cell], limit)

    # Jumps come as a Poisson process of rate `pace`; `term` is the state after so many of them.
    wait = 1 / pace
    expected = pace * years
    chance, tail = math.exp(-expected), -math.expm1(-expected)
    term, following = np.empty((slots, cells)), np.empty((slots, cells))
    for slot in range(slots):
        for cell in range(cells):
            staying[slot, cell] = max(1 - staying[slot, cell] * wait, 0.0)
            term[slot, cell] = people[slot, cell]
            people[slot, cell] *= chance
    jumps, elapsed = 0, 0.0
    while tail > 0:
        jumps += 1
        chance *= expected / jumps
        weight = tail if tail - chance < _NEGLECTED_TAIL * min(expected, 1.0) else chance
        elapsed += tail * wait
        for slot in range(slots):
            for cell in range(cells):
                lived[slot, cell] += tail * wait * term[slot, cell]
                following[slot, cell] = staying[slot, cell] * term[slot, cell]
        for flow in range(len(links)):
            source, target = links[flow, 1], links[flow, 2]
            if target == OUTSIDE:
                continue
            if source == OUTSIDE:
                for cell in range(cells):
                    following[target, cell] += wait * rates[flow, cell]
            else:
                for cell in range(cells):
                    following[target, cell] += wait * rates[flow, cell] * term[source, cell]
        for slot in range(slots):
            for cell in range(cells):
                term[slot, cell] = following[slot, cell]
                people[slot, cell] += weight * following[slot, cell]
        tail -= weight

    for flow in range(len(links)):
        source = links[flow, 1]
        for cell in range(cells):
            rates[flow, cell] *= elapsed if source == OUTSIDE else lived[source, cell]
    return lived


@compiled()
def advance_blocks(
    people: Floats, rates: Floats, links: Integers, years: float, handover: Floats
) -> Floats:
    """`_advance` on each `people[block]`, so that a stiff block does not slow the others.

    Blocks may form a chain, each starting from where the last one ended. `handover[turn, entry]` is
    then a slot of one block, a slot of the next, and the share carried over; turns repeat.
    """
    blocks, slots, cells = people.shape
    lived = np.empty((blocks, slots, cells))
    for block in range(blocks):
        block_lived = _advance(people[block], rates[block], links, years)
        for slot in range(slots):
            for cell in range(cells):
                lived[block, slot, cell] = block_lived[slot, cell]
        if block + 1 < blocks:
            turn = handover[block % len(handover)]
            for entry in range(len(turn)):
                old, new, share = int(turn[entry, 0]), int(turn[entry, 1]), turn[entry, 2]
                for cell in range(cells):
                    people[block + 1, new, cell] += share * people[block, old, cell]
    return lived


class Packed:
    """Compartments and flows as rows of two arrays, with a row for each slot of a clock."""

    def __init__(self, people: People, flows: Sequence[Flow], clocked: Collection[str]) -> None:
        stacks = {name: held if name in clocked else held[None] for name, held in people.items()}
        self.clocked = clocked
        self.people = np.concatenate(list(stacks.values()), dtype=float)
        self.slots: dict[str | None, range] = {None: range(OUTSIDE, 0)}
        first = 0
        for name, stack in stacks.items():
            self.slots[name] = range(first, first + len(stack))
            first += len(stack)
        sources: list[int] = []
        targets: list[int] = []
        self.rows = []
        for flow in flows:
            origin, goal = self.slots[flow.source], self.slots[flow.target]
            self.rows.append(slice(len(sources), len(sources) + len(origin)))
            sources += origin
            targets += goal if len(goal) == len(origin) else [goal[0]] * len(origin)
        self.links = np.column_stack([sources, sources, targets]).astype(np.int64)
        self.rates = np.empty((len(sources), *self.people.shape[1:]))
        for flow, rows in zip(flows, self.rows, strict=True):
            self.rates[rows] = flow.rate

    def unpack(self, rows: Floats) -> People:
        return {
            name: rows[slots.start : slots.stop] if name in self.clocked else rows[slots.start]
            for name, slots in self.slots.items()
            if name is not None
        }


def _in_blocks(rows: Floats) -> Floats:
    """`[row, ...]` as `[block, row, cell]`, padded with zeros."""
    flat = rows.reshape(len(rows), math.prod(rows.shape[1:]))
    padded = np.zeros((len(rows), -(-flat.shape[1] // _BLOCK), _BLOCK))
    padded.reshape(len(rows), padded.shape[1] * _BLOCK)[:, : flat.shape[1]] = flat
    return np.ascontiguousarray(padded.swapaxes(0, 1))


def _from_blocks(blocks: Floats, shape: tuple[int, ...]) -> Floats:
    flat = blocks.swapaxes(0, 1).reshape(shape[0], len(blocks) * _BLOCK)
    return flat[:, : math.prod(shape[1:])].reshape(shape)


def transfer(
    people: People, flows: Sequence[Flow], years: float, clocked: Collection[str] = ()
) -> tuple[People, list[Floats]]:
    """The people after `years`, and the number who took each flow, by cell.

    Compartments named in `clocked` have a leading duration axis. People enter one at slot 0,
    unless they come from another with as many slots: then they keep their duration.
    """
    packed = Packed(people, flows, clocked)
    after, moved = _in_blocks(packed.people), _in_blocks(packed.rates)
    advance_blocks(after, moved, packed.links, float(years), np.empty((1, 0, 3)))
    moved = _from_blocks(moved, packed.rates.shape)
    return (
        packed.unpack(_from_blocks(after, packed.people.shape)),
        [moved[rows].sum(axis=0) for rows in packed.rows],
    )
