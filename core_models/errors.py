"""The ways a request or a computation can fail, or deserve a warning."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches


class EpicohortError(Exception):
    """Base of every error that epicohort raises on purpose. Its message is meant for the user."""


@dataclass(frozen=True)
class Problem:
    """One thing wrong with an input. `field` is a dotted path, such as `parameters.age_gap_sd`."""

    field: str
    message: str

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class InvalidInput(EpicohortError, ValueError):
    """The input is wrong, and repeating it will not help."""

    def __init__(self, field: str, message: str, *further: Problem) -> None:
        super().__init__(field, message, *further)
        self.problems = (Problem(field, message), *further)

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> "InvalidInput":
        first, *further = problems
        return cls(first.field, first.message, *further)

    def __str__(self) -> str:
        return "; ".join(map(str, self.problems))


class ComputationFailed(EpicohortError):
    """Valid input gave no trustworthy answer. The message says why, and what to try."""


@dataclass(frozen=True)
class Notice:
    """A reason to read a result with care. `code` is stable, for programs."""

    code: str
    message: str


def join_path(*parts: object) -> str:
    return ".".join(str(part) for part in parts if part != "")


@contextmanager
def within(*path: object) -> Iterator[None]:
    """Place the fields of any `InvalidInput` raised in the block under `path`."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput.of(
            Problem(join_path(*path, problem.field), problem.message) for problem in error.problems
        ) from None


def printable(text: object, limit: int = 80) -> str:
    """A user's text, shortened and safe to quote: no NUL, line break or lone surrogate."""
    whole = str(text)
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in whole[:limit])
    return shown + ("..." if len(whole) > limit else "")


def _either(names: Iterable[str]) -> str:
    return " or ".join(f"'{name}'" for name in sorted(names))


def unknown_name(what: str, name: object, known: Iterable[str]) -> str:
    """A message for a name that does not exist, offering the nearest that does."""
    names = sorted(known)
    shown = printable(name)
    message = f"unknown {what} '{shown}'"
    nearest = get_close_matches(shown.lower(), names, n=3, cutoff=0.5)
    # Where it is the stem of several, as `r0` is of `r0_hiv` and `r0_tb`, none is the likelier.
    if nearest and nearest[0].startswith(stem := f"{shown.lower()}_"):
        return f"{message}; did you mean {_either(n for n in nearest if n.startswith(stem))}?"
    if nearest:
        return f"{message}; did you mean '{nearest[0]}'?"
    if not names:
        return f"{message}; there is none to choose from"
    return f"{message}; choose from {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}"
