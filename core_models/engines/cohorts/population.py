"""A population in age cells, projected by alternating its flows with ageing.

A step is half a step of flows, a move of every cohort by one cell, and the other half. Between
moves the model is an ordinary differential equation on fixed cells. This is Strang splitting along
the characteristics: of second order, with no spread in age.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import clock
from epicohort.core_models.engines.cohorts.grid import AgeGrid, shifted
from epicohort.core_models.engines.cohorts.reporting import Measure, Report
from epicohort.core_models.engines.cohorts.transfer import Flow, People, transfer
from epicohort.core_models.model import Projection
from epicohort.core_models.parameters import Timeline

Rates = TypeVar("Rates")

METHOD = "cohorts along characteristics, Strang splitting, exponential midpoint rule"


class State(NamedTuple):
    people: People
    tallies: dict[str, Floats]
    """Events since the start, by `[sex, age]` at the event."""


class Population(ABC, Generic[Rates]):
    """A model's equations on a grid. Subclasses give `rates`, `initial`, `flows` and `births`."""

    by_sex = True
    """Whether arrays have a sex axis (female, male). Any further axes lie between it and age."""
    clocked: tuple[str, ...] = ()
    """The compartments with a leading axis of time since entry: see `AgeGrid.durations`."""

    def __init__(self, timeline: Timeline, grid: AgeGrid, start: float = 0.0) -> None:
        self.timeline, self.grid, self.start = timeline, grid, start
        self.step = grid.step
        self.cuts = clock.breakpoints(timeline)
        self._varies = bool(clock.curves_over_time(timeline.base))
        self._latest: tuple[tuple[Any, float], Rates] | None = None

    @abstractmethod
    def rates(self, parameters: Any, time: float) -> Rates:
        """All that does not depend on the people, on the grid. Reused while nothing changes."""

    @abstractmethod
    def initial(self) -> People: ...

    @abstractmethod
    def flows(self, people: People, rates: Rates) -> Sequence[Flow]: ...

    def births(self, people: People, rates: Rates) -> Mapping[str, ArrayLike]:
        """People a year who enter each compartment at the youngest age, as `[sex, ...]`."""
        return {}

    def measure(self, counts: People, people: People, rates: Rates) -> Mapping[str, Measure]:
        """Indicators beyond `counts`, which holds by `[sex, age]` each compartment, `population`,
        and the events a year under each flow's tally."""
        return {}

    def project(self, times: Floats, age_groups: Sequence[AgeGroup]) -> Projection:
        people = self.initial()
        size = sum(held.size for held in people.values())
        report = Report(self.grid, age_groups, self.by_sex)
        with np.errstate(over="ignore", invalid="ignore"):
            for time, state in clock.march(
                State(people, {}), self.advance, self.start, self.step, times, size
            ):
                report.add(self.observe(state, time))
        return Projection(times, report.series(), self.step, solver={"method": METHOD})

    def rates_at(self, time: float) -> Rates:
        parameters = self.timeline.at(time)
        key = parameters, time if self._varies else 0.0
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self.rates(parameters, time)
        return self._latest[1]

    def advance(self, state: State, time: float, share: float) -> State:
        """The state `share` of a step after `time`."""
        half = share * self.step / 2
        state = State(state.people, dict(state.tallies))
        state = self.flow_for(state, time, half)
        # Cohorts are half a step older than their cells before the move, and as much younger after
        # it, so each half of the births is taken from one side.
        earlier = self._births_during(state.people, time, half)
        state = self.grow_older(state, share)
        foreseen = self._with_newborns(state.people, [earlier, earlier])
        later = self._births_during(foreseen, time + half, half)
        state = self.add_newborns(state, earlier, later)
        state = self.flow_for(state, time + half, half)
        for name in self.clocked:
            state.people[name][1] += state.people[name][0]
            state.people[name][0] = 0.0
        return state

    def flow_for(self, state: State, time: float, years: float) -> State:
        """Let the flows act without ageing, stopping wherever a parameter jumps."""
        for middle, length in clock.pieces(self.cuts, time, years):
            state = self.react(state, self.rates_at(middle), length)
        return state

    def react(self, state: State, rates: Rates, years: float) -> State:
        """The exponential midpoint rule. It adds to `state.tallies`, and returns new arrays."""
        people = state.people
        midway, _ = transfer(people, self.flows(people, rates), years / 2, self.clocked)
        flows = self.flows(midway, rates)
        people, moved = transfer(people, flows, years, self.clocked)
        for flow, number in zip(flows, moved, strict=True):
            for name in _tallies_of(flow):
                self.tally(state, name, number)
        return State(people, state.tallies)

    def grow_older(self, state: State, share: float) -> State:
        """Move `share` of each cohort one cell on. The oldest leave."""
        people = {}
        for name, held in state.people.items():
            people[name], _ = shifted(held, share)
            leaving = np.zeros(held.shape[name in self.clocked :])
            oldest = share * held[..., -1]
            leaving[..., -1] = oldest.sum(axis=0) if name in self.clocked else oldest
            self.tally(state, "exits", leaving)
            if name in self.clocked:
                people[name], longest = shifted(people[name], share, axis=0)
                people[name][-1] += longest
        return State(people, state.tallies)

    def add_newborns(self, state: State, *batches: People) -> State:
        for batch in batches:
            for name, number in batch.items():
                entering = np.zeros(state.people[name].shape[name in self.clocked :])
                entering[..., 0] = number
                self.tally(state, "entries", entering)
        return State(self._with_newborns(state.people, batches), state.tallies)

    def tally(self, state: State, name: str, events: Floats) -> None:
        """Count `events[sex, ..., age]` towards `cumulative_<name>`."""
        state.tallies[name] = state.tallies.get(name, 0.0) + self.by_age(events)

    def by_age(self, values: Floats) -> Floats:
        """`[sex, ..., age]` summed over the axes between."""
        return values.sum(axis=tuple(range(self.by_sex, values.ndim - 1)))

    def observe(self, state: State, time: float) -> dict[str, Measure]:
        """Every indicator at one time, under the parameters in force from then on."""
        people, rates = state.people, self.rates_at(time + clock.SAME_TIME)

        def collapsed(name: str | None, values: Floats) -> Floats:
            return self.by_age(values.sum(axis=0) if name in self.clocked else values)

        counts = {name: collapsed(name, held) for name, held in people.items()}
        counts["population"] = np.sum(list(counts.values()), axis=0)
        clock.require_finite(counts["population"].sum(), time)
        nobody = np.zeros_like(counts["population"])
        tallies = {"entries": nobody, "exits": nobody}
        for flow in self.flows(people, rates):
            if flow.tally is None:
                continue
            if flow.source is None:
                shape = people[str(flow.target)].shape[flow.target in self.clocked :]
                events = self.by_age(np.broadcast_to(np.asarray(flow.rate, float), shape))
            else:
                events = collapsed(flow.source, people[flow.source] * np.asarray(flow.rate))
            counts[flow.tally] = counts.get(flow.tally, nobody) + events
            tallies[flow.tally] = nobody
        cumulative = {f"cumulative_{name}": n for name, n in (tallies | state.tallies).items()}
        return {**counts, **cumulative, **self.measure(counts, people, rates)}

    def _births_during(self, people: People, time: float, years: float) -> People:
        born: People = {}
        for middle, length in clock.pieces(self.cuts, time, years):
            for name, rate in self.births(people, self.rates_at(middle)).items():
                born[name] = born.get(name, 0.0) + length * np.asarray(rate, float)
        return born

    def _with_newborns(self, people: People, batches: Sequence[People]) -> People:
        joined = dict(people)
        for batch in batches:
            for name, number in batch.items():
                joined[name] = joined[name].copy()
                (joined[name][0] if name in self.clocked else joined[name])[..., 0] += number
        return joined


def _tallies_of(flow: Flow) -> list[str]:
    names = [flow.tally, flow.source is None and "entries", flow.target is None and "exits"]
    return [name for name in names if isinstance(name, str)]
