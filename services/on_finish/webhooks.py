"""Puts a message in the outbox for each webhook that wants to hear of this job."""

import json

import sqlalchemy as sa

from epicohort.services.jobs.state import JobState
from epicohort.services.tables._columns import new_id, now
from epicohort.services.tables.webhooks import deliveries, webhooks

# The lock keeps a webhook from being deleted before its message is written.
_LISTENING = (
    sa.select(webhooks.c.id, webhooks.c.events, webhooks.c.schedule)
    .where(webhooks.c.project == sa.bindparam("owner"))
    .with_for_update(read=True, key_share=True)
)


def job_finished(connection: sa.Connection, job: JobState) -> None:
    event = f"job.{job.status}"
    wanted = [
        hook.id
        for hook in connection.execute(_LISTENING, {"owner": job.project})
        if event in hook.events and hook.schedule in (None, job.schedule_id)
    ]
    if not wanted:
        return
    data = {name: getattr(job, name) for name in ("id", "kind", "model", "status", "error")}
    data["schedule"] = job.schedule_id
    data["result"] = f"/v1/jobs/{job.id}/result" if job.status == "succeeded" else None
    moment = job.finished_at or now()
    message = {
        "job_id": job.id,
        "event": event,
        "body": json.dumps({"type": event, "timestamp": moment.isoformat(), "data": data}),
        "created_at": moment,
        "status": "pending",
        "attempts": [],
        "next_attempt_at": moment,
    }
    rows = [message | {"id": f"msg_{new_id()}", "webhook_id": hook} for hook in wanted]
    connection.execute(deliveries.insert(), rows)
