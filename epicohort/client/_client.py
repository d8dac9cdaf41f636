"""The client's calls."""

import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self
from uuid import uuid4

from epicohort.client._errors import JobFailed, WaitTimeout
from epicohort.client._jobs import Job, JobResult, Status, job_of, result_of
from epicohort.client._transport import Transport, header_value, path_of

DEFAULT_URL = "http://127.0.0.1:8000"

Json = dict[str, Any]
Listener = Callable[[Job], object]


class Client:
    """Talks to a service. `url` and `api_key` default to EPICOHORT_URL and EPICOHORT_API_KEY.

    A request that is safe to repeat is tried up to `retries` more times while the service is
    unreachable or busy. `timeout` is the seconds allowed for any one reply.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        retries: int = 5,
        timeout: float = 120.0,
    ) -> None:
        self.url = url or os.environ.get("EPICOHORT_URL") or DEFAULT_URL
        key = api_key or os.environ.get("EPICOHORT_API_KEY")
        self._transport = Transport(self.url, key, retries, timeout)
        self._longest_poll = min(20.0, timeout / 2)

    def compute(
        self,
        request: Mapping[str, Any] | None = None,
        /,
        *,
        force: bool = False,
        timeout: float | None = None,
        on_progress: Listener | None = None,
        **fields: Any,
    ) -> JobResult:
        """Submit a job, wait for it, and give its result."""
        job = self.submit(request, force=force, **fields)
        return self.result(job, timeout=timeout, on_progress=on_progress)

    def submit(
        self,
        request: Mapping[str, Any] | None = None,
        /,
        *,
        force: bool = False,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Job:
        """Queue a job, given as a mapping, as keywords or both. Retries never queue it twice.

        Give `idempotency_key` for that to hold across calls. `force` computes it even if an
        identical job has a result.
        """
        key = header_value("idempotency_key", idempotency_key or str(uuid4()))
        reply = self._transport.json(
            "POST",
            path_of("jobs"),
            {**(request or {}), **fields},
            query={"force": force or None},
            headers={"Idempotency-Key": key},
        )
        return job_of(reply)

    def job(self, job: Job | str) -> Job:
        return job_of(self.request("GET", _job_path(job)))

    def wait(
        self, job: Job | str, *, timeout: float | None = None, on_progress: Listener | None = None
    ) -> Job:
        """The job once it has ended, in whatever way. Raises `WaitTimeout` after `timeout` seconds.

        `on_progress` is called with the job about twice a second, and at its end.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        poll = 0.5 if on_progress else self._longest_poll
        while True:
            seconds = max(0, min(poll, deadline - time.monotonic()))
            next_look = time.monotonic() + min(seconds, 0.5)
            prefer = {"Prefer": f"wait={seconds:.3f}"}
            job = job_of(self._transport.json("GET", _job_path(job), headers=prefer))
            if on_progress:
                on_progress(job)
            if job.is_finished:
                return job
            if time.monotonic() >= deadline:
                raise WaitTimeout(f"job {job.id} is still {job.status} after {timeout:g} seconds")
            # The reply comes early from a gateway that is stopping, or a proxy that drops `Prefer`.
            time.sleep(max(0, next_look - time.monotonic()))

    def result(
        self, job: Job | str, *, timeout: float | None = None, on_progress: Listener | None = None
    ) -> JobResult:
        """Wait for a job's result. Raises `JobFailed` if it fails or is cancelled."""
        job = self.wait(job, timeout=timeout, on_progress=on_progress)
        if job.status != "succeeded":
            raise JobFailed(job)
        return result_of(self.request("GET", _job_path(job, "result")), self._transport)

    def jobs(
        self,
        *,
        status: Status | None = None,
        kind: str | None = None,
        model: str | None = None,
        schedule: str | None = None,
    ) -> Iterator[Job]:
        """Jobs, newest first, fetched a page at a time."""
        filters = {"status": status, "kind": kind, "model": model, "schedule": schedule}
        return map(job_of, self.items(path_of("jobs"), **filters))

    def cancel(self, job: Job | str) -> Job:
        return job_of(self.request("POST", _job_path(job, "cancel")))

    def delete(self, job: Job | str) -> None:
        """Remove a job and its result."""
        self.request("DELETE", _job_path(job))

    def models(self) -> list[Json]:
        return list(self.items(path_of("models")))

    def model(self, model_id: str) -> Json:
        """A model's parameters, presets, outputs and caveats."""
        return self.request("GET", path_of("models", model_id))

    def create_model(self, declaration: Mapping[str, Any]) -> Json:
        return self.request("POST", path_of("models"), dict(declaration))

    def create_parameter_set(self, name: str, **fields: Any) -> Json:
        """`fields` are `model`, `base`, `parameters`, `description`, and `job` for a fit."""
        return self.request("POST", path_of("parameter-sets"), {"name": name, **fields})

    def create_dataset(self, file: str | os.PathLike[str] | bytes, **options: Any) -> Json:
        """Upload a file, by path or as bytes. `options` are `indicator`, `area`, `unit`, ..."""
        content = file if isinstance(file, bytes) else Path(file).read_bytes()
        return self.request("POST", path_of("datasets"), content, **options)

    def create_schedule(self, name: str, cron: str, job: Mapping[str, Any], **fields: Any) -> Json:
        """`fields` are `timezone` and `paused`."""
        body = {"name": name, "cron": cron, "job": dict(job), **fields}
        return self.request("POST", path_of("schedules"), body)

    def request(self, method: str, path: str, body: object = None, /, **query: Any) -> Any:
        """Call any route that answers in JSON, with the same retries and errors."""
        return self._transport.json(method.upper(), path, body, query=query)

    def items(self, path: str, /, **query: Any) -> Iterator[Json]:
        """Every item of a route that lists things, fetched a page at a time."""
        while True:
            page = self.request("GET", path, **query)
            yield from page["items"]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]

    def close(self) -> None:
        self._transport.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _job_path(job: Job | str, *further: str) -> str:
    return path_of("jobs", job if isinstance(job, str) else job.id, *further)
