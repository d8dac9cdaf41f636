"""The memory on which the compiled HIV kernel works: a record for each sex.

A record's rows lie at fixed distances, so the compiler can see that they never overlap and takes
many cells at once. They are filled to a multiple of `LANES` with cohorts in which nobody is alive.
"""

from typing import Any, NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats, Integers

LANES = 32
TILE_ROWS = 4
_TILE_COLUMNS = 16
_CACHE_LINE = 64
# Above the most cells or slots, plus `LANES`. It is far from a power of 2, which caches dislike.
_CAPACITY = 1992

AGEING = ("at_risk", "never_at_risk", "fresh", "longer", "on_art", "alive")
"""By age. `fresh` is duration slot 0 of the untreated, and `longer` their other slots."""
OBSERVED = (
    "cumulative_hiv_infections",
    "cumulative_hiv_deaths",
    "cumulative_entries",
    "cumulative_exits",
    "negative",
    "untreated",
    "treated",
    "hiv_infections",
    "infant_hiv_infections",
    "hiv_deaths",
    "other_deaths",
    "births",
    "births_to_infected",
    "hazard",
    "part_of_joint_hazard",
)
"""By age, and summed over each age group."""
# `weight` is the share of each slot that is still alive and untreated.
_STATE = (*AGEING, "weight", "adult", *OBSERVED)
_RATES = ("mortality", "fertility", "partners", "susceptibility", "lethality", "testing")
_INFECTION = ("force", "offered", "well", "ill", "on_art_soon", "fresh_died", "spared")
_SLOTS = ("exposure", "lost", "keeping", "dying", "starting", "left", "died", "started")
_ROWS = (*_STATE, *_RATES, *_INFECTION, *_SLOTS)
FIRST_OBSERVED, STATE_ROWS = _ROWS.index(OBSERVED[0]), _ROWS.index("negative")
_NUMBERS = ("birth_rate", "birth_share", "mother_to_child", "residual", "dropout", "response")
# `origin` is where the record's history begins, and `newest` the ring position of slot 1.
_COUNTS = ("ages", "width", "slots", "origin", "newest")

Sex = Any
"""One record. Its field `rows` is all of the rows as one array."""


def _record() -> np.dtype[np.void]:
    fields = [(name, (float, _CAPACITY)) for name in _ROWS]
    numbers = [(name, float) for name in (*_NUMBERS, "unborn_well", "unborn_ill")]
    named = np.dtype([*fields, *numbers, *((name, np.int64) for name in _COUNTS)])
    places = dict(named.fields or {}) | {"rows": (np.dtype((float, (len(_ROWS), _CAPACITY))), 0)}
    return np.dtype(
        {
            "names": list(places),
            "formats": [place[0] for place in places.values()],
            "offsets": [place[1] for place in places.values()],
            "itemsize": _rounded_up(named.itemsize, _CACHE_LINE),
        }
    )


def _rounded_up(count: int, unit: int) -> int:
    return -(-count // unit) * unit


_RECORD = _record()


def _aligned(count: int) -> Floats:
    """So many numbers, not yet set, from the start of a cache line."""
    spare = np.empty(count + _CACHE_LINE // 8)
    return spare[-spare.ctypes.data % _CACHE_LINE // 8 :][:count]


def starting_memory(
    at_risk: Floats, never: Floats, infected: Floats, adult: Floats, slots: int, copies: int
) -> tuple[Any, Floats]:
    """The records `[copy, sex]` and their histories, from people `[sex, age]`.

    A history is a ring of the duration slots, each by age as it was when it was filled, after as
    many zeros as there are slots. The position after the ring holds the last slot.
    """
    ages = len(adult)
    width = _rounded_up(ages, LANES)
    numbers = _aligned(copies * 2 * _RECORD.itemsize // 8).reshape(copies, 2, -1)
    numbers[..., len(_ROWS) * _CAPACITY :] = 0.0
    records = numbers.view(_RECORD)[..., 0]
    records["rows"][..., : max(width, slots) + LANES] = 0.0
    history = np.zeros((copies, 2, slots - 1, slots + width))
    records["ages"], records["width"], records["slots"] = ages, width, slots
    records["origin"] = history[0, 0].size * np.arange(records.size).reshape(records.shape)
    rows = records["rows"][0]
    # Half on either side of duration 0.
    history[0, :, 0, slots : slots + ages] = half = infected / 2
    for name, value in zip(AGEING, (at_risk, never, half, half, 0.0, 1.0), strict=True):
        rows[:, _ROWS.index(name), :ages] = value
    rows[:, _ROWS.index("adult"), :ages] = adult
    rows[:, _ROWS.index("weight"), :slots] = 1.0
    return records, history.ravel()


class Band(NamedTuple):
    """A banded matrix, as dense tiles of `TILE_ROWS` rows each."""

    tiles: Floats
    """`[tile, row, column]`"""
    places: Integers
    """`[tile]`: its first row, its first column and its width."""


def banded(matrix: Floats) -> Band:
    """Tiles are as wide as a multiple of `_TILE_COLUMNS`, which spares their loops a remainder."""
    padded = np.pad(matrix, ((0, TILE_ROWS), (0, _TILE_COLUMNS)))
    places = []
    for row in range(0, len(matrix), TILE_ROWS):
        if len(columns := np.flatnonzero(padded[row : row + TILE_ROWS].max(axis=0) > 1e-18)):
            first = columns[0] - columns[0] % (_CACHE_LINE // 8)
            places.append((row, first, _rounded_up(columns[-1] + 1 - first, _TILE_COLUMNS)))
    widest = max((width for *_, width in places), default=0)
    tiles = _aligned(len(places) * TILE_ROWS * widest).reshape(len(places), TILE_ROWS, widest)
    for tile, (row, column, width) in zip(tiles, places, strict=True):
        tile[:, :width] = padded[row : row + TILE_ROWS, column : column + width]
    return Band(tiles, np.array(places, np.int64).reshape(-1, 3))
