"""Who may call, for which project, and how often."""

import math
import re
import time
from ipaddress import ip_address

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from epicohort.services import keys
from epicohort.services.backend import Backend
from epicohort.services.errors import Forbidden, Overloaded, Unauthenticated

_READING = ("GET", "HEAD", "OPTIONS")
_EXPORT = re.compile(r"/v1/jobs/[^/]+/exports/[^/]+")
"""An export may take its options as a body, but it only reads."""
_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:]+))(?::\d+)?")


def needs_key(path: str) -> bool:
    """The rest is health checks, the API's description and the console's files."""
    return path.startswith(("/v1", "/metrics"))


def is_loopback(host: str) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


class RateLimit:
    """A token bucket for each caller, which holds a minute's worth of requests."""

    def __init__(self, per_minute: int) -> None:
        self._per_minute = per_minute
        self._buckets: dict[str, tuple[float, float]] = {}

    def spend(self, caller: str) -> None:
        now, per_second = time.monotonic(), self._per_minute / 60
        tokens, then = self._buckets.get(caller, (self._per_minute, now))
        tokens = min(self._per_minute, tokens + (now - then) * per_second)
        if tokens < 1:
            message = f"more than the limit of {self._per_minute:,} requests a minute"
            raise Overloaded(message, math.ceil((1 - tokens) / per_second))
        self._buckets[caller] = (tokens - 1, now)


class Access:
    def __init__(self, backend: Backend) -> None:
        self._database = backend.database
        self._rate = RateLimit(backend.settings.max_requests_per_minute)
        self._keys_seen = False

    async def admit(self, request: Request) -> str | None:
        """The caller's project, or `None` on a path that needs no key. Raises if it is refused."""
        if not needs_key(request.scope["path"]):
            if (reason := _not_local(request)) and not await self._keys_exist():
                raise Forbidden(reason)
            return None
        if secret := _secret(request):
            return await self._admit_key(request, secret)
        if await self._keys_exist():
            raise Unauthenticated("an API key is needed; send it as 'Authorization: Bearer <key>'")
        if reason := _not_local(request):
            raise Forbidden(reason)
        self._rate.spend("")
        return keys.DEFAULT_PROJECT

    async def _admit_key(self, request: Request, secret: str) -> str:
        key = await run_in_threadpool(keys.find_key, self._database, secret)
        if key is None:
            raise Unauthenticated("the API key is unknown, or has been revoked")
        self._rate.spend(key.id)
        reads = request.method in _READING or _EXPORT.fullmatch(request.scope["path"])
        if key.read_only and not reads:
            raise Forbidden("the API key is read-only")
        return key.project

    async def _keys_exist(self) -> bool:
        if not self._keys_seen and await run_in_threadpool(keys.keys_exist, self._database):
            self._keys_seen = True
        return self._keys_seen


def _secret(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else request.headers.get("x-api-key", "")


def _not_local(request: Request) -> str | None:
    """Why a request may be from another machine, or from a web page that the user has open."""
    remedy = "; with no API key, only this machine is served (see `epicohort keys create`)"
    host = request.headers.get("host", "")
    if request.client is None or not is_loopback(request.client.host):
        return "the request is from another machine" + remedy
    named = _HOST.fullmatch(host)
    if named is None or not is_loopback(named["ipv6"] or named["name"]):
        return "the Host header is not a loopback name" + remedy
    if request.headers.get("origin") not in (None, f"http://{host}", f"https://{host}"):
        return "the Origin header is another site's" + remedy
    return None
