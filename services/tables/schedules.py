"""Schedules, and what became of each time that one was due."""

import sqlalchemy as sa

from epicohort.services.tables._columns import Json, Moment, Serial, metadata

schedules = sa.Table(
    "schedules",
    metadata,
    sa.Column("number", Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("project", sa.Text, nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("cron", sa.Text, nullable=False),
    sa.Column("timezone", sa.Text, nullable=False),
    sa.Column("job", Json, nullable=False),
    sa.Column("paused", sa.Boolean, nullable=False),
    sa.Column("created_at", Moment, nullable=False),
    # The first due time that is not yet recorded. It advances while the schedule is paused, too.
    sa.Column("next_due_at", Moment, index=True),
    # Raised by every write, which succeeds only if the row is still as its writer read it.
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Index(None, "project", "number"),
    sqlite_autoincrement=True,
)

schedule_history = sa.Table(
    "schedule_history",
    metadata,
    sa.Column("number", Serial, primary_key=True),
    sa.Column("schedule_id", sa.ForeignKey("schedules.id", ondelete="CASCADE"), nullable=False),
    sa.Column("due_at", Moment, nullable=False),
    sa.Column("manual", sa.Boolean, nullable=False),
    sa.Column("outcome", sa.Text, nullable=False),
    sa.Column("reason", sa.Text),
    sa.Column("job_id", sa.Text),
    sa.UniqueConstraint("schedule_id", "due_at", "manual"),
    sa.Index(None, "schedule_id", "number"),
    sqlite_autoincrement=True,
)
