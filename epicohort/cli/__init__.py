"""The `epicohort` command. Each module here adds its commands with `register(app)`.

Those modules import what is slow to load inside their commands, so that `--help` is quick.
"""

import os
import sys
from typing import Annotated

import typer

from epicohort import __version__
from epicohort.services.discovery import modules_of

# Several threads in these libraries would fight the worker processes, and can hang after a fork.
_THREAD_LIMITS = (
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"epicohort {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """HIV and TB transmission models: R0, sweeps, projections and calibration."""


def main() -> None:
    """Exits with 2 for wrong input and 1 for another error, unless that has its own `exit_code`."""
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    for module in modules_of(__name__):
        module.register(app)
    try:
        app(prog_name="epicohort")
    except Exception as error:
        from epicohort.core_models.errors import EpicohortError, InvalidInput

        if not isinstance(error, EpicohortError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(getattr(error, "exit_code", 2 if isinstance(error, InvalidInput) else 1))
