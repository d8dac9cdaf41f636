"""Starts the broker, gateway, worker and scheduler, and keeps them running."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pydantic import SecretStr

from epicohort.api.server import address_of, listen, run_gateway
from epicohort.services import heartbeats
from epicohort.services.backend import Backend
from epicohort.services.database import Database
from epicohort.services.errors import SetupError
from epicohort.services.jobs import leases
from epicohort.services.migrate import migrate
from epicohort.services.settings import Settings
from epicohort.supervisor.greeting import greet
from epicohort.supervisor.valkey import embedded_broker
from epicohort.workers.pool import preload, run_worker
from epicohort.workers.processes import Child, StopRequest, stop_all
from epicohort.workers.scheduler import run_scheduler


def serve(settings: Settings, *, example: bool = False) -> None:
    stop = StopRequest()
    database = Database.from_settings(settings)
    embedded = settings.broker_url is None
    with ExitStack() as stack:
        if embedded:
            stack.enter_context(_sole_use_of(settings.data_dir))
        migrate(database)
        listener = stack.enter_context(listen(settings, database))
        database.disconnect()
        helpers = []
        if embedded:
            broker, url = stack.enter_context(embedded_broker(settings.data_dir))
            helpers.append(broker)
            settings = settings.model_copy(update={"broker_url": SecretStr(url)})
        backend = Backend.from_settings(settings)
        if embedded:
            _forget_last_run(backend)
        preload()
        parts = [
            Child("gateway", lambda: run_gateway(settings, listener)),
            Child("worker", lambda: run_worker(settings)),
            Child("scheduler", lambda: run_scheduler(settings)),
        ]
        greeter = Child("greeting", lambda: greet(address_of(listener), example=example))
        stack.callback(stop_all, [greeter, *parts], settings.shutdown_seconds + 3)
        for child in (*parts, greeter):
            child.start()
        while not stop:
            greeter.is_alive()
            for child in (*helpers, *parts):
                if not child.is_alive() and not stop:
                    child.restart()
            time.sleep(0.2)


def _forget_last_run(backend: Backend) -> None:
    """With a private broker no other worker exists, so nothing need wait for a lease to end."""
    heartbeats.forget_all(backend.database)
    leases.release_expired(backend, everything=True)
    backend.database.disconnect()


@contextmanager
def _sole_use_of(data_dir: Path) -> Iterator[None]:
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = (data_dir / "serve.lock").open("w")
    except OSError as error:
        raise SetupError(f"cannot use {data_dir} for data: {error.strerror}") from None
    with file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            message = f"another `epicohort serve` is using {data_dir}; stop it, or use --data-dir"
            raise SetupError(message) from None
        yield
