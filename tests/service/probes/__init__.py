"""Adds the kind `probe` to this process. `python -m tests.service.probes` is the command."""

from contextlib import contextmanager
from pathlib import Path


@contextmanager
def probes_installed():
    from epicohort.core_models import analyses, catalogue

    analyses.__path__.append(str(Path(__file__).parent / "kinds"))
    catalogue._public_modules.cache_clear()
    try:
        yield
    finally:
        analyses.__path__.pop()
        catalogue._public_modules.cache_clear()
