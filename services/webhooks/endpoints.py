"""Registering the addresses that are told when a job ends."""

import base64
import secrets
from collections.abc import Collection
from typing import Any, Literal, get_args

import httpx
import sqlalchemy as sa
from pydantic import Field

from epicohort.core_models.errors import InvalidInput, printable
from epicohort.core_models.schema import Schema
from epicohort.services.backend import Backend
from epicohort.services.database import Database
from epicohort.services.errors import NotFound
from epicohort.services.paging import Page, Paging, read_page
from epicohort.services.resources import check_quota, get_by_id
from epicohort.services.schedules.records import get_schedule
from epicohort.services.tables._columns import new_id, now
from epicohort.services.tables.webhooks import deliveries, webhooks

MAX_WEBHOOKS = 100

Event = Literal["job.succeeded", "job.failed", "job.cancelled"]


class NewWebhook(Schema):
    url: str = Field(max_length=2000, examples=["https://planning.example/hooks/epicohort"])
    """Its host must be one that the operator has listed."""
    events: list[Event] = Field(list(get_args(Event)), min_length=1, max_length=3)
    schedule: str | None = None
    """Only the jobs of this schedule. By default, every job of the project."""


def allowed_url(text: str, hosts: Collection[str]) -> httpx.URL:
    """The address as the sender will read it, if `hosts` has its `host` or `host:port`."""
    try:
        url = httpx.URL(text)
        host, port = url.raw_host.decode(), url.port or {"https": 443}.get(url.scheme, 80)
    except (httpx.InvalidURL, ValueError):
        raise InvalidInput("url", "is not a URL") from None
    if url.scheme not in ("http", "https") or not host or not 0 < port < 65536:
        raise InvalidInput("url", "must be an http:// or https:// address")
    if url.userinfo:
        raise InvalidInput("url", "must not hold a user name or password")
    host = f"[{host}]" if ":" in host else host
    if host not in hosts and f"{host}:{port}" not in hosts:
        cause = f"the operator has not listed '{printable(host)}' in EPICOHORT_WEBHOOK_HOSTS"
        raise InvalidInput("url", cause)
    return url


def create_webhook(backend: Backend, project: str, new: NewWebhook) -> dict[str, Any]:
    url = allowed_url(new.url, backend.settings.webhook_hosts)
    if new.schedule is not None:
        try:
            get_schedule(backend.database, project, new.schedule)
        except NotFound as error:
            raise InvalidInput("schedule", str(error)) from None
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    row = dict(new) | {"id": new_id(), "project": project, "created_at": now()}
    row |= {"url": str(url), "secret": secret}
    with backend.database.connect() as connection:
        check_quota(connection, webhooks, project, MAX_WEBHOOKS)
        connection.execute(webhooks.insert(), row)
    return row


def get_webhook(database: Database, project: str, webhook_id: str) -> sa.Row:
    return get_by_id(database, webhooks.select(), project, "webhook", webhook_id)


def list_webhooks(database: Database, project: str, paging: Paging) -> Page[sa.Row]:
    query = webhooks.select().filter_by(project=project)
    with database.connect() as connection:
        return read_page(connection, query, webhooks.c.number, paging, lambda row: row)


def list_deliveries(
    database: Database, project: str, webhook_id: str, paging: Paging
) -> Page[sa.Row]:
    get_webhook(database, project, webhook_id)
    query = sa.select(deliveries, deliveries.c.job_id.label("job")).filter_by(webhook_id=webhook_id)
    with database.connect() as connection:
        return read_page(connection, query, deliveries.c.number, paging, lambda row: row)


def delete_webhook(database: Database, project: str, webhook_id: str) -> None:
    """Its log goes with it, and messages not yet delivered are dropped."""
    get_webhook(database, project, webhook_id)
    with database.connect() as connection:
        connection.execute(webhooks.delete().filter_by(id=webhook_id))
