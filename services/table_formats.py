"""A stored table as JSON, CSV or Parquet, streamed a batch at a time."""

import io
from collections.abc import Iterator
from typing import IO, Literal

import orjson
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from epicohort.services.settings import MEGABYTE

TableFormat = Literal["json", "csv", "parquet"]
MEDIA_TYPES: dict[TableFormat, str] = {
    "json": "application/json",
    "csv": "text/csv",
    "parquet": "application/vnd.apache.parquet",
}
_BATCH_ROWS = 4096
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def stream_table(
    file: IO[bytes], form: TableFormat, offset: int = 0, limit: int | None = None
) -> Iterator[bytes]:
    """Rows of a Parquet `file`, which is closed afterwards."""
    with file:
        if form == "parquet" and offset == 0 and limit is None:
            yield from iter(lambda: file.read(MEGABYTE), b"")
            return
        parquet = pq.ParquetFile(file, pre_buffer=False)
        write = {"json": _as_json, "csv": _as_csv, "parquet": _as_parquet}[form]
        yield from write(parquet.schema_arrow, _batches(parquet, offset, limit))


def _batches(parquet: pq.ParquetFile, offset: int, limit: int | None) -> Iterator[pa.RecordBatch]:
    left = parquet.metadata.num_rows if limit is None else limit
    for group in range(parquet.num_row_groups):
        rows = parquet.metadata.row_group(group).num_rows
        if offset < rows and left:
            wanted = parquet.read_row_group(group, use_threads=False).slice(offset, left)
            left -= wanted.num_rows
            yield from (batch for batch in wanted.to_batches(_BATCH_ROWS) if batch.num_rows)
        offset = max(offset - rows, 0)


def _as_json(schema: pa.Schema, batches: Iterator[pa.RecordBatch]) -> Iterator[bytes]:
    yield b'{"columns":' + orjson.dumps(schema.names) + b',"rows":['
    for index, batch in enumerate(batches):
        yield (b"," if index else b"") + orjson.dumps(batch.to_pylist())[1:-1]
    yield b"]}"


def _as_csv(schema: pa.Schema, batches: Iterator[pa.RecordBatch]) -> Iterator[bytes]:
    names = _as_inert_text(pa.array(schema.names, pa.string())).to_pylist()
    yield (",".join(map(_quoted, names)) + "\n").encode()
    options = pyarrow.csv.WriteOptions(include_header=False)
    for batch in batches:
        sink = io.BytesIO()
        columns = [_as_inert_text(column) for column in batch.columns]
        pyarrow.csv.write_csv(pa.record_batch(columns, names=names), sink, options)
        yield sink.getvalue()


def _quoted(name: str) -> str:
    return name if name.isidentifier() else '"' + name.replace('"', '""') + '"'


def _as_inert_text(column: pa.Array) -> pa.Array:
    """Text that a spreadsheet would run as a formula gains a leading apostrophe."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_nested(column.type):
        return pa.array([orjson.dumps(cell).decode() for cell in column.to_pylist()], pa.string())
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return pc.replace_substring_regex(column, _FORMULA, r"'\1", max_replacements=1)
    return column


def _as_parquet(schema: pa.Schema, batches: Iterator[pa.RecordBatch]) -> Iterator[bytes]:
    sink = io.BytesIO()
    with pq.ParquetWriter(sink, schema, compression="zstd") as writer:
        for batch in batches:
            writer.write_batch(batch)
            yield _drained(sink)
    yield _drained(sink)


def _drained(sink: io.BytesIO) -> bytes:
    data = sink.getvalue()
    sink.seek(0)
    sink.truncate()
    return data
