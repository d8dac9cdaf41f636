"""Uploaded files, with their tidy rows. A row never changes."""

import sqlalchemy as sa

from epicohort.services.tables._columns import Json, Moment, Serial, metadata

datasets = sa.Table(
    "datasets",
    metadata,
    sa.Column("number", Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("project", sa.Text, nullable=False),
    sa.Column("name", sa.Text),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("sha256", sa.Text, nullable=False),
    sa.Column("size_bytes", sa.Integer, nullable=False),
    sa.Column("row_count", sa.Integer, nullable=False),
    sa.Column("options", Json, nullable=False),
    sa.Column("reading", Json, nullable=False),
    sa.Column("parquet", sa.LargeBinary, nullable=False),
    sa.Column("original", sa.LargeBinary, nullable=False),
    sa.Index(None, "project", "number"),
    sqlite_autoincrement=True,
)
