"""`submit` and `jobs`."""

from dataclasses import asdict
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from epicohort.cli._files import (
    JsonFile,
    OutFolder,
    TableFormat,
    make_folder,
    read_json,
    save_result,
)
from epicohort.cli._remote import PANEL, Force, Id, Limit, Url, connect
from epicohort.cli._terminal import (
    AsJson,
    ListsByDefault,
    print_fields,
    print_json,
    print_records,
    progress_bar,
    remark,
)

if TYPE_CHECKING:
    from epicohort.client import Job

commands = typer.Typer(cls=ListsByDefault, help="List and manage jobs.")


def submit(
    file: JsonFile,
    url: Url = None,
    out: OutFolder = None,
    form: TableFormat = "csv",
    force: Force = False,
    wait: Annotated[bool, typer.Option(help="Otherwise print the job's id and leave.")] = True,
    as_json: AsJson = False,
) -> None:
    """Submit a job, wait for it, and save its tables and figures."""
    request = read_json(file)
    if out and wait:
        make_folder(out)  # A folder that cannot be made is better found before the work.
    job = connect(url).submit(request, force=force)
    if wait:
        _collect(url, job, out, form, as_json=as_json)
    elif as_json:
        print_json(asdict(job))
    else:
        print(job.id)


def _collect(
    url: str | None, job: "Job", out: Path | None, form: Literal["csv", "parquet"], *, as_json: bool
) -> None:
    remark(f"Job {job.id}" + " reuses the result of an identical one" * job.reused)
    try:
        with progress_bar(f"{job.kind} of {job.model}") as show:
            client = connect(url, patient=True)
            result = client.result(job, on_progress=lambda latest: show(latest.progress))
    except KeyboardInterrupt:
        remark(f"The job goes on. `epicohort jobs cancel {job.id}` stops it.")
        raise
    document = {
        "job": job.id,
        "summary": result.summary,
        "warnings": [asdict(notice) for notice in result.warnings],
        "provenance": result.provenance,
    }
    tables = ((f"{name}.{form}", [result.table_file(name, form)]) for name in result.table_names)
    figures = ((f"{name}.png", [result.figure_file(name)]) for name in result.figure_names)
    save_result(make_folder(out), document, chain(tables, figures), as_json=as_json)


@commands.command("list")
def list_jobs(
    url: Url = None,
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"] | None = None,
    kind: str | None = None,
    model: str | None = None,
    schedule: str | None = None,
    limit: Limit = 20,
    as_json: AsJson = False,
) -> None:
    """List jobs."""
    found = connect(url).jobs(status=status, kind=kind, model=model, schedule=schedule)
    names = ("id", "kind", "model", "status", "created_at")
    print_records([asdict(job) for job in islice(found, limit)], names, as_json=as_json)


@commands.command()
def show(job_id: Id, url: Url = None, as_json: AsJson = False) -> None:
    """Show a job's status and progress."""
    print_fields(asdict(connect(url).job(job_id)), as_json=as_json)


@commands.command()
def result(
    job_id: Id,
    url: Url = None,
    out: OutFolder = None,
    form: TableFormat = "csv",
    as_json: AsJson = False,
) -> None:
    """Wait for a job, and save its tables and figures."""
    _collect(url, connect(url).job(job_id), out, form, as_json=as_json)


@commands.command()
def cancel(job_id: Id, url: Url = None, as_json: AsJson = False) -> None:
    """Stop a job."""
    job = connect(url).cancel(job_id)
    if as_json:
        print_json(asdict(job))
    else:
        print(f"Job {job.id} is cancelled.")


@commands.command()
def delete(job_id: Id, url: Url = None) -> None:
    """Remove a job and its result."""
    connect(url).delete(job_id)
    print(f"Job {job_id} is deleted.")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=PANEL)(submit)
    app.add_typer(commands, name="jobs", rich_help_panel=PANEL)
