"""The files that the commands read and write."""

import json
import sys
from collections.abc import Iterable
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from epicohort.cli._terminal import print_fields, print_json, remark
from epicohort.core_models.errors import EpicohortError, InvalidInput

MAX_FILE_MB = 64
_SAVED_AS = (".csv", ".parquet", ".png")

JsonFile = Annotated[Path, typer.Argument(help="A JSON file, or - for standard input.")]
OutFolder = Annotated[
    Path | None,
    typer.Option("--out", help="Where to save it.", show_default="a new folder in ./results"),
]
TableFormat = Annotated[Literal["csv", "parquet"], typer.Option("--format", help="For tables.")]


def read_file(path: Path) -> bytes:
    limit = MAX_FILE_MB * 2**20
    try:
        with open(sys.stdin.fileno() if str(path) == "-" else path, "rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InvalidInput(str(path), str(error.strerror).lower()) from None
    if len(content) > limit:
        raise InvalidInput(str(path), f"is past the limit of {MAX_FILE_MB} MB")
    return content


def read_json(path: Path) -> dict[str, Any]:
    """A JSON object in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    from epicohort.api.bodies import parse_json

    content = read_file(path)
    try:
        value = parse_json(content)
    except InvalidInput as error:
        raise InvalidInput(str(path), str(error).removeprefix("body: ")) from None
    if not isinstance(value, dict):
        raise InvalidInput(str(path), "must hold one JSON object")
    return value


def make_folder(out: Path | None) -> Path:
    """`out`, or else a new folder, so that no earlier result is overwritten unasked."""
    stem = Path("results", f"{datetime.now():%Y-%m-%d-%H%M%S}")
    folders = (Path(f"{stem}-{number}") if number > 1 else stem for number in count(1))
    folder = out or next(folder for folder in folders if not folder.exists())
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InvalidInput("--out", f"cannot make {folder}: {error.strerror}") from None
    return folder


def save_result(
    folder: Path,
    document: dict[str, Any],
    files: Iterable[tuple[str, Iterable[bytes]]],
    *,
    as_json: bool,
) -> None:
    """Write `result.json` and the files, given as names and contents, then print the summary."""
    saved = [folder / "result.json"]
    try:
        saved[0].write_text(json.dumps(document, indent=2) + "\n", "utf-8")
        for name, parts in files:
            saved.append(folder / Path(name).name)
            with saved[-1].open("wb") as file:
                file.writelines(parts)
    except OSError as error:
        raise EpicohortError(f"cannot write in {folder}: {error.strerror}") from None
    others = sorted(path for path in set(folder.iterdir()) - set(saved) if path.suffix in _SAVED_AS)
    if others:
        names = ", ".join(path.name for path in others)
        remark(f"warning: these files in {folder} are not of this result: {names}")
    if as_json:
        print_json(document | {"files": list(map(str, saved))})
        return
    print_fields(document["summary"])
    for notice in document["warnings"]:
        remark(f"warning: {notice['message']}")
    remark(f"Saved in {folder}: {', '.join(path.name for path in saved)}")
