"""The 50×50 age-gap sweep from submission to result, on two workers, against dense `eigvals`."""

import time
from tempfile import TemporaryDirectory

from benchmarks.age_gap_sweep import POINTS, REQUEST, SAMPLE, checked_error, dense_eigvals
from benchmarks.harness import Measurement, interleaved
from tests.service.running import Deployment


def measure() -> list[Measurement]:
    with TemporaryDirectory() as folder, Deployment(folder, workers=2, warm_up=True) as service:
        service.serve()
        rows: list[dict[str, float]] = []

        def sweep() -> None:
            rows[:] = service.http.rows(service.http.run(REQUEST, force=True), "grid")

        own, dense = interleaved(sweep, dense_eigvals, clock=time.perf_counter)
    per_point = dense / len(SAMPLE)
    return [
        Measurement(
            "50×50 age-gap sweep to 1e-4, submit to result on two workers",
            "dense `eigvals` on the full matrix at step 0.25, one core",
            per_point * POINTS / own,
            "× faster",
            at_least=100,
            detail=f"{own:.2f} s with the grid downloaded, worst error {checked_error(rows):.0e}; "
            f"against {1e3 * per_point:.0f} ms a point on {len(SAMPLE)} points",
        )
    ]
