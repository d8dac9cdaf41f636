"""How long a caller waits: for one small job, idle and under load, and for a cancel to act."""

import time
from functools import partial
from typing import Any

from benchmarks._bare_celery import bare_task
from benchmarks._service import PROBE, production_settings, serving, sweep
from benchmarks.harness import Measurement, interleaved
from epicohort.core_models import compute
from tests.service.running import Api, eventually

R0 = {"kind": "r0", "model": "age_gap_hiv"}
SMALL_JOBS = {
    "One `r0` job of `age_gap_hiv`": R0,
    "One `r0` job of `township_hiv_tb`": R0 | {"model": "township_hiv_tb"},
}


def submit_to_result(http: Api, body: dict[str, Any]) -> float:
    began = time.perf_counter()
    job = http.submit(body, force=True, headers={"Prefer": "wait=120"})
    http.get(job["links"]["result"]).raise_for_status()
    return time.perf_counter() - began


def on_an_idle_service(http: Api, rounds: int) -> list[Measurement]:
    rows = []
    with production_settings() as settings, bare_task(**settings) as bare:
        for work, body in {**SMALL_JOBS, "A job that computes nothing": PROBE}.items():
            ours, theirs, alone = interleaved(
                partial(submit_to_result, http, body),
                bare,
                partial(compute, body) if work in SMALL_JOBS else lambda: None,
                rounds=rounds,
                clock=time.perf_counter,
            )
            detail = f"{ours * 1e3:.1f} ms against {theirs * 1e3:.1f} ms"
            if work in SMALL_JOBS:
                detail += f"; the library alone takes {alone * 1e3:.1f} ms"
            rows.append(
                Measurement(
                    f"{work}, submit to result",
                    "a bare Celery task that updates one row",
                    ours / theirs,
                    "× the time",
                    at_most=4 if work in SMALL_JOBS else None,
                    detail=detail,
                )
            )
    return rows


def during_a_sweep(http: Api) -> Measurement:
    job = http.submit(sweep(400, 250), force=True)
    eventually(lambda: http.job(job)["progress"] > 0)
    slowest = max(submit_to_result(http, R0) for _ in range(20))
    assert http.job(job)["status"] == "running"
    http.delete(job["links"]["job"])
    work = "A small job during a 100,000-point sweep"
    return Measurement(work, "", slowest, "s", at_most=2, detail="the slowest of 20")


def cancelling(http: Api, workers: int) -> Measurement:
    taken = []
    for _ in range(5):
        stuck = http.submit(PROBE | {"stages": [workers], "fault": "hold_gil"})
        time.sleep(1)
        began = time.perf_counter()
        http.post(f"/v1/jobs/{stuck['id']}/cancel").raise_for_status()
        http.run(PROBE | {"stages": [2]}, force=True)
        taken.append(time.perf_counter() - began)
    work = "From a cancel to the next job's result, every worker stuck in compiled code"
    return Measurement(work, "", max(taken), "s", at_most=2, detail="the slowest of 5")


def measure(rounds: int = 101) -> list[Measurement]:
    with serving(workers=2) as service:
        http = service.http
        return [*on_an_idle_service(http, rounds), cancelling(http, 2), during_a_sweep(http)]
