"""The broker: messages that wake workers, news of finished jobs, and counters.

It holds nothing that cannot be lost. A message says only that a queue has a chunk; the worker takes
the next one from the database. So a repeated message is harmless, and the number of lost ones is
the number of pending chunks less the length of the queue.
"""

import hashlib
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any
from uuid import uuid4

import redis
import structlog
from celery import Celery
from kombu.exceptions import KombuError
from redis.backoff import NoBackoff
from redis.retry import Retry

from epicohort.services.database import Database
from epicohort.services.errors import SetupError
from epicohort.services.settings import Settings

SMALL, BULK = QUEUES = ("small", "bulk")
TASK = "epicohort.work"
UNREACHABLE = (redis.RedisError, KombuError, OSError)

_TIMEOUT_SECONDS = 1.0
_REST_SECONDS = 2.0
"""After a failure the broker is left alone this long, so that few requests wait on a frozen one."""
_MAX_BURST = 500
"""The most messages sent at once. The reconciler sends the rest."""

log = structlog.get_logger()


class Broker:
    def __init__(self, url: str, prefix: str) -> None:
        if not url.startswith(("redis://", "rediss://", "unix://")):
            raise SetupError("EPICOHORT_BROKER_URL must start with redis://, rediss:// or unix://")
        self.url, self.prefix = url, prefix
        self.finished_channel = f"{prefix}finished"
        self._resting_until = 0.0

    @classmethod
    def from_settings(cls, settings: Settings, database: Database) -> "Broker":
        if settings.broker_url is None:
            raise SetupError("set EPICOHORT_BROKER_URL, or run every part with `epicohort serve`")
        # Deployments that share a Redis have different databases, and so stay apart.
        digest = hashlib.sha256((database.url.database or "").encode()).hexdigest()[:8]
        prefix = settings.broker_prefix or f"epicohort:{digest}:"
        return cls(settings.broker_url.get_secret_value(), prefix)

    @cached_property
    def celery(self) -> Celery:
        app = Celery("epicohort", set_as_current=False, fixups=[])
        app.conf.update(
            broker_read_url=self.url.replace("unix://", "redis+socket://", 1),
            broker_write_url=self.url.replace("unix://", "redis+socket://", 1),
            broker_transport_options={
                "global_keyprefix": self.prefix,
                "socket_timeout": _TIMEOUT_SECONDS,
                "socket_connect_timeout": _TIMEOUT_SECONDS,
                "max_retries": 0,
                "ack_emulation": False,
                "priority_steps": [0],
            },
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            broker_channel_error_retry=True,
            accept_content=["json"],
            task_default_queue=SMALL,
            task_ignore_result=True,
            worker_enable_remote_control=False,
            worker_detect_quorum_queues=False,
        )
        return app

    @cached_property
    def _redis(self) -> Any:
        return redis.Redis.from_url(
            self.url,
            decode_responses=True,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 0),
        )

    def wake(self, queue: str, count: int = 1) -> None:
        """Send a message for each of `count` committed chunks, if the broker can be reached."""
        if count > 0 and not self._resting:
            with self._best_effort(), self.celery.producer_or_acquire() as producer:
                for _ in range(min(count, _MAX_BURST)):
                    # Celery's message protocol 2, at half the cost of `send_task`.
                    headers = {"lang": "py", "task": TASK, "id": str(uuid4())}
                    producer.publish(([queue], {}, {}), queue, serializer="json", headers=headers)

    def announce(self, job: bytes, counts: Mapping[str, float]) -> None:
        """Send the gateways a job's final state, and add to the counters."""
        if not self._resting:
            with self._best_effort():
                pipeline = self._redis.pipeline(transaction=False)
                pipeline.publish(self.finished_channel, job)
                for name, amount in counts.items():
                    pipeline.hincrbyfloat(f"{self.prefix}counters", name, amount)
                pipeline.execute()

    def counters(self) -> dict[str, float]:
        with self._best_effort():
            stored = self._redis.hgetall(f"{self.prefix}counters")
            return {name: float(value) for name, value in stored.items()}
        return {}

    def length(self, queue: str) -> int | None:
        """The messages waiting, or `None` if the broker does not answer."""
        with self._best_effort():
            return self._redis.llen(self.prefix + queue)
        return None

    def is_reachable(self) -> bool:
        return self.length(SMALL) is not None

    @property
    def _resting(self) -> bool:
        return time.monotonic() < self._resting_until

    @contextmanager
    def _best_effort(self) -> Iterator[None]:
        try:
            yield
        except UNREACHABLE as error:
            if not self._resting:
                log.warning("broker unreachable", cause=str(error))
            self._resting_until = time.monotonic() + _REST_SECONDS
        else:
            self._resting_until = 0.0
