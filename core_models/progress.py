"""Lets a long computation say how far it has come, without knowing who is listening."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("progress", default=None)


def report(fraction: float) -> None:
    """Say what share of the present chunk is done. The listener may raise, to stop the work."""
    if listener := _listener.get():
        listener(fraction)


@contextmanager
def listening(listener: Callable[[float], None] | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def portion(start: float, end: float) -> Iterator[None]:
    """Progress from 0 to 1 inside the block counts as `start` to `end` outside it."""
    outer = _listener.get()
    with listening(outer and (lambda fraction: outer(start + fraction * (end - start)))):
        yield
