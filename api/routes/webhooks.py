"""Addresses that are told when a job ends."""

from datetime import datetime
from typing import Literal

from fastapi import Response

from epicohort.api.routing import PageWanted, Project, Reply, TheBackend, new_router
from epicohort.services.webhooks import endpoints

router = new_router("/v1/webhooks", "webhooks")


class Webhook(Reply):
    id: str
    url: str
    events: list[endpoints.Event]
    schedule: str | None
    created_at: datetime


class WebhookWithSecret(Webhook):
    secret: str
    """Verifies each delivery's signature. It is shown only now."""


class WebhookPage(Reply):
    items: list[Webhook]
    next: str | None


class DeliveryAttempt(Reply):
    at: datetime
    status_code: int | None
    error: str | None


class Delivery(Reply):
    id: str
    """The `webhook-id` header, the same at every attempt."""
    job: str
    event: endpoints.Event
    status: Literal["pending", "delivered", "failed"]
    created_at: datetime
    next_attempt_at: datetime | None
    attempts: list[DeliveryAttempt]


class DeliveryPage(Reply):
    items: list[Delivery]
    next: str | None


@router.post("", status_code=201)
def create_webhook(
    response: Response, backend: TheBackend, project: Project, body: endpoints.NewWebhook
) -> WebhookWithSecret:
    """Have a signed message sent to `url` whenever one of the project's jobs ends."""
    saved = WebhookWithSecret.model_validate(endpoints.create_webhook(backend, project, body))
    response.headers["Location"] = f"/v1/webhooks/{saved.id}"
    return saved


@router.get("")
def list_webhooks(backend: TheBackend, project: Project, paging: PageWanted) -> WebhookPage:
    """Webhooks, newest first."""
    return WebhookPage.model_validate(endpoints.list_webhooks(backend.database, project, paging))


@router.get("/{webhook_id}")
def get_webhook(backend: TheBackend, project: Project, webhook_id: str) -> Webhook:
    """A webhook, without its secret."""
    return Webhook.model_validate(endpoints.get_webhook(backend.database, project, webhook_id))


@router.get("/{webhook_id}/deliveries")
def list_deliveries(
    backend: TheBackend, project: Project, webhook_id: str, paging: PageWanted
) -> DeliveryPage:
    """Its messages, newest first, each with every attempt to deliver it."""
    page = endpoints.list_deliveries(backend.database, project, webhook_id, paging)
    return DeliveryPage.model_validate(page)


@router.delete("/{webhook_id}", status_code=204)
def delete_webhook(backend: TheBackend, project: Project, webhook_id: str) -> None:
    """Remove a webhook, its log, and the messages not yet delivered."""
    endpoints.delete_webhook(backend.database, project, webhook_id)
