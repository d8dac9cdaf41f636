"""Webhooks, and their outbox, which doubles as the delivery log."""

import sqlalchemy as sa

from epicohort.services.tables._columns import Json, Moment, Serial, metadata

webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("number", Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("project", sa.Text, nullable=False),
    sa.Column("url", sa.Text, nullable=False),
    sa.Column("events", Json, nullable=False),
    sa.Column("schedule", sa.Text),
    sa.Column("created_at", Moment, nullable=False),
    # Signing needs the secret itself, so it cannot be hashed as an API key is.
    sa.Column("secret", sa.Text, nullable=False),
    sa.Index(None, "project", "number"),
    sqlite_autoincrement=True,
)

deliveries = sa.Table(
    "deliveries",
    metadata,
    sa.Column("number", Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("webhook_id", sa.ForeignKey("webhooks.id", ondelete="CASCADE"), nullable=False),
    sa.Column("job_id", sa.Text, nullable=False),
    sa.Column("event", sa.Text, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Column("created_at", Moment, nullable=False, index=True),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("attempts", Json, nullable=False),
    sa.Column("next_attempt_at", Moment, index=True),
    sa.Index(None, "webhook_id", "number"),
    sqlite_autoincrement=True,
)
