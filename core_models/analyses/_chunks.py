"""Splits a count of like items into chunks of work."""

import math
from itertools import pairwise

from epicohort.core_models.errors import InvalidInput

MAX_CORE_HOURS = 100
CHUNK_SECONDS = 1.5
MAX_CHUNKS = 20_000
# Short work is still shared among a few workers, in pieces that outweigh a trip through the queue.
_FEW_CHUNKS = 8
_LEAST_SECONDS = 0.2


def check_work(field: str, count: int, seconds_each: float) -> None:
    """Raise `InvalidInput` at `field` if so many solves of the model would take too long."""
    if (hours := count * seconds_each / 3600) > MAX_CORE_HOURS:
        raise InvalidInput(
            field,
            f"{count:,} points of this model need about {hours:,.0f} core-hours, "
            f"past the limit of {MAX_CORE_HOURS}",
        )


def split(count: int, seconds_each: float) -> list[tuple[int, int]]:
    """Consecutive `(start, stop)` ranges. They depend on the job alone, never on the workers."""
    seconds = count * seconds_each
    wanted = max(
        math.ceil(seconds / CHUNK_SECONDS), min(_FEW_CHUNKS, int(seconds / _LEAST_SECONDS))
    )
    pieces = min(count, MAX_CHUNKS, max(wanted, 1))
    return list(pairwise(count * i // pieces for i in range(pieces + 1))) if count else []
