"""What happens to every request: an id, the access check, and a line in the log."""

import re
import secrets
import time

import structlog
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from epicohort.api.access import Access, needs_key
from epicohort.api.problems import response_for
from epicohort.core_models.errors import InvalidInput, printable
from epicohort.services.backend import Backend

_USABLE_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)

log = structlog.get_logger()


class Gate:
    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app, self._access = app, Access(backend)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request, began, status = Request(scope), time.perf_counter(), None
        request_id = request.headers.get("x-request-id", "")
        if not _USABLE_ID.fullmatch(request_id):
            request_id = secrets.token_hex(8)
        structlog.contextvars.clear_contextvars()
        structlog.contextvars.bind_contextvars(request_id=request_id)

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"x-request-id", request_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            request.state.project = await self._access.admit(request)
            if "\0" in scope["path"] or b"%00" in scope["query_string"]:
                raise InvalidInput("", "the address must not hold NUL")
            await self._app(scope, receive, send_marked)
        except Exception as error:
            if status is not None:
                raise
            await response_for(error)(scope, receive, send_marked)
        finally:
            # Headers, the query and the body stay out of the log: any may hold a secret.
            (log.info if needs_key(scope["path"]) else log.debug)(
                "request",
                method=scope["method"],
                path=printable(scope["path"], 200),
                status=status,
                ms=round(1000 * (time.perf_counter() - began), 1),
            )
