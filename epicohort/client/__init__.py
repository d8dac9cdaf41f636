"""A typed client for a running service."""

from epicohort.client._client import Client
from epicohort.client._errors import (
    AccessDenied,
    Conflict,
    JobFailed,
    NotFound,
    ServiceError,
    Unavailable,
    WaitTimeout,
)
from epicohort.client._jobs import Job, JobResult
from epicohort.core_models.errors import EpicohortError, InvalidInput

__all__ = [
    "AccessDenied",
    "Client",
    "Conflict",
    "EpicohortError",
    "InvalidInput",
    "Job",
    "JobFailed",
    "JobResult",
    "NotFound",
    "ServiceError",
    "Unavailable",
    "WaitTimeout",
]
