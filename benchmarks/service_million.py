"""The peak memory of every process while a million points are computed and downloaded."""

import time

from benchmarks._service import peak_memory, processes_of, serving, sweep
from benchmarks.harness import Measurement


def measure(side: int = 1000) -> list[Measurement]:
    with serving(workers=2) as service, peak_memory(processes_of(service)) as peaks:
        http, began = service.http, time.perf_counter()
        job = http.submit(sweep(side, side))
        while job["status"] in ("queued", "running"):
            job = http.get(job["links"]["job"], headers={"Prefer": "wait=60"}).json()
        details = [f"computed in {time.perf_counter() - began:.0f} s on two workers"]
        result = http.result(job)
        assert (result["summary"]["points"], result["summary"]["failed_points"]) == (side**2, 0)
        for form, link in result["tables"][0]["links"].items():
            began, size, lines = time.perf_counter(), 0, 0
            with http.stream("GET", link) as reply:
                for piece in reply.raise_for_status().iter_bytes():
                    size, lines = size + len(piece), lines + piece.count(b"\n")
            assert form != "csv" or lines == side**2 + 1
            details.append(
                f"{size / 2**20:.0f} MB of {form} in {time.perf_counter() - began:.1f} s"
            )
    work = f"A {side**2:,}-point sweep and its download, the largest process"
    return [
        Measurement(work, "", max(peaks.values()), "MB", at_most=500, detail="; ".join(details))
    ]
