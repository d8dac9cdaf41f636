"""What every router shares: strict input, documented errors, and its dependencies."""

from collections.abc import Callable, Coroutine, Iterator
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import BaseModel, ConfigDict
from starlette.concurrency import run_in_threadpool

from epicohort.api.bodies import parse_json, read_body
from epicohort.core_models.errors import InvalidInput, printable, unknown_name
from epicohort.services.backend import Backend
from epicohort.services.paging import Paging

_PARSED_IN_LOOP_BYTES = 16_384


class Reply(BaseModel):
    """The base of response bodies. `model_validate` reads one from a service's dataclass."""

    model_config = ConfigDict(
        from_attributes=True,
        use_attribute_docstrings=True,
        protected_namespaces=(),
        json_schema_serialization_defaults_required=True,
    )


class _JsonRequest(Request):
    """A request whose body has been read, and counts as JSON whatever its Content-Type said."""

    def __init__(self, request: Request, body: bytes, value: Any) -> None:
        headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._content, self._value = body, value

    async def body(self) -> bytes:
        return self._content

    async def json(self) -> Any:
        return self._value


class _StrictRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        known = set(_query_names(self.dependant))

        async def handle_strictly(request: Request) -> Response:
            for name in request.query_params:
                if name not in known:
                    message = unknown_name("query parameter", name, known)
                    raise InvalidInput(printable(name), message)
            if any(not value for _, value in request.query_params.multi_items()):
                request = _without_blanks(request)
            if self.body_field is not None:
                body = await read_body(request, request.app.state.backend.settings.max_body_mb)
                if len(body) > _PARSED_IN_LOOP_BYTES:
                    value = await run_in_threadpool(parse_json, body)
                else:
                    value = parse_json(body) if body else None
                request = _JsonRequest(request, body, value)
            return await handle(request)

        return handle_strictly


def _without_blanks(request: Request) -> Request:
    """A query parameter that is left blank, as in `?sex=&unit=percent`, counts as not given."""
    given = [(name, value) for name, value in request.query_params.multi_items() if value]
    request.scope["query_string"] = urlencode(given).encode()
    return Request(request.scope, request.receive)


def _query_names(dependant: Dependant) -> Iterator[str]:
    for field in dependant.query_params:
        annotation = field.field_info.annotation
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield from (info.alias or name for name, info in annotation.model_fields.items())
        else:
            yield field.alias
    for dependency in dependant.dependencies:
        yield from _query_names(dependency)


def new_router(prefix: str, tag: str) -> APIRouter:
    """A router whose operation ids are the names of its functions."""
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=_StrictRoute,
        generate_unique_id_function=lambda route: route.name,
    )


def binary_content(*media_types: str) -> dict[str, Any]:
    """OpenAPI's description of a body that is a file."""
    schema = {"schema": {"type": "string", "format": "binary"}}
    return {"content": dict.fromkeys(media_types, schema)}


# These are coroutines only so that FastAPI calls them without a thread.
async def _backend(request: Request) -> Backend:
    return request.app.state.backend


async def _project(request: Request) -> str:
    return request.state.project


async def _paging(
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
) -> Paging:
    return Paging(limit, cursor)


async def _upload(request: Request) -> bytes:
    return await read_body(request, request.app.state.backend.settings.max_upload_mb)


TheBackend = Annotated[Backend, Depends(_backend)]
Project = Annotated[str, Depends(_project)]
"""The caller's project. Every query must be limited to it."""
PageWanted = Annotated[Paging, Depends(_paging)]
Upload = Annotated[bytes, Depends(_upload)]
"""The raw body, up to the limit on uploads."""
