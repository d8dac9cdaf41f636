"""From a new declaration to its first result, on a service that is already running."""

import json
import time
from pathlib import Path

from benchmarks._service import serving
from benchmarks.harness import Measurement
from epicohort import examples

SEIR = json.loads((Path(examples.__file__).parent / "models" / "seir.json").read_text("utf-8"))
# Small jobs, so that the time is that of storing, compiling and queueing.
JOBS = {"r0": {}, "run": {"end": 1}, "stochastic": {"end": 1, "replicates": 1, "seed": 1}}
ROUNDS = 5


def measure() -> list[Measurement]:
    seconds: dict[str, list[float]] = {kind: [] for kind in JOBS}
    with serving(workers=2) as service:
        for number in range(ROUNDS):
            for kind, fields in JOBS.items():
                # A new constant, so that no compiled code can be used again.
                flows = [*SEIR["flows"], {"from": "R", "to": "S", "rate": f"0.0{number + 1} * R"}]
                declaration = SEIR | {"id": f"seir_{kind}_{number}", "flows": flows}
                began = time.perf_counter()
                service.http.post("/v1/models", json=declaration).raise_for_status()
                body = {"kind": kind, "model": declaration["id"]} | fields
                job = service.http.submit(body, headers={"Prefer": "wait=60"})
                service.http.get(job["links"]["result"]).raise_for_status()
                seconds[kind].append(time.perf_counter() - began)
    return [
        Measurement(
            f"A newly declared model, to its first `{kind}` result",
            "",
            sorted(taken)[ROUNDS // 2],
            "s",
            at_most=1.0,
            detail=f"the median of {ROUNDS}; the slowest took {max(taken):.2f} s",
        )
        for kind, taken in seconds.items()
    ]
