"""Empties the outbox, signing each message as the Standard Webhooks specification describes."""

import asyncio
import random
import ssl
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache
from typing import Any

import httpx
import sqlalchemy as sa
import structlog
from standardwebhooks import Webhook

from epicohort import __version__
from epicohort.core_models.errors import InvalidInput
from epicohort.services.backend import Backend
from epicohort.services.tables._columns import now
from epicohort.services.tables.webhooks import deliveries, webhooks
from epicohort.services.webhooks.endpoints import allowed_url

RETRY_SECONDS = (5, 60, 300, 1800, 7200, 18_000, 36_000, 72_000, 86_400)
TIMEOUT_SECONDS = 15.0
_AT_ONCE = 50
# A message whose sender died is tried again after this long.
_LEASE = timedelta(seconds=4 * TIMEOUT_SECONDS)

log = structlog.get_logger()


def send_due(backend: Backend, moment: datetime) -> int:
    """Make one attempt at some of the messages that are due, and say how many."""
    messages = _claim(backend, moment)
    if messages:
        asyncio.run(_send_all(backend, messages, moment + _LEASE))
    return len(messages)


def _claim(backend: Backend, moment: datetime) -> list[sa.Row]:
    """Webhooks take turns, so that the backlog of one that is down holds up no other."""
    due_at = deliveries.c.next_attempt_at
    turn = sa.func.row_number().over(partition_by=deliveries.c.webhook_id, order_by=due_at)
    due = (
        sa.select(deliveries, webhooks.c.url, webhooks.c.secret)
        .join(webhooks)
        .where(due_at <= moment)
        .order_by(turn, due_at)
        .limit(_AT_ONCE)
    )
    with backend.database.connect() as connection:
        return [
            message
            for message in connection.execute(due).all()
            if connection.execute(
                deliveries.update().filter_by(
                    id=message.id, next_attempt_at=message.next_attempt_at
                ),
                {"next_attempt_at": moment + _LEASE},
            ).rowcount
        ]


@cache
def _trusted() -> ssl.SSLContext:
    """The public authorities; or those in `SSL_CERT_FILE`, for a health system that has its own."""
    return httpx.create_ssl_context(trust_env=True)


async def _send_all(backend: Backend, messages: Sequence[sa.Row], lease: datetime) -> None:
    async def send(message: sa.Row) -> None:
        attempt = await _attempt(http, message, backend.settings.webhook_hosts)
        await asyncio.to_thread(_record, backend, message, attempt, lease)

    async with httpx.AsyncClient(
        verify=_trusted(), follow_redirects=False, timeout=None, trust_env=False
    ) as http:
        await asyncio.gather(*map(send, messages))


async def _attempt(
    http: httpx.AsyncClient, message: sa.Row, hosts: Sequence[str]
) -> dict[str, Any]:
    moment, status, error = now(), None, None
    headers = {
        "content-type": "application/json",
        "user-agent": f"epicohort/{__version__}",
        "webhook-id": message.id,
        "webhook-timestamp": str(int(moment.timestamp())),
        "webhook-signature": Webhook(message.secret).sign(message.id, moment, message.body),
    }
    try:
        # Checked again, since the operator may have struck the host off. The reply is never read.
        url = allowed_url(message.url, hosts)
        async with (
            asyncio.timeout(TIMEOUT_SECONDS),
            http.stream("POST", url, content=message.body, headers=headers) as reply,
        ):
            status = reply.status_code
        if not reply.is_success:
            error = f"answered {status}" + ("; redirects are not followed" * (status // 100 == 3))
    except InvalidInput as refusal:
        error = refusal.problems[0].message
    except TimeoutError:
        error = f"no answer within {TIMEOUT_SECONDS:g} seconds"
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as failure:
        error = f"could not be delivered ({type(failure).__name__})"
    return {"at": moment.isoformat(), "status_code": status, "error": error}


def _record(backend: Backend, message: sa.Row, attempt: dict[str, Any], lease: datetime) -> None:
    earlier = len(message.attempts)
    status, retry_at = "delivered" if attempt["error"] is None else "failed", None
    if status == "failed" and earlier < len(RETRY_SECONDS) and attempt["status_code"] != 410:
        # Spread out, so that a receiver coming back is not met by its whole backlog at once.
        delay = RETRY_SECONDS[earlier] * random.uniform(1, 1.2)
        status, retry_at = "pending", now() + timedelta(seconds=delay)
    with backend.database.connect() as connection:
        connection.execute(
            deliveries.update().filter_by(id=message.id, next_attempt_at=lease),
            {
                "status": status,
                "next_attempt_at": retry_at,
                "attempts": [*message.attempts, attempt],
            },
        )
    details = {
        "webhook_id": message.webhook_id,
        "job_id": message.job_id,
        "error": attempt["error"],
    }
    log.info(f"webhook {status}", **details)
