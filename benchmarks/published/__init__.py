"""Published figures beside computed ones: a module a model, exposing `rows()`."""

from typing import NamedTuple


class Row(NamedTuple):
    quantity: str
    published: str
    computed: str
    """Formatted from a computation, never typed in."""
    verdict: str
