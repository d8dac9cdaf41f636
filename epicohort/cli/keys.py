"""`keys`: API keys, managed directly in the database."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epicohort.cli._service import PANEL, DataDir, open_database
from epicohort.cli._terminal import AsJson, ListsByDefault, print_json, print_table, remark

if TYPE_CHECKING:
    from epicohort.services.database import Database
    from epicohort.services.keys import ApiKey

commands = typer.Typer(cls=ListsByDefault, help="Create, list and revoke API keys.")


def _database(data_dir: Path | None) -> "Database":
    from epicohort.services.settings import load_settings

    return open_database(load_settings(data_dir=data_dir))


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
        print_json(vars(key) | {"key": secret})
    else:
        remark(f"Key {key.id} for project '{project}'. It is shown only now:")
        print(secret)


@commands.command("list")
def list_all(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """List the keys, without their secrets."""
    from epicohort.services.keys import list_keys

    keys = list_keys(_database(data_dir))
    if as_json:
        print_json([vars(key) for key in keys])
        return
    rows = [(key.id, key.project, key.name, _access(key), key.created_at) for key in keys]
    print_table(("id", "project", "name", "access", "created_at"), rows)


def _access(key: "ApiKey") -> str:
    return "revoked" if key.revoked_at else "read-only" if key.read_only else "read-write"


@commands.command()
def revoke(key_id: Annotated[str, typer.Argument(metavar="ID")], data_dir: DataDir = None) -> None:
    """Stop a key from working, at once."""
    from epicohort.services.keys import revoke_key

    revoke_key(_database(data_dir), key_id)
    print(f"Key {key_id} is revoked.")


def register(app: typer.Typer) -> None:
    app.add_typer(commands, name="keys", rich_help_panel=PANEL)
