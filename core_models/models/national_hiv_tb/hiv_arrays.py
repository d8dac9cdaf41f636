"""The arrays on which the compiled HIV kernel works."""

from typing import NamedTuple

from epicohort.core_models.arrays import Floats, Integers


class Memory(NamedTuple):
    """The first axis of each is the copy."""

    cells: Floats
    """`[copy, row, sex, age]`"""
    history: Floats
    """`[copy, ring position, sex, slots + age]`: each duration slot as it was when it was filled,
    after as many zeros as there are slots. The last position holds the last slot."""
    weights: Floats
    """`[copy, sex, slot]`: the share of each that is still alive and untreated."""
    unborn: Floats
    """`[copy, uninfected or infected, sex]`"""
    newest: Integers
    """The ring position of slot 1."""


class Band(NamedTuple):
    """A banded matrix, as dense tiles of a few rows each."""

    tiles: Floats
    """`[tile, row, column]`"""
    places: Integers
    """`[tile]`: its first row, its first column and its width."""


class Setting(NamedTuple):
    to_women: Band
    to_men: Band
    adult: Floats
    groups: Floats
    """`[group, age]`"""
    spans: Integers
    """The first cell of each group, and the one after its last."""
    never_at_risk: float
    fertile: bool
