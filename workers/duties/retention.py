"""Deletes jobs that are older than the operator keeps them."""

from epicohort.services.backend import Backend
from epicohort.services.jobs.retention import delete_expired

INTERVAL_SECONDS = 10.0


def run(backend: Backend) -> None:
    delete_expired(backend)
