"""What the commands print. Results go to standard output; progress and remarks to the other."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from epicohort.core_models.errors import join_path, printable

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


class ListsByDefault(TyperGroup):
    """A group of commands that runs its `list` when none is named."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        named = args and (args[0] == "--help" or not args[0].startswith("-"))
        return super().parse_args(ctx, args if named else ["list", *args])


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, default=datetime.isoformat))


def remark(text: str) -> None:
    print(printable(text, 2000), file=sys.stderr)


def shown(value: Any) -> str:
    """One cell. Control characters in a user's text are spelled out, not sent to the terminal."""
    if value is None:
        return "-"
    if isinstance(value, datetime):
        return f"{value.astimezone():%Y-%m-%d %H:%M}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.7g}"
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        value = ", ".join(value)
    return printable(value, 2000) if isinstance(value, str) else printable(json.dumps(value), 48)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table

    # The first column is a name or an id, which must stay whole to be copied.
    first, *others = header
    columns = [Column(first, no_wrap=True), *(Column(name, overflow="fold") for name in others)]
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*map(shown, row))
    width = None if sys.stdout.isatty() else 200
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def print_records(records: list[Any], names: Sequence[str], *, as_json: bool) -> None:
    """Everything as JSON, or the named fields as a table."""
    if as_json:
        print_json(records)
    else:
        print_table(names, ([record[name] for name in names] for record in records))


def print_fields(values: Mapping[str, Any], *, as_json: bool = False) -> None:
    if as_json:
        print_json(values)
    else:
        print_table(("name", "value"), _flattened(values))


def _flattened(values: Mapping[str, Any], at: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict) and "values" not in value:
            yield from _flattened(value, join_path(at, name))
        else:
            yield join_path(at, name), value


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done. Shows nothing unless at a terminal."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(escape(printable(label)), total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
