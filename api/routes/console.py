"""The web console's files. It needs no key to load, and then uses the public API alone."""

import hashlib
from functools import cache
from pathlib import Path

from fastapi import APIRouter, Request, Response

from epicohort.services.errors import NotFound

_FOLDER = Path(__file__).parent.parent / "static"
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)

router = APIRouter(include_in_schema=False)


@cache
def _files() -> dict[str, Path]:
    """A request chooses among these, and never names a path of its own."""
    found = (path for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES)
    return {path.relative_to(_FOLDER).as_posix(): path for path in found}


@router.api_route("/", methods=["GET", "HEAD"])
def console(request: Request) -> Response:
    return console_file(request, "index.html")


@router.get("/static/{name:path}")
def console_file(request: Request, name: str) -> Response:
    if (path := _files().get(name)) is None:
        raise NotFound("the console has no such file")
    content = path.read_bytes()
    headers = {
        "Content-Security-Policy": _POLICY,
        # Checked at each load, so that an upgrade never mixes old modules with new.
        "Cache-Control": "no-cache",
        "ETag": f'"{hashlib.sha256(content).hexdigest()[:20]}"',
    }
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[path.suffix])
