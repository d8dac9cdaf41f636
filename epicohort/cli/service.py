"""`serve`, and the commands that run one part of the service each."""

import sys
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from epicohort.cli._service import PANEL, DataDir, open_database
from epicohort.services.discovery import loading

if TYPE_CHECKING:
    from epicohort.services.settings import Settings

Host = Annotated[
    str | None,
    typer.Option(
        help="The address to listen on. Beyond loopback, a key must exist.",
        show_default="127.0.0.1",
    ),
]
Port = Annotated[int | None, typer.Option(help="0 picks a free port.", show_default="8000")]
Workers = Annotated[
    int | None, typer.Option(help="Computing processes.", show_default="one a core, up to 8")
]


def _configure(**options: Any) -> "Settings":
    from epicohort.services.errors import SetupError
    from epicohort.services.logs import configure_logging
    from epicohort.services.settings import load_settings

    if sys.platform == "win32":
        raise SetupError("the service needs Linux or macOS; on Windows, use WSL or Docker")
    settings = load_settings(**options)
    configure_logging(settings)
    return settings


def serve(
    host: Host = None,
    port: Port = None,
    data_dir: DataDir = None,
    workers: Workers = None,
    example: Annotated[
        bool, typer.Option("--example", help="Submit an example sweep once ready.")
    ] = False,
) -> None:
    """Run the whole service: gateway, workers, scheduler and, unless one is set, a broker."""
    settings = _configure(host=host, port=port, data_dir=data_dir, workers=workers)
    with loading():
        from epicohort.supervisor import serve

    serve.serve(settings, example=example)


def api(host: Host = None, port: Port = None, data_dir: DataDir = None) -> None:
    """Run the HTTP gateway alone."""
    settings = _configure(host=host, port=port, data_dir=data_dir)
    with loading():
        from epicohort.api.server import address_of, listen, run_gateway

    database = open_database(settings)
    with listen(settings, database) as listener:
        database.disconnect()
        print(f"The gateway is listening at {address_of(listener)}", flush=True)
        run_gateway(settings, listener)


def worker(workers: Workers = None, data_dir: DataDir = None) -> None:
    """Run one worker, with its computing processes."""
    settings = _configure(workers=workers, data_dir=data_dir)
    with loading():
        from epicohort.workers.pool import run_worker

    open_database(settings)
    run_worker(settings)


def scheduler(data_dir: DataDir = None) -> None:
    """Run the scheduler, which recovers lost work, fires schedules and sends webhooks."""
    settings = _configure(data_dir=data_dir)
    with loading():
        from epicohort.workers.scheduler import run_scheduler

    open_database(settings)
    run_scheduler(settings)


def migrate(data_dir: DataDir = None) -> None:
    """Create the database's tables, or upgrade them to this release."""
    settings = _configure(data_dir=data_dir)
    from epicohort.services import database, migrate

    revision = migrate.migrate(database.Database.from_settings(settings))
    print(f"The database is at revision {revision}.")


def check(part: Literal["worker", "scheduler"], data_dir: DataDir = None) -> None:
    """Exit with 0 if that part is alive on this host. For a container's health check."""
    settings = _configure(data_dir=data_dir)
    from epicohort.services.errors import SetupError
    from epicohort.services.heartbeats import count_alive

    if not count_alive(open_database(settings), part, on_this_host=True):
        raise SetupError(f"no {part} is alive on this host")


def register(app: typer.Typer) -> None:
    for command in (serve, api, worker, scheduler, migrate, check):
        app.command(rich_help_panel=PANEL)(command)
