"""Reading request bodies, within limits, into values that can be stored anywhere."""

import json
import re
import sys
from collections import Counter
from typing import Any

from starlette.requests import ClientDisconnect, Request

from epicohort.core_models.errors import InvalidInput, join_path, printable
from epicohort.services.errors import TooLarge
from epicohort.services.settings import MEGABYTE

MAX_NESTING = 32
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_TOO_DEEP = f"JSON may nest at most {MAX_NESTING} deep"


async def read_body(request: Request, megabytes: float) -> bytes:
    """The whole body. Raises `TooLarge` as soon as it is known to pass the limit."""
    too_large = TooLarge(f"the request body is larger than the limit of {megabytes:g} MB")
    if int(request.headers.get("content-length", 0)) > megabytes * MEGABYTE:
        raise too_large
    body = bytearray()
    try:
        async for piece in request.stream():
            body += piece
            if len(body) > megabytes * MEGABYTE:
                raise too_large
    except ClientDisconnect:
        raise InvalidInput("body", "ended early") from None
    return bytes(body)


def parse_json(body: bytes) -> Any:
    """Decoded JSON with no repeated name, NaN, infinity, NUL or lone surrogate."""
    try:
        value = json.loads(body, object_pairs_hook=_without_repeats)
    except InvalidInput:
        raise
    except RecursionError:
        raise InvalidInput("body", _TOO_DEEP) from None
    except UnicodeDecodeError as error:
        message = (
            f"is not valid JSON: byte {error.start + 1} is not {error.encoding}; save it as UTF-8"
        )
        raise InvalidInput("body", message) from None
    except json.JSONDecodeError as error:
        raise InvalidInput("body", f"is not valid JSON: {_cause(error)}") from None
    except ValueError:
        raise InvalidInput("body", "holds a number with too many digits") from None
    _check(value, ())
    return value


def _cause(error: json.JSONDecodeError) -> str:
    """The parser's message, or a plainer one for the slips that people often make."""
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    cause = error.msg.removesuffix(" at")
    if not before and not after:
        return "it is empty"
    if before.endswith(",") and after.startswith(("}", "]")):
        cause = f"remove the comma before '{after[0]}'"
    elif after.startswith(("//", "/*", "#")):
        cause = "remove the comment"
    elif after.startswith("```"):
        cause = "remove the code fence"
    elif after.startswith(("'", "\N{LEFT DOUBLE QUOTATION MARK}")):
        cause = "use straight double quotes"
    return f"{cause} at line {error.lineno} column {error.colno}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise InvalidInput(printable(name), "is given twice")
    return members


def _check(value: Any, path: tuple[object, ...]) -> None:
    message = None
    if isinstance(value, int | float):
        if not abs(value) <= sys.float_info.max:
            message = "must be a finite number, not NaN or infinity"
    elif isinstance(value, str):
        if _UNSTORABLE.search(value):
            message = "must not hold NUL or a lone surrogate"
    elif value is not None and len(path) >= MAX_NESTING:
        raise InvalidInput("body", _TOO_DEEP)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            _check(item, (*path, index))
    elif isinstance(value, dict):
        for name, item in value.items():
            _check(name, (*path, name))
            _check(item, (*path, name))
    if message:
        raise InvalidInput(join_path(*map(printable, path)) or "body", message)
