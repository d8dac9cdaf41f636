"""Random numbers for replicates that run side by side, in loops that compile to vector code.

numpy's generators make one number at a time, which would cost more than the events themselves. This
is SplitMix64 (Steele, Lea and Flood 2014), entered at a point drawn from each replicate's stream.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from epicohort.core_models.arrays import Floats, compiled

BLOCK = 32
"""The steps for which one call of `fill` provides."""
_GAMMA = 0x9E3779B97F4A7C15
_NEXT, _NEXT_BLOCK = np.uint64(_GAMMA), np.uint64(2 * BLOCK * _GAMMA % 2**64)
_OFFSETS = np.array([[2 * step * _GAMMA % 2**64] for step in range(BLOCK)], np.uint64)
_ONE, _ROOT_HALF, _FRACTION = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 2**52 - 1
_LOG_TWO = float(np.log(2))


def counters(streams: Sequence[np.random.Generator], lanes: int) -> NDArray[np.uint64]:
    """The generator's state, flattened from (step, lane)."""
    keys = np.zeros(lanes, np.uint64)
    keys[: len(streams)] = [stream.bit_generator.random_raw() for stream in streams]
    return (_OFFSETS + keys).ravel()


@compiled(inline="always")
def _one_to_two(counter: np.uint64) -> float:
    """Uniform on [1, 2)."""
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return np.uint64((bits >> np.uint64(12)) | np.uint64(_ONE)).view(np.float64)


@compiled(inline="always")
def _log(value: float) -> float:
    """To rounding, for a positive normal number: its exponent, and a series for the rest."""
    bits = np.float64(value).view(np.int64) + (_ONE - _ROOT_HALF)
    rest = np.int64((bits & _FRACTION) + _ROOT_HALF).view(np.float64)
    ratio = (rest - 1) / (rest + 1)
    z = ratio * ratio
    tail = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
    series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * tail))))
    return np.int32((bits >> 52) - 1023) * _LOG_TWO + 2 * ratio * series


@compiled()
def fill(state: NDArray[np.uint64], waits: Floats, draws: Floats) -> None:
    """The next block of unit exponential `waits`, and of `draws` uniform on [0, 1)."""
    for index in range(state.size):
        counter = state[index]
        waits[index] = -_log(2 - _one_to_two(counter))
        draws[index] = _one_to_two(counter + _NEXT) - 1
        state[index] = counter + _NEXT_BLOCK
