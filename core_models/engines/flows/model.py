"""The base class of models that are declared as flows."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, TypeVar

import numpy as np

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.chance import Batch, Noise, Simulation, Stationary
from epicohort.core_models.engines.flows import linear_noise
from epicohort.core_models.engines.flows.faces import Faces
from epicohort.core_models.engines.flows.integration import integrate
from epicohort.core_models.engines.flows.jumps import JumpProcess, whole_people
from epicohort.core_models.engines.flows.network import Network
from epicohort.core_models.engines.flows.steady_states import Search
from epicohort.core_models.engines.flows.system import Schedule, System
from epicohort.core_models.engines.flows.thresholds import new_cases
from epicohort.core_models.errors import ComputationFailed, InvalidInput
from epicohort.core_models.model import Accuracy, Model, Projection, Quantity, SeriesKey
from epicohort.core_models.parameters import Parameters, Timeline
from epicohort.core_models.results import Notice, Result, table

P = TypeVar("P", bound=Parameters)


class Compiled:
    """All that is derived from a network alone."""

    def __init__(self, network: Network) -> None:
        self.system = System(network)
        self.keys = [SeriesKey(name) for name in self.system.output_names]

    @cached_property
    def faces(self) -> Faces:
        return Faces(self.system)

    @cached_property
    def jumps(self) -> JumpProcess:
        return JumpProcess(self.system)

    @cached_property
    def new_cases(self) -> dict[str, Floats]:
        return {name: new_cases(self.system, name) for name in self.system.infections}


# Bounded, so that a worker frees the machine code of models that it no longer meets.
compiled_network = lru_cache(maxsize=32)(Compiled)


@lru_cache(maxsize=32)
def _attributes(parameter_class: type[Parameters], network: Network) -> list[str]:
    return [parameter_class.attributes()[name] for name in network.parameters]


class FlowModel(Model[P]):
    """A subclass gives its `network` and `initial_state`; the analyses follow from those."""

    simulation_methods = ("exact", "tau_leaping")
    default_tolerance = 1e-8
    seconds_per_point = 3e-4
    seconds_per_equilibrium = 5e-3
    seconds_per_projection = 2e-4

    def network(self, parameters: P) -> Network:
        """The same object for as long as the structure is the same, since it is compiled once."""
        raise NotImplementedError

    def initial_state(self, parameters: P) -> Floats:
        raise NotImplementedError

    def values(self, parameters: P) -> Floats:
        """The value of each of the network's parameters."""
        held = _attributes(type(parameters), self.network(parameters))
        return np.fromiter(map(parameters.__dict__.__getitem__, held), float, len(held))

    def starting_notices(self, parameters: P, initial: Floats) -> list[Notice]:
        return []

    def series(
        self, parameters: P, outputs: Floats, age_groups: Sequence[AgeGroup]
    ) -> dict[SeriesKey, Floats]:
        """What is reported, from the network's outputs, which run along the first axis."""
        return dict(zip(compiled_network(self.network(parameters)).keys, outputs, strict=True))

    def labels(self, parameters: P) -> dict[str, Sequence[Any]]:
        """The columns that identify each compartment in a table."""
        return {"state": self.network(parameters).compartments}

    def check(self, parameters: P, accuracy: Accuracy) -> None:
        if accuracy.step is not None:
            raise InvalidInput("step", f"{self.id} chooses its own steps; give 'tolerance' instead")

    def schedule(self, timeline: Timeline) -> Schedule:
        system = compiled_network(self.network(timeline.base)).system
        return Schedule(system, self.values(timeline.base), timeline)

    def is_costly(self, parameters: P) -> bool:
        return False

    def project(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Projection:
        parameters, schedule = timeline.base, self.schedule(timeline)
        times = np.ascontiguousarray(times, float)
        initial, start = self.initial_state(parameters), self.start_time(parameters)
        states, solver = integrate(schedule, initial, start, times, accuracy.tolerance)
        series = self.series(parameters, schedule.outputs(times, states[None])[0].T, age_groups)
        return Projection(times, series, None, self.starting_notices(parameters, initial), solver)

    @cached_property
    def equilibrium_outputs(self) -> Mapping[str, Quantity]:
        return {n: q for n, q in self.indicators.items() if not n.startswith("cumulative_")} | {
            "steady_states": Quantity("Steady states found"),
            "stable_states": Quantity("Stable steady states found"),
            "leading_eigenvalue": Quantity("Growth rate of a small displacement", "per year"),
        }

    def search(self, parameters: P, time: float) -> Search:
        faces = compiled_network(self.network(parameters)).faces
        return Search(faces, self.values(parameters), self.initial_state(parameters), time)

    def at_rest(self, parameters: P, outputs: Floats) -> dict[str, Floats]:
        """The indicators that describe a steady state, from the network's outputs."""
        series = self.series(parameters, outputs, [AgeGroup.parse("all")])
        return {
            key.indicator: values
            for key, values in series.items()
            if key.sex == "all" and key.indicator in self.equilibrium_outputs
        }

    def profile(self, parameters: P, outputs: Floats) -> dict[str, Any] | None:
        """The columns of the table `profile`, for a model with ages."""
        return None

    def equilibrium(self, parameters: P, time: float, accuracy: Accuracy) -> Result:
        search = self.search(parameters, time)
        system, states, settled = search.system, search.states, search.settled
        if not states:
            raise ComputationFailed(
                "No steady state was found: the population may grow without bound, or settle ever "
                "more slowly. Check that deaths can balance births, or follow it with a 'run'."
            )
        points = [system.with_tallies(search.counts_of(state)) for state in states]
        outputs = np.array([system.evaluate(system.outputs, x, search.inputs) for x in points]).T
        columns: dict[str, Any] = {
            "state": np.arange(len(states)),
            "stable": [state.stable for state in states],
            "infections": ["+".join(state.present) or "none" for state in states],
            "leading_eigenvalue": np.array([state.leading_eigenvalue for state in states]),
        } | self.at_rest(parameters, outputs)
        row = next((row for row, state in enumerate(states) if state is settled), None)
        summary = {name: None if row is None else column[row] for name, column in columns.items()}
        summary["steady_states"] = len(states)
        summary["stable_states"] = sum(bool(state.stable) for state in states)
        tables = {"states": table(columns)}
        if row is not None and (profile := self.profile(parameters, outputs[:, row])):
            tables["profile"] = table(profile)
        return Result(summary, tables, search.warnings, {"method": "relaxation and newton"})

    def replicate_seconds(self, simulation: Simulation) -> float:
        parameters, schedule = simulation.timeline.base, self.schedule(simulation.timeline)
        initial, start = self.initial_state(parameters), self.start_time(parameters)
        process = compiled_network(self.network(parameters)).jumps
        return process.seconds(simulation, schedule, initial, start)

    def group_size(self, simulation: Simulation) -> int:
        parameters, schedule = simulation.timeline.base, self.schedule(simulation.timeline)
        process = compiled_network(self.network(parameters)).jumps
        return process.group_size(simulation, schedule, self.start_time(parameters))

    def simulate(self, simulation: Simulation, replicates: range) -> Iterator[Batch]:
        parameters, schedule = simulation.timeline.base, self.schedule(simulation.timeline)
        exact = self.initial_state(parameters)
        initial, warnings = whole_people(schedule.system, exact)
        warnings += self.starting_notices(parameters, exact)
        process = compiled_network(self.network(parameters)).jumps
        start = self.start_time(parameters)
        for states, batch in process.run(simulation, schedule, initial, start, replicates):
            outputs = np.moveaxis(schedule.outputs(simulation.times, states), -1, 0)
            batch.series = self.series(parameters, outputs, simulation.age_groups)
            batch.warnings += warnings
            yield batch

    def compartment_count(self, parameters: P) -> int:
        return len(self.network(parameters).compartments)

    def event_names(self, parameters: P) -> Sequence[str]:
        return list(dict.fromkeys(flow.event for flow in self.network(parameters).flows))

    def noise_at_rest(
        self, parameters: P, question: Stationary, age_groups: Sequence[AgeGroup]
    ) -> Noise:
        report = partial(self.series, parameters, age_groups=age_groups)
        search = self.search(parameters, question.time)
        return linear_noise.at_rest(search, question, report, self.labels(parameters))

    def noise_along(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Noise:
        parameters = timeline.base
        report = partial(self.series, parameters, age_groups=age_groups)
        initial, start = self.initial_state(parameters), self.start_time(parameters)
        noise = linear_noise.along(self.schedule(timeline), initial, start, times, accuracy, report)
        noise.warnings += self.starting_notices(parameters, initial)
        return noise
