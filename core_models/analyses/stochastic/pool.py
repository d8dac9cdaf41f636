"""Gathers replicates into a chunk's output, and chunks' outputs into one."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from epicohort.core_models.analyses._series import series_table
from epicohort.core_models.analyses.stochastic.sketch import MAX_ENTRIES, Sketch, buckets_for
from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.chance import Batch
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.model import SeriesKey
from epicohort.core_models.results import Notice, Result

ANY_INFECTION = "all"
MAX_PATH_ROWS = 5_000_000
TOO_MANY_CELLS = (
    f"times by series may be at most {MAX_ENTRIES:,} divided by the replicates, or by 64 if there "
    "are more; lengthen 'output_step', or ask for fewer 'indicators' or 'age_groups'"
)
TOO_MANY_PATHS = f"the paths would pass the limit of {MAX_PATH_ROWS:,} rows; ask for fewer"
_WAITING_VALUES = 200_000
# Totals are rounded to this grid, on which floating-point sums are exact in any order.
_GRID = 2.0**20


class Pool:
    """All that is kept of some replicates."""

    def __init__(self, keys: Sequence[SeriesKey], sketch: Sketch) -> None:
        self.keys, self.sketch = list(keys), sketch
        self.events = 0
        self.extinct: dict[str, Integers] = {}
        """By infection, the replicates without it at each time."""
        self.records: dict[str, list[pa.Table]] = {}
        self.counts: dict[str, pa.Table] = {}
        self.warnings: dict[Notice, None] = {}
        self._waiting: list[Floats] = []

    @classmethod
    def empty(cls, keys: Sequence[SeriesKey], times: int, replicates: int, paths: int) -> "Pool":
        cells = len(keys) * times
        if (buckets := buckets_for(cells, replicates)) is None:
            raise ComputationFailed(f"The result is too large: {TOO_MANY_CELLS}.")
        if cells * paths > MAX_PATH_ROWS:
            raise ComputationFailed(f"The result is too large: {TOO_MANY_PATHS}.")
        return cls(keys, Sketch(cells, buckets))

    def add(self, batch: Batch, times: Floats, first: int, paths: int) -> int:
        """Take in replicates numbered from `first`, and return how many there were."""
        values = np.stack([batch.series[key] for key in self.keys], axis=1, dtype=float)
        self._waiting.append(values.reshape(len(values), -1))
        if sum(part.size for part in self._waiting) >= _WAITING_VALUES:
            self._flush()
        for number, path in zip(range(first, paths), values, strict=False):
            rows = series_table(times, self.keys, {"value": path})
            rows = rows.add_column(0, "replicate", pa.array(np.full(len(rows), number)))
            self.records.setdefault("paths", []).append(rows)
        extinct = {name: gone.sum(axis=0) for name, gone in batch.extinct.items()}
        if len(extinct) > 1:
            extinct[ANY_INFECTION] = np.all(list(batch.extinct.values()), axis=0).sum(axis=0)
        self._absorb(batch.events, extinct, batch.records, batch.counts, batch.warnings)
        return len(values)

    def _flush(self) -> None:
        if self._waiting:
            self.sketch.add(np.concatenate(self._waiting))
            self._waiting = []

    def _absorb(
        self,
        events: int,
        extinct: Mapping[str, Integers],
        records: Mapping[str, pa.Table],
        counts: Mapping[str, pa.Table],
        warnings: Sequence[Notice],
    ) -> None:
        self.events += events
        for name, numbers in extinct.items():
            self.extinct[name] = self.extinct.get(name, 0) + numbers
        for name, rows in records.items():
            self.records.setdefault(name, []).append(rows)
        for name, rows in counts.items():
            self.counts[name] = _summed(rows, self.counts.get(name))
        self.warnings |= dict.fromkeys(warnings)

    def joined_records(self) -> dict[str, pa.Table]:
        return {
            name: pa.concat_tables(parts, promote_options="default")
            for name, parts in self.records.items()
        }

    def to_result(self) -> Result:
        self._flush()
        tables = {"sketch": self.sketch.to_table()}
        tables |= {f"records_{name}": rows for name, rows in self.joined_records().items()}
        tables |= {f"counts_{name}": rows for name, rows in self.counts.items()}
        if self.extinct:
            tables["extinct"] = pa.table(self.extinct)
        return Result({"keys": self.keys, "events": self.events}, tables, list(self.warnings))

    @classmethod
    def of(cls, outputs: Sequence[Result]) -> "Pool":
        """The pool of every chunk's replicates. Outputs are read one at a time."""
        pool = None
        for output in outputs:
            tables, sketch = output.tables, Sketch.from_table(output.tables["sketch"])
            if pool is None:
                pool = cls([SeriesKey(*key) for key in output.summary["keys"]], sketch)
            else:
                pool.sketch.merge(sketch)
            records, counts = (
                {n.removeprefix(kind): tables[n] for n in sorted(tables) if n.startswith(kind)}
                for kind in ("records_", "counts_")
            )
            columns = tables["extinct"].to_pydict() if "extinct" in tables else {}
            extinct = {name: np.array(column) for name, column in columns.items()}
            pool._absorb(output.summary["events"], extinct, records, counts, output.warnings)
        assert pool is not None
        return pool


def _summed(rows: pa.Table, earlier: pa.Table | None) -> pa.Table:
    names = rows.column_names
    added = [name for name in names if name == "count" or name.endswith(("_count", "_total"))]
    for name in added:
        if pa.types.is_floating(rows[name].type):
            rounded = np.round(rows[name].to_numpy() * _GRID) / _GRID
            rows = rows.set_column(names.index(name), name, pa.array(rounded))
    if earlier is not None:
        rows = pa.concat_tables([earlier, rows], promote_options="permissive")
    keys = [name for name in names if name not in added]
    sums = rows.group_by(keys, use_threads=False).aggregate([(name, "sum") for name in added])
    sums = pa.table({name: sums[f"{name}_sum" if name in added else name] for name in names})
    return sums.sort_by([(key, "ascending") for key in keys]) if keys else sums
