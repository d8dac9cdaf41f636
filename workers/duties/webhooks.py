"""Delivers the messages in the outbox."""

from epicohort.services.backend import Backend
from epicohort.services.tables._columns import now
from epicohort.services.webhooks.sending import send_due

INTERVAL_SECONDS = 0.5


def run(backend: Backend) -> None:
    while send_due(backend, now()):
        pass
