"""Results: a JSON document, and a Parquet file for each table."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa

from epicohort.core_models.errors import unknown_name
from epicohort.core_models.results import Notice, Result, plain
from epicohort.services.database import Database
from epicohort.services.errors import Conflict, NotFound
from epicohort.services.jobs.state import (
    IS_OWNED,
    STATE_COLUMNS,
    JobState,
    no_such_job,
    owned_row,
)
from epicohort.services.settings import MEGABYTE
from epicohort.services.tables.jobs import jobs, result_tables, results

DOCUMENT_FORMAT = 1
ROW_GROUP_ROWS = 65_536
_PART_BYTES = 4 * MEGABYTE

_WITH_DOCUMENT = (
    sa.select(*STATE_COLUMNS, results.c.document)
    .outerjoin_from(jobs, results, results.c.id == jobs.c.result_id)
    .where(IS_OWNED)
)
_PART = sa.select(result_tables.c.data).filter_by(
    result_id=sa.bindparam("result"), name=sa.bindparam("table"), part=sa.bindparam("index")
)
_INSERT_RESULT, _INSERT_PARTS = results.insert(), result_tables.insert()


class PackedResult:
    """A result encoded beforehand, so that the transaction that saves it is short."""

    def __init__(self, result: Result) -> None:
        self._files = {name: _to_parquet(table) for name, table in result.tables.items()}
        self._document = {
            "format": DOCUMENT_FORMAT,
            "summary": plain(result.summary),
            "warnings": [asdict(notice) for notice in result.warnings],
            "provenance": result.provenance,
            "tables": {
                name: {
                    "columns": table.column_names,
                    "rows": table.num_rows,
                    "bytes": len(self._files[name]),
                }
                for name, table in result.tables.items()
            },
        }

    def save(self, connection: sa.Connection, job: JobState) -> None:
        row = {"id": job.id, "project": job.project, "fingerprint": job.fingerprint}
        connection.execute(
            _INSERT_RESULT, row | {"created_at": job.finished_at, "document": self._document}
        )
        parts = [
            {"result_id": job.id, "name": name, "part": part, "data": data[at : at + _PART_BYTES]}
            for name, data in self._files.items()
            for part, at in enumerate(range(0, len(data), _PART_BYTES))
        ]
        if parts:
            connection.execute(_INSERT_PARTS, parts)


def _to_parquet(table: pa.Table) -> memoryview:
    sink = pa.BufferOutputStream()
    # Dictionaries and compression cost more time than they save space in a short table.
    long = table.num_rows > 1000
    pq.write_table(
        table,
        sink,
        row_group_size=ROW_GROUP_ROWS,
        compression="zstd" if long else "snappy",
        use_dictionary=long,
        write_statistics=long,
    )
    return memoryview(sink.getvalue()).cast("B")


@dataclass(frozen=True)
class StoredResult:
    """The result of a job that has succeeded. Its tables are read on demand."""

    database: Database
    job: JobState
    summary: dict[str, Any]
    warnings: list[Notice]
    provenance: dict[str, Any]
    tables: dict[str, dict[str, Any]]
    """The `columns`, `rows` and `bytes` of each."""

    def open_table(self, name: str) -> IO[bytes]:
        """A table's Parquet file, for the caller to close. A large one is spooled to disk."""
        if name not in self.tables:
            raise NotFound(unknown_name("table", name, self.tables))
        file = SpooledTemporaryFile(2 * _PART_BYTES)  # noqa: SIM115
        key = {"result": self.job.result_id, "table": name}
        with self.database.connect() as connection:
            index = 0
            while file.tell() < self.tables[name]["bytes"]:
                data = connection.scalar(_PART, key | {"index": index})
                if data is None:
                    file.close()
                    raise no_such_job(self.job.id)
                file.write(data)
                index += 1
        file.seek(0)
        return file

    def read_table(self, name: str, columns: list[str] | None = None) -> pa.Table:
        with self.open_table(name) as file:
            return pq.ParquetFile(file).read(columns, use_threads=False)

    def load(self, only: Collection[str] | None = None) -> Result:
        """The result in memory, as the library returns it, with all its tables or `only` some."""
        tables = {
            name: self.read_table(name) for name in self.tables if only is None or name in only
        }
        solver = self.provenance["solver"]
        return Result(self.summary, tables, self.warnings, solver, self.provenance)


def get_result(database: Database, project: str, job_id: str) -> StoredResult:
    """Raises `NotFound`, or `Conflict` unless the job has succeeded."""
    row = owned_row(database, _WITH_DOCUMENT, project, job_id)
    job, document = JobState.of(row), row.document
    if job.status == "failed":
        raise Conflict(f"the job failed, so it has no result: {job.error}")
    if job.status != "succeeded":
        raise Conflict(f"the job is {job.status}, and has a result only once it has succeeded")
    warnings = [Notice(**notice) for notice in document["warnings"]]
    return StoredResult(
        database, job, document["summary"], warnings, document["provenance"], document["tables"]
    )
