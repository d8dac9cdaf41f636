"""What the OpenAPI document says beyond the routes' own signatures: errors, keys and examples."""

from typing import Any

from epicohort.api.access import needs_key
from epicohort.api.problems import MEDIA_TYPE, ProblemDetails
from epicohort.examples import load_examples

_ERRORS = {
    "401": "An API key is needed, and none that is valid was given.",
    "403": "The key is read-only; or there is no key, and the request is not local.",
    "404": "No such thing exists in this project.",
    "409": "It is not in a state that allows this.",
    "413": "The body is past the limit on size.",
    "422": "The input is wrong. `errors` names each field and cause.",
    "429": "A limit on rate, queued work or large requests at once was reached. See `Retry-After`.",
    "503": "The service cannot answer now. See `Retry-After`.",
}


def complete(document: dict[str, Any]) -> dict[str, Any]:
    components = document["components"]
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    problem = ProblemDetails.model_json_schema(ref_template="#/components/schemas/{model}")
    components["schemas"] |= problem.pop("$defs") | {"ProblemDetails": problem}
    components["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            for status in _statuses(path, method, operation):
                operation["responses"][status] = {
                    "description": _ERRORS[status],
                    "content": content,
                }
            if needs_key(path):
                # The empty choice: a service that has no keys needs none.
                operation["security"] = [{"apiKey": []}, {}]
    submitted = document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]
    submitted["examples"] = _example_of_each_kind()
    return document


def _statuses(path: str, method: str, operation: dict[str, Any]) -> list[str]:
    applies = {
        "401": needs_key(path),
        "404": "{" in path,
        "409": "{" in path or method != "get",
        "413": "requestBody" in operation,
        "429": needs_key(path),
    }
    return [status for status in _ERRORS if applies.get(status, True)]


def _example_of_each_kind() -> dict[str, Any]:
    examples: dict[str, Any] = {}
    for name, job in load_examples().items():
        examples.setdefault(job["kind"], {"summary": f"{job['kind']}: {name}", "value": job})
    return examples
