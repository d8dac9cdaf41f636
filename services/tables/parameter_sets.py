"""Users' parameter sets. A row never changes."""

import sqlalchemy as sa

from epicohort.services.tables._columns import Json, Moment, Serial, metadata

parameter_sets = sa.Table(
    "parameter_sets",
    metadata,
    sa.Column("number", Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("project", sa.Text, nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("version", sa.Integer, nullable=False),
    sa.Column("model", sa.Text, nullable=False),
    sa.Column("base", sa.Text, nullable=False),
    sa.Column("job", sa.Text),
    sa.Column("description", sa.Text, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("datasets", Json, nullable=False),
    sa.Column("parameters", Json, nullable=False),
    sa.Column("resolved", Json, nullable=False),
    sa.UniqueConstraint("project", "name", "version"),
    sa.Index(None, "project", "number"),
    sqlite_autoincrement=True,
)
