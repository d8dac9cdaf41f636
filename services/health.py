"""Whether the service can do its work, and the figures that an operator watches."""

from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily, Metric

from epicohort.services import metrics
from epicohort.services.backend import Backend
from epicohort.services.broker import QUEUES
from epicohort.services.database import UNAVAILABLE
from epicohort.services.heartbeats import count_alive
from epicohort.services.jobs.leases import count_chunks


def readiness(backend: Backend) -> dict[str, bool]:
    try:
        database, worker = True, count_alive(backend.database, "worker") > 0
    except UNAVAILABLE:
        database = worker = False
    return {"database": database, "broker": backend.broker.is_reachable(), "worker": worker}


def collect_metrics(backend: Backend) -> Iterator[Metric]:
    database = backend.database
    for name, description, counts in (
        ("queue_depth", "Chunks waiting for a worker", count_chunks(database, "pending")),
        ("chunks_running", "Chunks being computed", count_chunks(database, "running")),
    ):
        gauge = GaugeMetricFamily(f"epicohort_{name}", description, labels=["queue"])
        for queue in QUEUES:
            gauge.add_metric([queue], counts.get(queue, 0))
        yield gauge
    for name, description, value in (
        ("workers", "Worker processes for bulk work", count_alive(database, "worker")),
        ("schedulers", "Schedulers alive", count_alive(database, "scheduler")),
        ("broker_up", "Whether the broker answers", backend.broker.is_reachable()),
    ):
        yield GaugeMetricFamily(f"epicohort_{name}", description, value)
    yield from metrics.families(backend.broker.counters())
