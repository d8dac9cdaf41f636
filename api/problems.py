"""Errors as RFC 9457 problem details."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import structlog
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from starlette.exceptions import HTTPException
from starlette.responses import Response

from epicohort.core_models.errors import ComputationFailed, InvalidInput, Problem
from epicohort.core_models.schema import problems_of
from epicohort.services import errors
from epicohort.services.database import UNAVAILABLE, cause_of

MEDIA_TYPE = "application/problem+json"
_STATUSES: dict[type[Exception], int] = {
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.TooLarge: 413,
    InvalidInput: 422,
    ComputationFailed: 422,
    errors.Overloaded: 429,
}
EXPECTED: tuple[type[Exception], ...] = (
    *_STATUSES,
    *UNAVAILABLE,
    RequestValidationError,
    HTTPException,
)

log = structlog.get_logger()


class FieldError(BaseModel):
    field: str
    message: str


class ProblemDetails(BaseModel):
    """Why a request was refused (RFC 9457)."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    type: str
    title: str
    status: int
    detail: str
    errors: list[FieldError]
    """For a 422, each thing that is wrong. `field` is a dotted path into the request."""


def problem(
    status: int,
    detail: str,
    problems: Sequence[Problem] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    body = ProblemDetails(
        type="about:blank",
        title=HTTPStatus(status).phrase,
        status=status,
        detail=_encodable(detail),
        errors=[
            FieldError(field=_encodable(each.field), message=_encodable(each.message))
            for each in problems
        ],
    )
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def response_for(error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = InvalidInput.of(problems_of(map(_without_source, error.errors())))
    if isinstance(error, HTTPException):
        return problem(error.status_code, error.detail, headers=error.headers)
    if isinstance(error, UNAVAILABLE):
        log.warning("database unavailable", cause=cause_of(error))
        return problem(503, "the database is unavailable; try again", headers={"Retry-After": "2"})
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), None)
    if status is None:
        log.error("unexpected error", exc_info=error)
        return problem(500, "a fault in epicohort; the log has details under this X-Request-Id")
    headers = {}
    if isinstance(error, errors.Overloaded):
        headers["Retry-After"] = str(error.retry_after_seconds)
    if isinstance(error, errors.Unauthenticated):
        headers["WWW-Authenticate"] = "Bearer"
    problems = error.problems if isinstance(error, InvalidInput) else ()
    return problem(status, str(error), problems, headers)


def _without_source(error: Mapping[str, Any]) -> Mapping[str, Any]:
    """FastAPI starts each location with `body`, `query` or `header`."""
    names_its_field = isinstance(error.get("ctx", {}).get("error"), InvalidInput)
    return {**error, "loc": error["loc"][1:]} if error["loc"][1:] or names_its_field else error
