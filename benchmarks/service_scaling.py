"""Ten times the points, replicates and stored jobs; and what a chunk costs the database."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import psutil
import sqlalchemy as sa

from benchmarks._service import PROBE, cpu_seconds, peak_memory, serving, sweep
from benchmarks.harness import Measurement, interleaved
from epicohort.services.tables.jobs import jobs
from tests.service.running import Deployment

CHUNK_SECONDS = 1.0
"""About what the chunks of a large job take."""


def replicates(count: int) -> dict[str, Any]:
    return {"kind": "stochastic", "model": "township_tb", "replicates": count, "seed": 1}


def tenfold(what: str, request: Callable[[int], dict[str, Any]], usual: int) -> list[Measurement]:
    seconds, megabytes = [], []
    with serving(workers=2) as service:
        workers = service.started("pool process")
        service.http.run(request(usual))
        for size, rounds in ((usual, 3), (10 * usual, 1)):
            with peak_memory(workers) as peaks:
                seconds.append(median(_timed(service, request(size)) for _ in range(rounds)))
            megabytes.append(max(peaks.values()))
    return [
        Measurement(
            f"Ten times the {what}",
            f"{usual:,}",
            seconds[1] / seconds[0],
            "× the time",
            at_most=11,
            detail=f"{seconds[1]:.1f} s against {seconds[0]:.2f} s",
        ),
        Measurement(
            f"Ten times the {what}, a worker's peak",
            f"{usual:,}",
            megabytes[1] / megabytes[0],
            "× the memory",
            at_most=1.2,
            detail=f"{megabytes[1]:.0f} MB against {megabytes[0]:.0f} MB",
        ),
    ]


def _timed(service: Deployment, body: dict[str, Any]) -> float:
    began = time.perf_counter()
    service.http.run(body, force=True)
    return time.perf_counter() - began


def listing(usual: int) -> Measurement:
    with serving(workers=1) as few, serving(workers=1) as many:
        for service, count in ((few, usual), (many, 10 * usual)):
            _store_copies(service, count)
        short, long = interleaved(
            *(partial(_list_pages, service) for service in (few, many)),
            rounds=101,
            clock=time.perf_counter,
        )
    detail = f"{long * 1e3:.1f} ms against {short * 1e3:.1f} ms for four pages, plain and filtered"
    work = "Listing, with ten times the stored jobs"
    return Measurement(work, f"{usual:,}", long / short, "× the time", at_most=1.1, detail=detail)


def _store_copies(service: Deployment, count: int) -> None:
    service.http.run(PROBE)
    series = sa.func.generate_series(2, count)
    copied = [column for column in jobs.c if column.name not in ("number", "id")]
    copies = sa.select(sa.cast(series, sa.Text), *copied)
    with service.database.connect() as connection:
        connection.execute(jobs.insert().from_select([jobs.c.id, *copied], copies))
        connection.exec_driver_sql("ANALYZE jobs")


def _list_pages(service: Deployment) -> None:
    for query in ("", "status=failed", "kind=probe", "cursor=100"):
        service.http.get(f"/v1/jobs?{query}").raise_for_status()


def chunk_cost(count: int) -> list[Measurement]:
    """Chunks of one job that compute nothing: all their time is the queue's and the database's."""
    body, rows = PROBE | {"stages": [count]}, []
    for workers in (1, 2, 4):
        with serving(workers=workers) as service:
            service.http.run(PROBE | {"stages": [50]})
            with service.database.connect() as connection:
                found = "SELECT pid FROM pg_stat_activity WHERE datname = current_database()"
                pids = connection.scalars(sa.text(found)).all()
            backends = [
                p for p in psutil.process_iter() if p.pid in pids and "postgres" in p.name()
            ]
            before, rate = cpu_seconds(backends), count / _timed(service, body)
            milliseconds = (cpu_seconds(backends) - before) / count * 1e3
        detail = f"enough for {rate * CHUNK_SECONDS:,.0f} workers on {CHUNK_SECONDS:g} s chunks"
        if backends:
            detail += f"; {milliseconds:.2f} ms of PostgreSQL's CPU a chunk"
        work = f"Near-empty chunks of one job, {workers} worker{'s' * (workers > 1)}"
        rows.append(Measurement(work, "", rate, "chunks a second", detail=detail))
    return rows


def measure(scale: float = 1.0) -> list[Measurement]:
    return [
        *tenfold("points", lambda points: sweep(points // 100, 100), round(10_000 * scale)),
        *tenfold("replicates", replicates, round(2_000 * scale)),
        listing(round(10_000 * scale)),
        *chunk_cost(round(3_000 * scale)),
    ]
