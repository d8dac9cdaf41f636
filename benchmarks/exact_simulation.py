"""Exact simulation of `township_tb` beside rebop, and how it scales with the replicates.

rebop is quickest with mass-action rates, so both sides take the frozen denominator.
"""

import tracemalloc

import numpy as np
import rebop

from benchmarks.harness import Measurement, interleaved
from epicohort.core_models import compute
from epicohort.core_models.engines.flows.direct_method import LANES

YEARS, REPLICATES = 200, 200
ALONE_YEARS = 10_000
"""Of the single replicate: long enough that events, and not setting up, take the time."""
START = {"S": 3398, "E": 6087, "I": 41}
STEADY_POPULATION = 9527.061555


def _ours(replicates: int = REPLICATES, years: int = YEARS):
    return compute(
        kind="stochastic",
        model="township_tb",
        parameters={"denominator": "frozen"},
        end=years,
        output_step=years / 50,
        replicates=replicates,
        seed=1,
    ).summary


def _rebop(replicates: int = REPLICATES, years: int = YEARS) -> np.ndarray:
    contact, process = 9 / STEADY_POPULATION, rebop.Gillespie()
    for rate, before, after in (
        (0.89 * contact, "SI", "EI"),
        (0.11 * contact, "SI", "II"),
        (0.002, "E", "I"),
        (0.077 * contact, "EI", "II"),
        (0.842, "I", "E"),
        (0.02, "S", ""),
        (0.02, "E", ""),
        (0.25, "I", ""),
        (200.0, "", "S"),
    ):
        process.add_reaction(rate, list(before), list(after))
    runs = (process.run(START, tmax=years, nb_steps=50, rng=seed) for seed in range(replicates))
    return np.array([int(run["I"][-1]) for run in runs])


def _peak_megabytes(replicates: int, years: int) -> float:
    tracemalloc.start()
    try:
        _ours(replicates, years)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def measure() -> list[Measurement]:
    summary, theirs = _ours(), _rebop()
    spread = np.hypot(summary["final_sd_active"], theirs.std()) / np.sqrt(REPLICATES)
    if abs(summary["final_active"] - theirs.mean()) > 4 * spread:
        raise AssertionError("the two simulators disagree")
    own, peer = interleaved(_ours, _rebop, rounds=3)
    millions = summary["events"] / 1e6
    alone, peer_alone = interleaved(
        lambda: _ours(1, ALONE_YEARS), lambda: _rebop(1, ALONE_YEARS), rounds=3
    )
    few, many, years = 2000, 20_000, 20
    short, long = interleaved(lambda: _ours(few, years), lambda: _ours(many, years), rounds=3)
    small, large = _peak_megabytes(few, years), _peak_megabytes(many, years)
    more = f"{many:,} replicates of township_tb"
    return [
        Measurement(
            f"township_tb exact simulation, {REPLICATES} replicates",
            "rebop",
            peer / own,
            "× faster",
            at_least=3.0,
            detail=f"{millions / own:.1f} against {millions / peer:.1f} million events a second; "
            f"mean active cases {summary['final_active']:.1f} against {theirs.mean():.1f}",
        ),
        Measurement(
            "township_tb exact simulation, a single replicate",
            "rebop",
            peer_alone / alone,
            "× faster",
            detail=f"{alone:.2f} s against {peer_alone:.2f} s for {ALONE_YEARS:,} years; "
            f"up to {LANES} replicates take little longer than one",
        ),
        Measurement(
            more,
            f"{few:,}",
            long / short,
            "× the time",
            at_most=11.0,
            detail=f"{long:.2f} s against {short:.2f} s",
        ),
        Measurement(
            more,
            f"{few:,}",
            large / small,
            "× the memory",
            at_most=1.2,
            detail=f"{large:.1f} MB against {small:.1f} MB allocated at the peak",
        ),
    ]
