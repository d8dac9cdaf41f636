"""Why the service refused, beyond input that is wrong in itself."""

from epicohort.core_models.errors import EpicohortError


class NotFound(EpicohortError):
    """No such thing exists in the caller's project."""

    exit_code = 5


class Conflict(EpicohortError):
    """The thing is not in a state that allows this."""


class TooLarge(EpicohortError):
    """The input is past a stated limit on size."""


class Unauthenticated(EpicohortError):
    """A key is needed, and none that is valid was given."""


class Forbidden(EpicohortError):
    """The caller may not do this."""


class Overloaded(EpicohortError):
    """A limit on rate or queued work was reached. The same request will pass later."""

    def __init__(self, message: str, retry_after_seconds: int) -> None:
        super().__init__(message)
        self.retry_after_seconds = retry_after_seconds


class SetupError(EpicohortError):
    """The service cannot start as it is configured."""
