"""Users' files: read once, and kept both as they came and as tidy rows."""

import io
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa

from epicohort.core_models.datasets import Dataset, ReadOptions
from epicohort.core_models.datasets.files.grid import MAX_BYTES
from epicohort.core_models.datasets.reader import read_bytes
from epicohort.core_models.store import StoredDataset
from epicohort.services.database import Database
from epicohort.services.errors import TooLarge
from epicohort.services.heavy_work import heavy_work
from epicohort.services.paging import Page, Paging, read_page
from epicohort.services.resources import find_by_id_or_name, get_by_id
from epicohort.services.tables._columns import new_id, now
from epicohort.services.tables.datasets import datasets


@dataclass(frozen=True)
class SavedDataset:
    number: int
    id: str
    name: str | None
    created_at: datetime
    sha256: str
    size_bytes: int
    row_count: int
    options: dict[str, Any]
    reading: dict[str, Any]


_COLUMNS = [datasets.c[field.name] for field in fields(SavedDataset)]


def read_upload(content: bytes, options: ReadOptions) -> Dataset:
    if len(content) > MAX_BYTES:
        raise TooLarge(f"a dataset's file may have at most {MAX_BYTES >> 20} MiB")
    with heavy_work():
        return read_bytes(content, options)


def create_dataset(
    database: Database, project: str, content: bytes, options: ReadOptions, name: str | None
) -> SavedDataset:
    dataset = read_upload(content, options)
    parquet = io.BytesIO()
    pq.write_table(dataset.rows, parquet, compression="zstd", row_group_size=65_536)
    row = {
        "id": new_id(),
        "project": project,
        "name": name,
        "created_at": now(),
        "sha256": dataset.sha256,
        "size_bytes": len(content),
        "row_count": len(dataset.rows),
        "options": options.model_dump(include=set(ReadOptions.model_fields), exclude_defaults=True),
        "reading": dataset.reading.model_dump(),
        "parquet": parquet.getvalue(),
        "original": content,
    }
    with database.connect() as connection:
        return SavedDataset(*connection.execute(datasets.insert().returning(*_COLUMNS), row).one())


def list_datasets(database: Database, project: str, paging: Paging) -> Page[SavedDataset]:
    query = sa.select(*_COLUMNS).filter_by(project=project)
    with database.connect() as connection:
        return read_page(connection, query, datasets.c.number, paging, lambda r: SavedDataset(*r))


def get_dataset(database: Database, project: str, dataset_id: str) -> SavedDataset:
    return SavedDataset(*_fetch(database, project, dataset_id, *_COLUMNS))


def get_original(database: Database, project: str, dataset_id: str) -> bytes:
    return _fetch(database, project, dataset_id, datasets.c.original)[0]


def open_rows(database: Database, project: str, dataset_id: str) -> io.BytesIO:
    """The tidy rows, as a Parquet file."""
    return io.BytesIO(_fetch(database, project, dataset_id, datasets.c.parquet)[0])


def find_dataset(database: Database, project: str, reference: str) -> StoredDataset | None:
    """The dataset with this id, or else the newest with this name."""
    query = sa.select(datasets.c.id, datasets.c.sha256, datasets.c.parquet)
    row = find_by_id_or_name(database, query, project, reference, datasets.c.number)
    if row is None:
        return None
    rows = pq.ParquetFile(pa.BufferReader(row.parquet)).read(use_threads=False)
    return StoredDataset(row.id, row.sha256, rows)


def delete_dataset(database: Database, project: str, dataset_id: str) -> None:
    """Jobs and parameter sets that used it are not affected: they hold its values."""
    _fetch(database, project, dataset_id, datasets.c.id)
    with database.connect() as connection:
        connection.execute(datasets.delete().filter_by(project=project, id=dataset_id))


def _fetch(database: Database, project: str, dataset_id: str, *columns: sa.Column) -> sa.Row:
    return get_by_id(database, sa.select(*columns), project, "dataset", dataset_id)
