"""The outputs of chunks, as they wait in the database for their job to be assembled."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from epicohort.core_models.results import Notice, Result, plain
from epicohort.services.database import Database
from epicohort.services.jobs.ending import Superseded
from epicohort.services.tables.jobs import chunks

_READ_AHEAD = 8
_OF_JOB = sa.and_(chunks.c.job_id == sa.bindparam("job"), chunks.c.position >= 0)
_SIZES = sa.select(chunks.c.stage, sa.func.count()).where(_OF_JOB).group_by(chunks.c.stage)
_OUTPUTS = (
    sa.select(chunks.c.output)
    .where(chunks.c.job_id == sa.bindparam("job"), chunks.c.stage == sa.bindparam("stage"))
    .where(chunks.c.position.between(sa.bindparam("first"), sa.bindparam("last")))
    .order_by(chunks.c.position)
)


def encode(output: Result) -> bytes:
    """A line of JSON, then each table as an Arrow stream, which keeps its types exactly."""
    header = {
        "summary": plain(output.summary),
        "solver": plain(output.solver),
        "warnings": [asdict(notice) for notice in output.warnings],
        "tables": list(output.tables),
    }
    sink = pa.BufferOutputStream()
    sink.write(json.dumps(header).encode() + b"\n")
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    for table in output.tables.values():
        with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
            writer.write_table(table)
    return sink.getvalue().to_pybytes()


def decode(data: bytes) -> Result:
    line, _, streams = data.partition(b"\n")
    header, source = json.loads(line), pa.BufferReader(streams)
    options = pa.ipc.IpcReadOptions(use_threads=False)
    tables = {
        name: pa.ipc.open_stream(source, options=options).read_all() for name in header["tables"]
    }
    warnings = [Notice(**notice) for notice in header["warnings"]]
    return Result(header["summary"], tables, warnings, header["solver"])


class StoredStage(Sequence[Result]):
    """The outputs of one finished stage. They are loaded on access, and not kept."""

    def __init__(self, database: Database, job_id: str, stage: int, size: int) -> None:
        self._database, self._key, self._size = database, {"job": job_id, "stage": stage}, size

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index: Any) -> Any:
        position = range(self._size)[index]
        if isinstance(position, range):
            return [self[each] for each in position]
        return decode(self._load(position, position)[0])

    def __iter__(self) -> Iterator[Result]:
        for first in range(0, self._size, _READ_AHEAD):
            yield from map(decode, self._load(first, min(first + _READ_AHEAD, self._size) - 1))

    def _load(self, first: int, last: int) -> Sequence[bytes]:
        with self._database.connect() as connection:
            found = connection.scalars(_OUTPUTS, self._key | {"first": first, "last": last}).all()
        if len(found) != last - first + 1:
            raise Superseded
        return found


def stored_stages(database: Database, job_id: str, count: int) -> list[Sequence[Result]]:
    """The first `count` stages of a job, all of which have finished."""
    with database.connect() as connection:
        sizes = {row[0]: row[1] for row in connection.execute(_SIZES, {"job": job_id})}
    if not sizes:
        raise Superseded
    return [StoredStage(database, job_id, stage, sizes.get(stage, 0)) for stage in range(count)]
