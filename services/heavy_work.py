"""Work in the gateway that takes seconds, or hundreds of megabytes, waits its turn."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from epicohort.services.errors import Overloaded

AT_ONCE = 2
MAX_WAITING = 14
"""Each holds one of the gateway's 40 threads, which quick requests need too."""
_WAIT_SECONDS = 30

_admitted = threading.BoundedSemaphore(AT_ONCE + MAX_WAITING)
_working = threading.BoundedSemaphore(AT_ONCE)


@contextmanager
def heavy_work() -> Iterator[None]:
    """A block or, as a decorator, a function. Raises `Overloaded` if its turn does not come."""
    with ExitStack() as stack:
        for places, seconds in ((_admitted, 0), (_working, _WAIT_SECONDS)):
            if not places.acquire(timeout=seconds):
                raise Overloaded("the service is busy with other uploads, exports or figures", 10)
            stack.callback(places.release)
        yield
