"""Many clients on PostgreSQL and Redis, while workers are killed: nothing lost or doubled."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import sqlalchemy as sa

from benchmarks._service import deployment
from benchmarks.harness import Measurement
from epicohort.core_models import compute
from epicohort.services.tables.jobs import chunks, jobs, results
from tests.service.running import Api, count_rows

JOBS_PER_KILL = 150
MAX_SECONDS = 1800


def request(index: int) -> dict[str, Any]:
    """A different job for each index. One in twenty is a sweep."""
    rate = {"hiv_transmission_rate": 0.5 + index / 20_000}
    body: dict[str, Any] = {"kind": "r0", "model": "township_hiv_tb", "parameters": rate}
    if index % 20 == 0:
        body |= {
            "kind": "sweep",
            "axes": {"tb_transmission_rate": {"start": 1, "stop": 20, "count": 40}},
        }
    return body


def run_client(http: Api, indices: range, statuses: list[int]) -> dict[int, dict[str, Any]]:
    """Each job's result. Every tenth job is sent twice, as by a client that retries."""
    http.event_hooks["response"].append(lambda reply: statuses.append(reply.status_code))
    found = {}
    for index in indices:
        for _ in range(1 + (index % 10 == 0)):
            job = http.submit(request(index), headers={"Idempotency-Key": str(index)})
        if http.wait(job)["status"] == "succeeded":
            found[index] = http.get(job["links"]["result"]).json()
    return found


def measure(count: int = 5000, clients: int = 50) -> list[Measurement]:
    randomness, statuses, kills = random.Random(0), list[int](), Counter[str]()
    with deployment(workers=1, lease_seconds=5) as service, ThreadPoolExecutor(clients) as threads:
        workers = [service.start("worker") for _ in range(2)]
        service.wait_until_ready(service.start("api"), service.start("scheduler"), *workers)
        began = time.perf_counter()
        running = [
            threads.submit(
                run_client, service.client("load"), range(first, count, clients), statuses
            )
            for first in range(clients)
        ]
        while wait(running, 0.25).not_done:
            assert time.perf_counter() - began < MAX_SECONDS
            victim = randomness.randrange(len(workers))
            due = count_rows(service.database, results) > (kills.total() + 1) * JOBS_PER_KILL
            if not (due and all(worker.children() for worker in workers)):
                continue
            if kills.total() % 5 == 2:
                workers[victim].kill()
                workers[victim] = service.start("worker")
                kills["whole workers"] += 1
            else:
                randomness.choice(workers[victim].children()).kill()
                kills["pool processes"] += 1
        seconds = time.perf_counter() - began
        found = {index: result for client in running for index, result in client.result().items()}
        with service.database.connect() as connection:
            stored = connection.execute(sa.select(jobs.c.id).filter_by(status="succeeded")).all()
        extra = sum(count_rows(service.database, table) - len(stored) for table in (jobs, results))
        extra += count_rows(service.database, chunks)
    sample = randomness.sample(sorted(found), min(200, len(found)))
    faults = {
        "lost": count - len(found),
        "doubled": max(len(stored) - count, 0) + abs(extra),
        "5xx": sum(status >= 500 for status in statuses),
        f"of {len(sample)} differ from the library": sum(
            found[index]["summary"] != compute(request(index)).summary for index in sample
        ),
    }
    killed = " and ".join(f"{number} {what}" for what, number in kills.items())
    detail = ", ".join(f"{number} {what}" for what, number in faults.items())
    detail += f"; {killed} killed; {len(statuses):,} requests in {seconds:.0f} s"
    work = f"{count:,} jobs from {clients} clients, with workers killed"
    return [Measurement(work, "", sum(faults.values()), "faults", at_most=0, detail=detail)]
