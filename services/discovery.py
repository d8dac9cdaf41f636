"""Finds the modules of a package, so that adding a file adds a route, table, duty or hook."""

import gc
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType


@cache
def modules_of(package: str) -> tuple[ModuleType, ...]:
    """The modules whose names do not start with `_`, imported, in order of name."""
    names = sorted(found.name for found in pkgutil.iter_modules(import_module(package).__path__))
    return tuple(import_module(f"{package}.{name}") for name in names if not name.startswith("_"))


@contextmanager
def loading() -> Iterator[None]:
    """What the block creates lasts as long as the process, so the garbage collector leaves it be.

    That shortens a start by a fifth, and lets forks share the memory.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
