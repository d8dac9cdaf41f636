"""What an event of partnership_network costs as the population grows a hundredfold."""

from functools import partial

from benchmarks.harness import Measurement, interleaved
from epicohort.core_models import compute

LARGE, SMALL = 5000, 50


def measure() -> list[Measurement]:
    summaries = {}

    def job(births):
        # As many people in all, so that both sides do the same number of events.
        summaries[births] = compute(
            kind="stochastic",
            model="partnership_network",
            parameters={"births_per_year": births, "seed_prevalence": 0.2, "burn_in_years": 90},
            replicates=LARGE // births,
            end=60,
            output_step=20,
            seed=1,
        ).summary

    seconds = interleaved(partial(job, LARGE), partial(job, SMALL), rounds=3)
    costs = [
        taken / summaries[b]["events"] for taken, b in zip(seconds, (LARGE, SMALL), strict=True)
    ]
    detail = "; ".join(
        f"{summaries[births]['final_population']:,.0f} people: {cost * 1e9:.0f} ns an event, "
        f"prevalence {summaries[births]['final_hiv_prevalence']:.3f}"
        for births, cost in zip((LARGE, SMALL), costs, strict=True)
    )
    return [
        Measurement(
            f"partnership_network, an event at {LARGE:,} births a year",
            f"the same at {SMALL} births a year",
            costs[0] / costs[1],
            "× the time",
            # The work is the same; a large population only fits the processor's caches less well.
            at_most=2.0,
            detail=detail,
        )
    ]
