"""HTTP requests that are retried where that is safe, and raise typed errors."""

import json
import time
from collections.abc import Mapping
from itertools import count
from typing import Any
from urllib.parse import quote

import httpx

from epicohort import __version__
from epicohort.client._errors import AccessDenied, Conflict, NotFound, ServiceError, Unavailable
from epicohort.core_models.errors import InvalidInput, Problem, printable

_PASSING = (429, 502, 503, 504)
_ERRORS = {401: AccessDenied, 403: AccessDenied, 404: NotFound, 409: Conflict}
_LONGEST_PAUSE_SECONDS = 60.0


def path_of(*parts: str) -> str:
    """A path under `/v1`. Each part stays one segment, whatever text it holds."""
    if not all(parts):
        raise InvalidInput("", "an id or a name must not be empty")
    return "/v1/" + "/".join(quote(part, safe="").replace(".", "%2E") for part in parts)


def header_value(field: str, text: str) -> str:
    if not (text.isascii() and text.isprintable() and text == text.strip()):
        raise InvalidInput(field, "must be one line of ASCII, with no space at either end")
    return text


class Transport:
    def __init__(self, url: str, api_key: str | None, retries: int, timeout: float) -> None:
        headers = {"User-Agent": f"epicohort/{__version__}"}
        if api_key := (api_key or "").strip():
            headers["Authorization"] = f"Bearer {header_value('api_key', api_key)}"
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InvalidInput("url", f"'{printable(url)}' is not an http:// or https:// address")
        self.retries = retries
        self.http = httpx.Client(
            base_url=address,
            headers=headers,
            timeout=httpx.Timeout(timeout, connect=min(timeout, 10)),
            # A proxy named in the environment cannot reach this machine's own service.
            trust_env=address.host not in ("127.0.0.1", "localhost", "::1"),
        )

    def send(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> httpx.Response:
        """`body` is bytes, or a value to send as JSON. `None` values in `query` are left out."""
        headers = dict(headers or {})
        if body is not None and not isinstance(body, bytes):
            body, headers["Content-Type"] = _encoded(body), "application/json"
        given = {name: value for name, value in (query or {}).items() if value is not None}
        repeatable = method in ("GET", "PATCH") or "Idempotency-Key" in headers
        for attempt in count():
            pause = min(0.25 * 2**attempt, 8.0)
            try:
                reply = self.http.request(
                    method, path, content=body, params=given or None, headers=headers
                )
            except httpx.TransportError as error:
                never_sent = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
                if attempt >= self.retries or not (repeatable or never_sent):
                    where = self.http.base_url.copy_with(userinfo=b"")
                    cause = str(error) or type(error).__name__
                    raise Unavailable(f"no answer from {where} ({cause})") from None
            else:
                status = reply.status_code
                again = status == 429 or (repeatable and status in _PASSING)
                if attempt >= self.retries or not again:
                    break
                if (asked := reply.headers.get("Retry-After", "")).isdecimal():
                    pause = min(float(asked), _LONGEST_PAUSE_SECONDS)
            time.sleep(pause)
        if not reply.is_success:
            raise _error_of(reply)
        return reply

    def json(self, method: str, path: str, body: object = None, **options: Any) -> Any:
        reply = self.send(method, path, body, **options)
        try:
            return reply.json() if reply.content else None
        except ValueError:
            message = "the reply is not JSON; is this the address of an epicohort service?"
            raise ServiceError(message, reply.status_code) from None


def _encoded(body: object) -> bytes:
    def as_list(value: Any) -> Any:
        if isinstance(value, range):
            return list(value)
        if not hasattr(value, "tolist"):  # As numpy's arrays and numbers have.
            raise InvalidInput("", f"a {type(value).__name__} cannot be sent as JSON")
        return value.tolist()

    # NaN is let through, so that the service can name its field.
    return json.dumps(body, default=as_list).encode()


def _error_of(reply: httpx.Response) -> Exception:
    status = reply.status_code
    try:
        problem = reply.json()
        detail, fields = problem["detail"], problem["errors"]
    except (ValueError, KeyError, TypeError):
        detail, fields = f"the server answered {status} {reply.reason_phrase}", []
    if status in (413, 422):
        problems = [Problem(each["field"], each["message"]) for each in fields]
        return InvalidInput.of(problems or [Problem("", detail)])
    return (Unavailable if status in _PASSING else _ERRORS.get(status, ServiceError))(
        detail, status
    )
