"""What an event of partnership_network costs as the population grows a hundredfold."""

from functools import partial

import numpy as np

from benchmarks.harness import Measurement, interleaved
from epicohort.core_models import compute
from epicohort.core_models.chance import Simulation
from epicohort.core_models.models.partnership_network.history import simulate_history
from epicohort.core_models.models.partnership_network.parameters import NetworkParameters
from epicohort.core_models.models.partnership_network.schedule import periods
from epicohort.core_models.parameters import Timeline

LARGE, SMALL = SIZES = 5000, 50
END = 60.0


def parameters(births):
    return {"births_per_year": births, "seed_prevalence": 0.2, "burn_in_years": 90}


def measure() -> list[Measurement]:
    """Each side has as many people in all: one replicate of the large, a hundred of the small."""
    summaries, counts = {}, {}

    def job(births):
        fields = {"parameters": parameters(births), "replicates": LARGE // births, "seed": 1}
        result = compute(
            kind="stochastic", model="partnership_network", end=END, output_step=20, **fields
        )
        summaries[births] = result.summary

    def simulation_alone(births):
        timeline = Timeline(NetworkParameters(**parameters(births)))
        run = partial(
            simulate_history, Simulation(timeline, np.array([END]), [], 1), periods(timeline, END)
        )
        counts[births] = sum(
            np.array([h.events, h.draws]) for h in map(run, range(LARGE // births))
        )

    workloads = [partial(work, births) for work in (job, simulation_alone) for births in SIZES]
    seconds = np.reshape(interleaved(*workloads, rounds=3), (2, 2))
    events, draws = np.transpose([counts[births] for births in SIZES])
    people = [summaries[births]["final_population"] for births in SIZES]

    def compared(what, costs, unit, ratio, limit):
        detail = "; ".join(
            f"{cost:.3g} {unit} among {size:,.0f} people"
            for cost, size in zip(costs, people, strict=True)
        )
        return Measurement(
            f"partnership_network at {LARGE:,} births a year, {what}",
            f"the same at {SMALL} births a year",
            costs[0] / costs[1],
            ratio,
            at_most=limit,
            detail=detail,
        )

    whole, alone = 1e6 * seconds / events
    return [
        compared("people looked at for an event", draws / events, "people", "× as many", 1.05),
        compared("an event in a whole job", whole, "µs", "× the time", 2.0),
        # The work is the same, but a large population does not fit the processor's caches.
        compared("an event without its reporting", alone, "µs", "× the time", None),
    ]
