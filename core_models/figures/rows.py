"""Selecting from a long table without turning it into Python objects."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epicohort.core_models.arrays import Floats


class Rows:
    def __init__(self, table: pa.Table) -> None:
        self.table = table

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, column: str) -> bool:
        """Whether the column is there, with a value in it."""
        return column in self.table.column_names and self.table[column].null_count < len(self)

    def __getitem__(self, column: str) -> Floats:
        """A column of numbers, with NaN for null."""
        if column not in self:
            return np.full(len(self), np.nan)
        return np.asarray(self.table[column].cast(pa.float64(), safe=False).to_numpy(), float)

    def levels(self, column: str) -> list[Any]:
        """The distinct values, in order of appearance."""
        return pc.unique(self.table[column]).to_pylist() if column in self else []

    def where(self, column: str, value: Any) -> "Rows":
        if column not in self:
            return self
        return Rows(self.table.filter(self._equals(column, value)))

    def matches(self, labels: Mapping[str, Any]) -> np.ndarray:
        """Whether each row has all these labels."""
        return np.all([self._equals(*pair).to_numpy() for pair in labels.items()], axis=0)

    def _equals(self, column: str, value: Any) -> pa.ChunkedArray:
        values = self.table[column]
        return values.is_null() if value is None else pc.equal(values, value).fill_null(False)

    def among(self, column: str, names: Sequence[str]) -> "Rows":
        return Rows(self.table.filter(pc.is_in(self.table[column], pa.array(names, pa.string()))))

    def distinct(self, columns: Sequence[str]) -> "Rows":
        """The first row with each combination of labels, in order, and with those columns alone."""
        labels = self.table.select(list(columns))
        numbered = labels.append_column("#", pa.array(np.arange(len(self))))
        firsts = numbered.group_by(list(columns), use_threads=False).aggregate([("#", "min")])
        return Rows(labels).take(np.sort(firsts["#_min"].to_numpy()))

    def take(self, positions: Any) -> "Rows":
        return Rows(self.table.take(pa.array(positions, pa.int64())))

    def sorted(self, column: str) -> "Rows":
        return self.take(np.argsort(self[column], kind="stable"))

    def groups(self, columns: Sequence[str]) -> Iterator[tuple[dict[str, Any], "Rows"]]:
        """Each combination of labels that occurs, found only as it is asked for."""
        if not columns:
            yield {}, self
            return
        first, *others = columns
        for level in self.levels(first) or [None]:
            for labels, part in self.where(first, level).groups(others):
                yield ({} if level is None else {first: level}) | labels, part

    def labels(self, column: str) -> list[Any]:
        return self.table[column].to_pylist()
