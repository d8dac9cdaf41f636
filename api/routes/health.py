"""For load balancers and monitoring."""

from collections.abc import Iterator

from fastapi import Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from epicohort import __version__
from epicohort.api.problems import problem
from epicohort.api.routing import Reply, TheBackend, new_router
from epicohort.services import health
from epicohort.services.backend import Backend

router = new_router("", "health")


class Health(Reply):
    status: str
    version: str


class Readiness(Reply):
    status: str
    database: bool
    broker: bool
    worker: bool


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def check_health() -> Health:
    """The gateway is alive."""
    return Health(status="ok", version=__version__)


@router.head("/readyz", response_model=Readiness, include_in_schema=False)
@router.get("/readyz", response_model=Readiness)
def check_readiness(backend: TheBackend) -> Readiness | Response:
    """The database, the broker and a worker are ready. Otherwise 503, naming what is not."""
    parts = health.readiness(backend)
    if missing := [name for name, ready in parts.items() if not ready]:
        return problem(503, f"not ready: {', '.join(missing)}", headers={"Retry-After": "1"})
    return Readiness(status="ready", **parts)


class _Collector(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        return health.collect_metrics(self._backend)


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
)
def get_metrics(backend: TheBackend) -> Response:
    """Queue depth, waits, run times and failures of the whole service, for Prometheus."""
    return Response(generate_latest(_Collector(backend)), media_type=CONTENT_TYPE_PLAIN_0_0_4)
