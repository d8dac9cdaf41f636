"""Individuals, their partnerships and who infects whom (Pretorius 2009, sections 7.2 and 7.3)."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType

import pyarrow as pa

from epicohort.core_models import progress
from epicohort.core_models.chance import Batch, Simulation
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.model import Model, SeriesKey
from epicohort.core_models.models._life_course import CITATION
from epicohort.core_models.models._partners.indicators import COUPLE_INDICATORS
from epicohort.core_models.models._partners.parameters import CAVEATS, STRUCTURAL
from epicohort.core_models.models.partnership_network import distributions
from epicohort.core_models.models.partnership_network.census import Census
from epicohort.core_models.models.partnership_network.history import simulate_history
from epicohort.core_models.models.partnership_network.parameters import (
    PARAMETER_SETS,
    NetworkParameters,
    notices,
)
from epicohort.core_models.models.partnership_network.records import records
from epicohort.core_models.models.partnership_network.schedule import periods, work_of
from epicohort.core_models.results import Result

MAX_PEOPLE = 5_000_000
MAX_PARTNERSHIPS = 5_000_000
MAX_PROPOSALS = 2_000_000_000
MAX_RECORDED_ROWS = 5_000_000
MAX_TIMES = 5_000
_SECONDS_PER_PROPOSAL = 6e-8
_SECONDS_PER_TIME = 1e-4


class PartnershipNetwork(Model[NetworkParameters]):
    id = "partnership_network"
    title = "Simulated lives and relationships"
    question = (
        "Followed one by one, how many partners do people have, for how long, and along which "
        "chains does HIV pass between them?"
    )
    citations = (CITATION,)
    caveats = (
        "It is not calibrated to partnership data. With rates that never vary, too many people "
        "have very many partners.",
        "Casual contacts have no duration, and only those that transmit are recorded: counts of "
        "partners are of steady partners.",
        *CAVEATS,
    )
    parameter_class = NetworkParameters
    parameter_sets = MappingProxyType(PARAMETER_SETS)
    indicators = COUPLE_INDICATORS
    structural = STRUCTURAL | {"burn_in_years"}
    simulation_methods = ("exact",)

    def check_simulation(self, simulation: Simulation) -> None:
        if len(simulation.times) > MAX_TIMES:
            raise InvalidInput("output_step", f"{self.id} reports at most {MAX_TIMES:,} times")
        work = work_of(simulation.timeline, float(simulation.times[-1]))
        for needed, limit, what in (
            (work.people, MAX_PEOPLE, "people, those of the burn-in included"),
            (work.recent_partnerships, MAX_PARTNERSHIPS, "partnerships"),
            (work.proposals, MAX_PROPOSALS, "proposed events"),
        ):
            if needed > limit:
                raise InvalidInput(
                    "parameters.births_per_year",
                    f"a replicate could need {needed:,.0f} {what}, and the limit is {limit:,}; "
                    "lower the births or the fastest rates, or end earlier",
                )
        rows = simulation.recorded * max(work.recent_people, work.recent_partnerships)
        if rows > MAX_RECORDED_ROWS:
            raise InvalidInput(
                "records",
                f"a table could have {rows:,.0f} rows, and the limit is {MAX_RECORDED_ROWS:,}; "
                "record fewer replicates",
            )

    def replicate_seconds(self, simulation: Simulation) -> float:
        work = work_of(simulation.timeline, float(simulation.times[-1]))
        return (
            0.01
            + _SECONDS_PER_PROPOSAL * work.proposals
            + _SECONDS_PER_TIME * len(simulation.times)
        )

    def simulate(self, simulation: Simulation, replicates: range) -> Iterator[Batch]:
        timeline, span = (
            simulation.timeline,
            (float(simulation.times[0]), float(simulation.times[-1])),
        )
        schedule, census, warnings = (
            periods(timeline, span[1]),
            Census(simulation),
            notices(timeline),
        )
        for done, replicate in enumerate(replicates):
            with progress.portion(done / len(replicates), (done + 1) / len(replicates)):
                history = simulate_history(simulation, schedule, replicate)
            series = {key: values[None] for key, values in census.series(history).items()}
            yield Batch(
                series,
                extinct={"hiv": series[SeriesKey("infected")] == 0} if timeline.base.seeded else {},
                events=history.events,
                records=records(history, replicate) if replicate < simulation.recorded else {},
                counts={"distributions": distributions.tally(history, span)},
                warnings=warnings,
            )

    def summarise_counts(self, counts: Mapping[str, pa.Table]) -> Result:
        return distributions.estimate(counts["distributions"])


MODEL = PartnershipNetwork()
