"""The figures of a stored result."""

import threading
from collections.abc import Mapping
from contextlib import ExitStack, suppress

import pyarrow as pa
import pyarrow.parquet as pq

from epicohort.core_models.datasets.rows import holds_couples
from epicohort.core_models.errors import InvalidInput, unknown_name
from epicohort.core_models.figures import recipes
from epicohort.core_models.figures.chart import Chart
from epicohort.core_models.figures.observed import of_calibration
from epicohort.core_models.figures.sheet import Observations
from epicohort.core_models.resolver import Resolver
from epicohort.services.errors import Conflict, NotFound
from epicohort.services.heavy_work import heavy_work
from epicohort.services.jobs.results import StoredResult, get_result
from epicohort.services.store import ProjectStore

_LABELS = ("scenario", "indicator", "sex", "age_group", "error")
_LONG_ROWS = 100_000
# Long tables are read one at a time, so that many readers do not multiply the gateway's memory.
_READING_A_LONG_TABLE = threading.Lock()


def names_of(result: StoredResult) -> list[str]:
    shapes = {name: (table["columns"], table["rows"]) for name, table in result.tables.items()}
    return recipes.figure_names(result.job.kind, shapes)


def chart_of(
    result: StoredResult, name: str, selectors: Mapping[str, str], dataset: str | None
) -> Chart:
    """A projection shows the rows of `dataset`, or else the data of the calibration behind it."""
    if name not in (names := names_of(result)):
        raise NotFound(unknown_name("figure", name, names))
    if dataset is not None and name != "series":
        raise InvalidInput("dataset", "applies to the figure 'series' only")
    data = _observations(result, dataset) if name == "series" else None
    with ExitStack() as turns:
        if result.tables[name]["rows"] > _LONG_ROWS:
            turns.enter_context(heavy_work())
            turns.enter_context(_READING_A_LONG_TABLE)
        return recipes.describe(
            name, names, result.provenance, lambda table: _read(result, table), selectors, data
        )


def _read(result: StoredResult, name: str) -> pa.Table | None:
    if name not in result.tables:
        return None
    if result.tables[name]["rows"] <= _LONG_ROWS:
        return result.read_table(name)
    labels = [column for column in _LABELS if column in result.tables[name]["columns"]]
    with result.open_table(name) as file:
        table = pq.ParquetFile(file, read_dictionary=labels).read(use_threads=False)
    return table.unify_dictionaries()


def _observations(result: StoredResult, dataset: str | None) -> Observations | None:
    if dataset is not None:
        rows = Resolver(ProjectStore(result.database, result.job.project)).dataset(dataset).rows
        if holds_couples(rows):
            raise InvalidInput("dataset", "holds couples, not an indicator over time")
        return Observations("Uploaded data", rows)
    if calibration := result.provenance["request"].get("posterior"):
        with suppress(NotFound, Conflict):
            found = get_result(result.database, result.job.project, calibration)
            return of_calibration(found.read_table("fit"))
    return None
