"""Which workers and schedulers are alive."""

import socket
import time
from typing import Literal

import sqlalchemy as sa

from epicohort.services.database import Database
from epicohort.services.tables._columns import DatabaseClock, new_id
from epicohort.services.tables.operation import heartbeats

Role = Literal["worker", "scheduler"]


class Heartbeat:
    """One part's sign of life, which lapses `seconds` after it was last written."""

    def __init__(self, database: Database, role: Role, seconds: float, processes: int = 1) -> None:
        self._database, self._seconds = database, seconds
        self._row = {"id": new_id(), "role": role, "host": socket.gethostname()}
        self._processes, self._next = processes, 0.0
        self._mine = heartbeats.c.id == self._row["id"]

    def beat(self) -> None:
        """Call it often: it writes only three times in each lapse."""
        if time.monotonic() < self._next:
            return
        values = {"processes": self._processes, "expires": DatabaseClock() + self._seconds}
        with self._database.connect() as connection:
            if not connection.execute(
                heartbeats.update().where(self._mine).values(values)
            ).rowcount:
                connection.execute(
                    heartbeats.delete().where(heartbeats.c.expires < DatabaseClock())
                )
                connection.execute(heartbeats.insert().values(self._row | values))
        self._next = time.monotonic() + self._seconds / 3

    def stop(self) -> None:
        with self._database.connect() as connection:
            connection.execute(heartbeats.delete().where(self._mine))


def count_alive(database: Database, role: Role, *, on_this_host: bool = False) -> int:
    """The processes of that role."""
    query = sa.select(sa.func.sum(heartbeats.c.processes)).where(
        heartbeats.c.role == role, heartbeats.c.expires > DatabaseClock()
    )
    if on_this_host:
        query = query.where(heartbeats.c.host == socket.gethostname())
    with database.connect() as connection:
        return connection.scalar(query) or 0


def forget_all(database: Database) -> None:
    with database.connect() as connection:
        connection.execute(heartbeats.delete())
