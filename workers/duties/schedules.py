"""Submits the jobs of schedules that are due."""

from epicohort.services.backend import Backend
from epicohort.services.schedules.firing import fire_due
from epicohort.services.tables._columns import now

INTERVAL_SECONDS = 1.0


def run(backend: Backend) -> None:
    fire_due(backend, now())
