"""What a computing process is doing, in memory that it shares with the pool."""

import ctypes
import time
from typing import NamedTuple

from epicohort.services.jobs.ending import Superseded
from epicohort.services.jobs.leases import Lease


class Holding(NamedTuple):
    chunk: int
    attempt: int


class Slot(ctypes.Structure):
    """The process writes every field but `abandon`, which is the pool's."""

    _fields_ = (
        ("ready", ctypes.c_bool),
        ("chunk", ctypes.c_int64),
        ("attempt", ctypes.c_int64),
        ("began", ctypes.c_double),
        ("share", ctypes.c_double),
        ("fraction", ctypes.c_double),
        ("abandon", ctypes.c_double),
    )
    # `abandon` holds the `began` of the attempt to stop, so it can never stop a later one.

    def hold(self, lease: Lease | None) -> None:
        self.chunk = 0
        if lease is not None:
            self.attempt, self.share = lease.attempt, lease.share
            self.began, self.fraction = time.monotonic(), 0.0
            self.chunk = lease.id

    def report(self, fraction: float) -> None:
        self.fraction = fraction
        if self.abandon == self.began:
            raise Superseded

    @property
    def holding(self) -> Holding | None:
        chunk, attempt = self.chunk, self.attempt
        return Holding(chunk, attempt) if chunk and chunk == self.chunk else None
