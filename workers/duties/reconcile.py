"""Recovers from dead workers and lost messages."""

from epicohort.services.backend import Backend
from epicohort.services.jobs import leases

INTERVAL_SECONDS = 1.0


def run(backend: Backend) -> None:
    leases.release_expired(backend)
    leases.resend_lost(backend)
