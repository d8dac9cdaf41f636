"""`keys`: API keys, managed directly in the database."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epicohort.cli._service import PANEL, DataDir, open_database

if TYPE_CHECKING:
    from epicohort.services.database import Database
    from epicohort.services.keys import ApiKey

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]

commands = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")


def _database(data_dir: Path | None) -> "Database":
    from epicohort.services.settings import load_settings

    return open_database(load_settings(data_dir=data_dir))


def _fields(key: "ApiKey") -> dict[str, Any]:
    moments = {"created_at": key.created_at, "revoked_at": key.revoked_at}
    return vars(key) | {
        name: at and at.isoformat(timespec="seconds") for name, at in moments.items()
    }


@commands.command()
def create(
    project: Annotated[str, typer.Option(help="The key sees only this project.")] = "default",
    name: Annotated[str, typer.Option(help="A reminder of who has it.")] = "",
    read_only: Annotated[bool, typer.Option("--read-only", help="It can change nothing.")] = False,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Print a new key. Once there is one, every caller needs a key."""
    from epicohort.services.keys import create_key

    key, secret = create_key(_database(data_dir), project, name, read_only=read_only)
    if as_json:
        print(json.dumps(_fields(key) | {"key": secret}))
    else:
        print(f"Key {key.id} for project '{project}'. It is shown only now:", file=sys.stderr)
        print(secret)


@commands.command("list")
def list_all(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """List the keys, without their secrets."""
    from rich.console import Console
    from rich.table import Table

    from epicohort.services.keys import list_keys

    keys = list_keys(_database(data_dir))
    if as_json:
        print(json.dumps([_fields(key) for key in keys]))
        return
    table = Table("id", "project", "name", "access", "created", box=None)
    for key in keys:
        access = "revoked" if key.revoked_at else "read-only" if key.read_only else "read-write"
        table.add_row(key.id, key.project, key.name, access, f"{key.created_at:%Y-%m-%d}")
    Console(markup=False, emoji=False).print(table)


@commands.command()
def revoke(key_id: Annotated[str, typer.Argument(metavar="ID")], data_dir: DataDir = None) -> None:
    """Stop a key from working, at once."""
    from epicohort.services.keys import revoke_key

    revoke_key(_database(data_dir), key_id)
    print(f"Key {key_id} is revoked.")


def register(app: typer.Typer) -> None:
    app.add_typer(commands, name="keys", rich_help_panel=PANEL)
