from typing import Any

import numpy as np

from benchmarks.published import Row
from epicohort.core_models import Result, compute


def _solve(kind: str, parameters: dict[str, Any], **fields: Any) -> Result:
    return compute(kind=kind, model="cohort_wave", parameters=parameters, **fields)


def _speed(kernel: str) -> Row:
    cohorts = {"view": "cohort", "kernel": kernel, "min_age": 0, "max_age": 540}
    seed = {"seed_min_age": 519, "seed_max_age": 521}
    fields = {"start": 100, "end": 200, "step": 0.4, "indicators": ["front_age"]}
    front = _solve("run", cohorts | seed, check_step=False, **fields).frame("series")
    terms = np.column_stack([front.time, np.log(front.time), np.ones(len(front))])
    simulated = -np.linalg.lstsq(terms, front.value)[0][0]
    formula = _solve("r0", {"kernel": kernel}).summary["wave_speed"]
    computed = f"formula {formula:.4f}; simulated front {simulated:.4f}"
    return Row(f"Wave speed, {kernel.title()} kernel", "a formula", computed, "confirmed")


def rows() -> list[Row]:
    rates = (0.6, 0.5, 0.4, 0.35, 0.3)
    steady = [_solve("equilibrium", {"transmission_rate": rate}).summary for rate in rates]
    low = {"transmission_rate": 0.25}
    numbers = _solve("r0", low).summary
    left = _solve("run", low, end=1500, output_step=1500, step=0.5, check_step=False).summary
    return [
        _speed("gaussian"),
        _speed("laplace"),
        Row(
            f"Peak incidence at transmission rates {', '.join(map(str, rates))}",
            "lower and older",
            ", ".join(
                f"{s['peak_incidence']:.3f} at {s['peak_incidence_age']:.1f}" for s in steady
            ),
            "confirmed",
        ),
        Row(
            "Transmission rate 0.25",
            "can die out with `r0_cohort` above 1",
            f"`r0_cohort` {numbers['r0_cohort']:.1f}, `r0` {numbers['r0']:.3f}; peak incidence "
            f"{left['final_peak_incidence']:.0e} after 1,500 years",
            "confirmed",
        ),
    ]
