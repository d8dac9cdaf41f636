"""A large sweep through the service, against the library; and on two workers, against one."""

import time

from benchmarks._service import serving, sweep
from benchmarks.harness import Measurement, interleaved
from epicohort.core_models import compute


def measure(side: int = 200, rounds: int = 3) -> list[Measurement]:
    body, summaries = sweep(side, side), []
    with serving(workers=1) as one, serving(workers=2) as two:
        library, on_one, on_two = interleaved(
            lambda: summaries.append(compute(body).summary),
            lambda: summaries.append(one.http.run(body, force=True)["summary"]),
            lambda: summaries.append(two.http.run(body, force=True)["summary"]),
            rounds=rounds,
            clock=time.perf_counter,
        )
    assert all(summary == summaries[0] for summary in summaries)
    work = f"A {side}×{side} sweep through the service"
    return [
        Measurement(
            f"{work}, one worker",
            "the library called directly",
            on_one / library,
            "× the time",
            at_most=1.15,
            detail=f"{on_one:.2f} s against {library:.2f} s; identical summaries",
        ),
        Measurement(
            f"{work}, two workers",
            "one worker",
            on_one / on_two,
            "× faster",
            at_least=1.7,
            detail=f"{on_two:.2f} s against {on_one:.2f} s",
        ),
    ]
