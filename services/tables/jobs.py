"""Jobs, the chunks of those under way, and results."""

import sqlalchemy as sa

from epicohort.services.tables._columns import Json, Moment, Serial, metadata

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("number", Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("project", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("model", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("progress", sa.Double, nullable=False),
    # The part of `progress` that finished chunks account for.
    sa.Column("share_done", sa.Double, nullable=False),
    sa.Column("chunks_left", sa.Integer, nullable=False),
    sa.Column("compute_seconds", sa.Double, nullable=False),
    sa.Column("error", sa.Text),
    sa.Column("error_code", sa.Text),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("started_at", Moment),
    sa.Column("finished_at", Moment, index=True),
    sa.Column("schedule_id", sa.Text),
    sa.Column("result_id", sa.Text, index=True),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("fingerprint", sa.Text, nullable=False),
    # As submitted, and as resolved. Last, so that SQLite reads the rest without them.
    sa.Column("request", Json, nullable=False),
    sa.Column("record", Json, nullable=False),
    sa.UniqueConstraint("project", "idempotency_key"),
    sa.Index(None, "project", "number"),
    sa.Index(None, "project", "status", "number"),
    sa.Index(None, "project", "kind", "number"),
    sa.Index(None, "project", "model", "number"),
    sa.Index(None, "project", "schedule_id", "number"),
    sqlite_autoincrement=True,
)

chunks = sa.Table(
    "chunks",
    metadata,
    sa.Column("id", Serial, primary_key=True),
    sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), nullable=False),
    sa.Column("stage", sa.Integer, nullable=False),
    sa.Column("position", sa.Integer, nullable=False),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("queue", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    # The pending chunk with the lowest turn is claimed next.
    sa.Column("turn", sa.Double, nullable=False),
    sa.Column("share", sa.Double, nullable=False),
    sa.Column("attempt", sa.Integer, nullable=False),
    sa.Column("crashes", sa.Integer, nullable=False),
    sa.Column("lease_ends", sa.Double),
    sa.Column("spec", Json),
    sa.Column("output", sa.LargeBinary),
    sa.UniqueConstraint("job_id", "stage", "position"),
    sa.Index(None, "state", "queue", "turn"),
    sqlite_autoincrement=True,
)

results = sa.Table(
    "results",
    metadata,
    # The id of the job that computed it. Identical later jobs share the row.
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("project", sa.Text, nullable=False),
    sa.Column("fingerprint", sa.Text, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    sa.Column("document", Json, nullable=False),
    sa.Index(None, "project", "fingerprint", "created_at"),
)

result_tables = sa.Table(
    "result_tables",
    metadata,
    sa.Column(
        "result_id", sa.Text, sa.ForeignKey("results.id", ondelete="CASCADE"), primary_key=True
    ),
    sa.Column("name", sa.Text, primary_key=True),
    # A table is one Parquet file, cut into parts so that no statement carries all of it.
    sa.Column("part", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("data", sa.LargeBinary, nullable=False),
)
