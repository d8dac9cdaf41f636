"""What the client raises, beside `InvalidInput`. `exit_code` is the command line's."""

from typing import TYPE_CHECKING

from epicohort.core_models.errors import ComputationFailed, EpicohortError

if TYPE_CHECKING:
    from epicohort.client._jobs import Job


class ServiceError(EpicohortError):
    """The service refused a request, or could not be reached (`status` is then `None`)."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Unavailable(ServiceError):
    """It was unreachable or overloaded on every try. The same call may pass later."""

    exit_code = 3


class AccessDenied(ServiceError):
    """The API key is missing, revoked or read-only."""

    exit_code = 4


class NotFound(ServiceError):
    """The caller's project has no such thing."""

    exit_code = 5


class Conflict(ServiceError):
    """The thing is not in a state that allows this."""


class JobFailed(ComputationFailed):
    """The job failed or was cancelled."""

    def __init__(self, job: "Job") -> None:
        super().__init__(job)
        self.job = job

    def __str__(self) -> str:
        cause = f"failed: {self.job.error}" if self.job.error else f"was {self.job.status}"
        return f"job {self.job.id} {cause}"


class WaitTimeout(EpicohortError, TimeoutError):
    """The job had not finished in the time allowed. It goes on, and can be waited for again."""
