"""Deletes what is older than the operator keeps."""

from epicohort.services.backend import Backend
from epicohort.services.retention import delete_expired

INTERVAL_SECONDS = 10.0


def run(backend: Backend) -> None:
    delete_expired(backend)
