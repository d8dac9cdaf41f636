"""Users' own models. A row never changes."""

import sqlalchemy as sa

from epicohort.services.tables._columns import Json, Moment, Serial, metadata

declarations = sa.Table(
    "declarations",
    metadata,
    sa.Column("number", Serial, primary_key=True),
    sa.Column("project", sa.Text, nullable=False),
    sa.Column("id", sa.Text, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("declaration", Json, nullable=False),
    # Its line in the list of models, kept so that listing compiles nothing.
    sa.Column("listing", Json, nullable=False),
    sa.UniqueConstraint("project", "id"),
    sa.Index(None, "project", "number"),
    sqlite_autoincrement=True,
)
