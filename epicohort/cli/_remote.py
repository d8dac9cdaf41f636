"""Shared by the commands that talk to a running service."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from epicohort.client import Client

PANEL = "Use a running service"
Url = Annotated[
    str | None,
    typer.Option(
        help="The service. Its key comes from EPICOHORT_API_KEY.",
        show_default="EPICOHORT_URL, or http://127.0.0.1:8000",
    ),
]
Id = Annotated[str, typer.Argument(metavar="ID")]
Force = Annotated[bool, typer.Option("--force", help="Do not reuse a result.")]
Limit = Annotated[int, typer.Option(min=1, help="How many to list, newest first.")]


def connect(url: str | None, *, patient: bool = False) -> "Client":
    """A patient client waits out a restart of the service. Otherwise a person is waiting."""
    from epicohort.client import Client

    return Client(url, retries=10 if patient else 2)
