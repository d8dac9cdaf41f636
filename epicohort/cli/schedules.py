"""`schedules`."""

from itertools import islice
from typing import Any

import typer

from epicohort.cli._files import JsonFile, read_json
from epicohort.cli._remote import PANEL, Force, Id, Limit, Url, connect
from epicohort.cli._terminal import (
    AsJson,
    ListsByDefault,
    print_fields,
    print_json,
    print_records,
    remark,
)

commands = typer.Typer(cls=ListsByDefault, help="List and manage schedules.")


def _path(*parts: str) -> str:
    from epicohort.client._transport import path_of

    return path_of("schedules", *parts)


def _print(schedule: dict[str, Any], *, as_json: bool) -> None:
    brief = {name: value for name, value in schedule.items() if name != "job"}
    print_fields(schedule if as_json else brief, as_json=as_json)


@commands.command("list")
def list_schedules(url: Url = None, as_json: AsJson = False) -> None:
    """List schedules."""
    names = ("id", "name", "cron", "timezone", "paused", "next_run_at")
    print_records(list(connect(url).items(_path())), names, as_json=as_json)


@commands.command()
def create(file: JsonFile, url: Url = None, as_json: AsJson = False) -> None:
    """Create a schedule from a file with its name, cron, timezone and job."""
    _print(connect(url).request("POST", _path(), read_json(file)), as_json=as_json)


@commands.command()
def show(schedule_id: Id, url: Url = None, as_json: AsJson = False) -> None:
    """Show a schedule, and when it next runs."""
    _print(connect(url).request("GET", _path(schedule_id)), as_json=as_json)


@commands.command()
def pause(schedule_id: Id, url: Url = None, as_json: AsJson = False) -> None:
    """Skip its due times until it is resumed."""
    _print(connect(url).request("PATCH", _path(schedule_id), {"paused": True}), as_json=as_json)


@commands.command()
def resume(schedule_id: Id, url: Url = None, as_json: AsJson = False) -> None:
    """Fire again from its next due time."""
    _print(connect(url).request("PATCH", _path(schedule_id), {"paused": False}), as_json=as_json)


@commands.command()
def run(schedule_id: Id, url: Url = None, force: Force = False, as_json: AsJson = False) -> None:
    """Submit its job now, and print the job's id."""
    job = connect(url).request("POST", _path(schedule_id, "run"), force=force)
    if as_json:
        print_json(job)
    else:
        print(job["id"])


@commands.command()
def history(schedule_id: Id, url: Url = None, limit: Limit = 20, as_json: AsJson = False) -> None:
    """List its due times, as fired or skipped."""
    times = list(islice(connect(url).items(_path(schedule_id, "history")), limit))
    print_records(times, ("due_at", "outcome", "job", "reason"), as_json=as_json)


@commands.command()
def latest(schedule_id: Id, url: Url = None, as_json: AsJson = False) -> None:
    """Show its newest good result, and what changed."""
    found = connect(url).request("GET", _path(schedule_id, "latest"))
    if as_json:
        print_json(found)
        return
    about = {"job": found["job"]["id"], "finished_at": found["job"]["finished_at"]}
    print_fields(about | {"r0_crossed": found["r0_crossed"]} | found["result"]["summary"])
    if changes := found["input_changes"] + found["summary_changes"]:
        print()
        print_records(changes, ("name", "previous", "current"), as_json=False)
    for notice in found["result"]["warnings"]:
        remark(f"warning: {notice['message']}")


@commands.command()
def delete(schedule_id: Id, url: Url = None) -> None:
    """Remove a schedule. Its jobs stay."""
    connect(url).request("DELETE", _path(schedule_id))
    print(f"Schedule {schedule_id} is deleted.")


def register(app: typer.Typer) -> None:
    app.add_typer(commands, name="schedules", rich_help_panel=PANEL)
