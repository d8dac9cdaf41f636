"""What a computation returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from epicohort.core_models.errors import InvalidInput, unknown_name
from epicohort.core_models.errors import Notice as Notice

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from epicohort.core_models.figures.chart import Chart


@dataclass
class Result:
    """A summary of plain JSON values, named tables, warnings and how it was computed.

    NaN and infinity in the summary become `None`: the value does not exist.
    """

    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pa.Table] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    solver: dict[str, Any] = field(default_factory=dict)
    """The method and the settings that it used, such as the step chosen."""
    provenance: dict[str, Any] = field(default_factory=dict)
    """All that is needed to repeat the job; filled in when the job is assembled."""

    def __post_init__(self) -> None:
        self.summary, self.solver = plain(self.summary), plain(self.solver)
        self.warnings = list(dict.fromkeys(self.warnings))

    def frame(self, name: str) -> "pandas.DataFrame":
        """One table as a pandas data frame."""
        if name not in self.tables:
            raise InvalidInput("", unknown_name("table", name, self.tables))
        return self.tables[name].to_pandas()

    @property
    def figure_names(self) -> list[str]:
        """The tables that have a figure, the most telling first."""
        from epicohort.core_models.figures.recipes import figure_names

        shapes = {name: (rows.column_names, len(rows)) for name, rows in self.tables.items()}
        return figure_names(self.provenance.get("kind"), shapes)

    def figure(self, name: str, /, **selectors: str | float) -> "Figure":
        """A table as a matplotlib figure. Selectors such as `indicator` choose what it shows."""
        from epicohort.core_models.figures.drawing import draw

        return draw(self._chart(name, selectors))

    def figure_file(self, name: str, /, format: str = "png", **selectors: str | float) -> bytes:
        """The same figure as a `png` or `svg` file."""
        from epicohort.core_models.figures.drawing import render

        return render(self._chart(name, selectors), format)

    def _chart(self, name: str, selectors: Mapping[str, object]) -> "Chart":
        from epicohort.core_models.figures.recipes import describe

        return describe(name, self.figure_names, self.provenance, self.tables.get, selectors)


def plain(value: Any) -> Any:
    """`value` with numpy's types replaced by Python's, and non-finite numbers by `None`."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table(columns: Mapping[str, Any]) -> pa.Table:
    """A table from columns of equal length. NaN and infinity become null."""
    return pa.table({name: _column(values) for name, values in columns.items()})


def _column(values: Any) -> pa.Array:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        return pa.array(values, mask=~np.isfinite(values))
    if not isinstance(values, np.ndarray):
        values = list(values)
        values = values if set(map(type, values)) == {str} else plain(values)
    return pa.array(values)
