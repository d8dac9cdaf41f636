"""The least that a queue with a database can do: a Celery task that updates one row."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from celery import Celery

from epicohort.services.database import parse_url


def _task(database_url: str, broker_url: str, prefix: str) -> Any:
    app = Celery("bare", broker=broker_url, backend=broker_url)
    options = {"global_keyprefix": prefix}
    app.conf.update(broker_transport_options=options, result_backend_transport_options=options)
    engine = sa.create_engine(parse_url(database_url))

    @app.task(name="update")
    def update() -> None:
        with engine.begin() as connection:
            connection.execute(sa.text("UPDATE bare SET count = count + 1"))

    return update


@contextmanager
def bare_task(
    database_url: str, broker_url: str, broker_prefix: str
) -> Iterator[Callable[[], None]]:
    """What submits the task to a stock prefork worker, and waits for its result."""
    engine = sa.create_engine(parse_url(database_url))
    with engine.begin() as connection:
        connection.execute(sa.text("CREATE TABLE bare AS SELECT 0 AS count"))
    engine.dispose()
    where = (database_url, broker_url, broker_prefix)
    task, command = _task(*where), [sys.executable, "-m", __name__, *where]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as worker:
        try:
            yield lambda: task.delay().get(timeout=120)
        finally:
            worker.terminate()


if __name__ == "__main__":
    _task(*sys.argv[1:]).app.worker_main(["worker", "--concurrency", "2", "--without-mingle"])
