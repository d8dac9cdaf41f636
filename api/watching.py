"""Following a job without holding a thread: woken by the broker, and polling in case it is down."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress

import redis.asyncio
from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool

from epicohort.services.backend import Backend
from epicohort.services.broker import UNREACHABLE
from epicohort.services.jobs.state import STATE_JSON, JobState, get_job

_REMEMBERED = 1000


class Watcher:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._waiting: dict[str, set[asyncio.Event]] = {}
        # A quick job can finish before its submitter starts to wait.
        self._lately_finished: dict[str, JobState] = {}
        self.closing = False
        """Set when the gateway shuts down, to end every wait."""

    async def listen(self) -> None:
        """Runs for the life of the gateway."""
        broker = self._backend.broker
        while True:
            with suppress(*UNREACHABLE):
                client = redis.asyncio.Redis.from_url(broker.url, decode_responses=True)
                async with client, client.pubsub(ignore_subscribe_messages=True) as news:
                    await news.subscribe(broker.finished_channel)
                    while True:
                        if message := await news.get_message(timeout=30):
                            self._wake(message["data"])
            await asyncio.sleep(1)

    def _wake(self, news: str) -> None:
        try:
            job = STATE_JSON.validate_json(news)
        except ValidationError:
            return  # Another release wrote it. Polling finds the job.
        self._lately_finished[job.id] = job
        if len(self._lately_finished) > _REMEMBERED:
            del self._lately_finished[next(iter(self._lately_finished))]
        for event in self._waiting.get(job.id, ()):
            event.set()

    async def follow(
        self, job: JobState, poll_seconds: float, seconds: float = float("inf")
    ) -> AsyncGenerator[JobState]:
        """The job as given, then at each look, until it has finished or `seconds` have passed."""
        clock, event = asyncio.get_running_loop().time, asyncio.Event()
        deadline, waiting = clock() + seconds, self._waiting.setdefault(job.id, set())
        waiting.add(event)
        if job.id in self._lately_finished:
            event.set()
        try:
            yield job
            while not job.is_finished and not self.closing and clock() < deadline:
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(poll_seconds, deadline - clock())):
                        await event.wait()
                event.clear()
                job = self._lately_finished.get(job.id) or await run_in_threadpool(
                    get_job, self._backend.database, job.project, job.id
                )
                yield job
        finally:
            waiting.discard(event)
            if not waiting:
                del self._waiting[job.id]

    async def wait(self, job: JobState, seconds: float) -> JobState:
        """The job once it has finished, or as it stands after `seconds`."""
        async with aclosing(self.follow(job, 1.0, seconds)) as looks:
            async for latest in looks:
                job = latest
        return job
