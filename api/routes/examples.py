"""The example requests that ship with epicohort."""

from typing import Any

from epicohort.api.routing import Reply, new_router
from epicohort.examples import load_examples

router = new_router("/v1/examples", "models")


class Example(Reply):
    name: str
    """`<model>/<what it shows>`."""
    kind: str
    model: str
    job: dict[str, Any]
    """A body for `POST /v1/jobs`."""


class ExamplePage(Reply):
    items: list[Example]
    next: str | None


@router.get("")
def list_examples(model: str | None = None) -> ExamplePage:
    """Requests that are ready to submit."""
    examples = [
        Example(name=name, kind=job["kind"], model=job["model"], job=job)
        for name, job in load_examples().items()
        if model in (None, job["model"])
    ]
    return ExamplePage(items=examples, next=None)
