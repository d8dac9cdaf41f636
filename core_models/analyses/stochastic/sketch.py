"""Means, spreads and quantiles of many cells, in memory that does not grow with the replicates.

Each cell has a histogram whose buckets are aligned to the smallest power of two at which its range
fits. That depends on the values alone, and a finer histogram coarsens exactly, so the outcome is
the same however the replicates are grouped and merged.
"""

import zlib

import numpy as np
import pyarrow as pa

from epicohort.core_models.analyses.stochastic import moments
from epicohort.core_models.arrays import Floats, Integers

MAX_ENTRIES = 8_000_000
MOST_BUCKETS, FEWEST_BUCKETS = 1024, 64
_LARGEST = 1e140


def buckets_for(cells: int, replicates: int) -> int | None:
    """As many as memory allows, or `None` if that is too few."""
    if cells * min(replicates, MOST_BUCKETS) <= MAX_ENTRIES:
        return MOST_BUCKETS
    return MAX_ENTRIES // cells if cells * FEWEST_BUCKETS <= MAX_ENTRIES else None


class Sketch:
    def __init__(self, cells: int, buckets: int) -> None:
        self.buckets = buckets
        self.low, self.high = np.full(cells, np.inf), np.full(cells, -np.inf)
        self.sums = np.zeros((cells, 4))
        # The occupied buckets, as cell * buckets + position, in order; and how many each holds.
        self.keys: Integers = np.empty(0, np.int64)
        self.counts: Integers = np.empty(0, np.int64)

    def _grid(self) -> tuple[Integers, Integers]:
        """Each cell's bucket width as a power of two, and its first bucket's number."""
        seen = self.low <= self.high
        low, high = np.where(seen, self.low, 0.0), np.where(seen, self.high, 0.0)
        largest = np.maximum(np.maximum(-low, high), 1e-280)
        power = np.frexp(np.maximum((high - low) / self.buckets, largest * 2.0**-50))[1] - 1
        while True:
            first, last = np.floor(np.ldexp(low, -power)), np.floor(np.ldexp(high, -power))
            if not (tight := last - first >= self.buckets).any():
                return power.astype(np.int64), first.astype(np.int64)
            power += tight

    def _edges(self) -> tuple[Integers, Floats]:
        """The cell and the lower edge of each occupied bucket."""
        power, first = self._grid()
        cells, positions = np.divmod(self.keys, self.buckets)
        return cells, np.ldexp((first[cells] + positions).astype(float), power[cells])

    def _include(self, low: Floats, high: Floats) -> tuple[Integers, Integers]:
        """Widen the ranges, and return the new grid. Keys may then repeat, until `_count`."""
        cells, edges = self._edges()
        self.low, self.high = np.fmin(self.low, low), np.fmax(self.high, high)
        grid = self._grid()
        self.keys = self._keys(grid, cells, edges)
        return grid

    def _keys(self, grid: tuple[Integers, Integers], cells: Integers, values: Floats) -> Integers:
        power, first = grid
        numbers = np.floor(np.ldexp(values, -power[cells])).astype(np.int64)
        return cells * self.buckets + numbers - first[cells]

    def _count(self, keys: Integers, counts: Integers) -> None:
        keys, counts = np.append(self.keys, keys), np.append(self.counts, counts)
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        self.keys, self.counts = keys[starts], np.add.reduceat(counts[order], starts)

    def add(self, values: Floats) -> None:
        """`values` is (replicate, cell). A value that is not finite does not exist."""
        known = np.abs(values) < _LARGEST
        values = np.ascontiguousarray(np.where(known, values, np.nan))
        moments.add_values(self.sums, values)
        grid = self._include(np.fmin.reduce(values), np.fmax.reduce(values))
        keys = self._keys(grid, np.nonzero(known)[1], values[known])
        self._count(*np.unique(keys, return_counts=True))

    def merge(self, other: "Sketch") -> None:
        moments.add_sums(self.sums, other.sums)
        grid = self._include(other.low, other.high)
        self._count(self._keys(grid, *other._edges()), other.counts)

    def sizes(self) -> Floats:
        """How many values each cell has."""
        return np.bincount(self.keys // self.buckets, self.counts, len(self.low)).astype(float)

    def mean_and_sd(self) -> tuple[Floats, Floats]:
        sizes, variance = self.sizes(), np.empty(len(self.low))
        moments.variances(self.sums, sizes, variance)
        constant = self.low == self.high
        mean = self.sums[:, 0] / np.where(sizes > 0, sizes, np.nan)
        sd = np.where(constant, 0.0, np.sqrt(variance))
        return np.where(constant, self.low, mean), np.where(sizes > 1, sd, np.nan)

    def quantile(self, share: float) -> Floats:
        """The least value that this share do not exceed, rounded down to its bucket's edge."""
        sizes = self.sizes()
        ranks = np.ceil(share * sizes - 1e-9).clip(1)
        reached = np.searchsorted(np.cumsum(self.counts), np.cumsum(sizes) - sizes + ranks)
        edges = np.maximum(np.append(self._edges()[1], np.nan)[reached], self.low)
        return np.where(sizes > 0, np.where(ranks == sizes, self.high, edges), np.nan)

    def to_table(self) -> pa.Table:
        """Compressed, since a job without a server holds every chunk's output until the end."""
        steps = np.diff(self.keys, prepend=0)
        parts = {"low": self.low, "high": self.high, "sums": self.sums}
        packed = {
            name: [zlib.compress(values.tobytes(), 1)]
            for name, values in (parts | {"steps": steps, "counts": self.counts}).items()
        }
        return pa.table(packed | {"buckets": [self.buckets]})

    @classmethod
    def from_table(cls, table: pa.Table) -> "Sketch":
        (row,) = table.to_pylist()

        def unpack(name: str, kind: type = float) -> np.ndarray:
            return np.frombuffer(zlib.decompress(row[name]), kind).copy()

        sketch = cls(0, row["buckets"])
        sketch.low, sketch.high = unpack("low"), unpack("high")
        sketch.sums = unpack("sums").reshape(-1, 4)
        sketch.keys, sketch.counts = (
            np.cumsum(unpack("steps", np.int64)),
            unpack("counts", np.int64),
        )
        return sketch
