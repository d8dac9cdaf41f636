"""`run`, `models` and `examples`: these need no service."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from epicohort.cli._files import (
    JsonFile,
    OutFolder,
    TableFormat,
    make_folder,
    read_json,
    save_result,
)
from epicohort.cli._remote import connect
from epicohort.cli._terminal import (
    AsJson,
    print_json,
    print_records,
    print_table,
    progress_bar,
    shown,
)
from epicohort.core_models.errors import InvalidInput, unknown_name

if TYPE_CHECKING:
    from epicohort.core_models import Result

PANEL = "Work with no service"


def run(
    file: JsonFile, out: OutFolder = None, form: TableFormat = "csv", as_json: AsJson = False
) -> None:
    """Compute a job on this machine, and save its tables and figures."""
    request = read_json(file)
    from epicohort.core_models import compute, progress

    if out:
        make_folder(out)  # A folder that cannot be made is better found before the work.
    with progress_bar(str(file)) as show, progress.listening(show):
        result = compute(request)
    warnings = [asdict(notice) for notice in result.warnings]
    document = {"summary": result.summary, "warnings": warnings, "provenance": result.provenance}
    save_result(make_folder(out), document, _files(result, form), as_json=as_json)


def _files(
    result: "Result", form: Literal["csv", "parquet"]
) -> Iterator[tuple[str, Iterable[bytes]]]:
    import pyarrow.parquet as pq

    from epicohort.services.table_formats import stream_table

    for name, table in result.tables.items():
        file = io.BytesIO()
        pq.write_table(table, file)
        file.seek(0)
        yield f"{name}.{form}", stream_table(file, form)
    for name in result.figure_names:
        yield f"{name}.png", [result.figure_file(name)]


def models(
    model_id: Annotated[str | None, typer.Argument(metavar="[ID]")] = None,
    url: Annotated[str | None, typer.Option(help="Ask a service, which has users' too.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the models, or describe one."""
    if url is not None:
        found: Any = connect(url).model(model_id) if model_id else connect(url).models()
    else:
        from epicohort.api.model_schemas import ModelDetails, ModelSummary
        from epicohort.core_models import get_model, model_ids

        if model_id:
            found = ModelDetails.of(get_model(model_id)).model_dump(mode="json")
        else:
            found = [ModelSummary.of(get_model(id)).model_dump() for id in model_ids()]
    if not model_id:
        print_records(found, ("id", "title", "kinds"), as_json=as_json)
    elif as_json:
        print_json(found)
    else:
        _describe(found)


def _describe(model: dict[str, Any]) -> None:
    print(f"{shown(model['title'])}\n{shown(model['question'])}\nKinds: {shown(model['kinds'])}\n")
    columns = ("default", "unit", "tag", "description")
    parameters = model["parameters"].get("properties", {}).items()
    print_table(("parameter", *columns), ([n, *map(p.get, columns)] for n, p in parameters))
    for heading, key in (("parameter set", "parameter_sets"), ("preset", "presets")):
        if model[key]:
            print()
            print_table((heading, ""), ((n, each["description"]) for n, each in model[key].items()))
    print("", *(f"Caveat: {shown(caveat)}" for caveat in model["caveats"]), sep="\n")


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None, as_json: AsJson = False
) -> None:
    """List the example jobs, or print one: `epicohort examples NAME | epicohort run -`."""
    from epicohort.examples import load_examples

    known = load_examples()
    if name is None:
        listed = [{"name": name, "kind": job["kind"]} for name, job in known.items()]
        print_records(listed, ("name", "kind"), as_json=as_json)
    elif name in known:
        print_json(known[name])
    else:
        raise InvalidInput("", unknown_name("example", name, known))


def register(app: typer.Typer) -> None:
    for command in (run, models, examples):
        app.command(rich_help_panel=PANEL)(command)
