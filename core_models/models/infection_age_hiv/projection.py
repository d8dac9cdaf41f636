"""The nonlinear equations of `infection_age_hiv`, by age and time since infection."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    Flow,
    Measure,
    People,
    Population,
    Ratio,
    Risk,
    State,
    check_work,
)
from epicohort.core_models.engines.cohorts.clock import SAME_TIME
from epicohort.core_models.model import Projection
from epicohort.core_models.models.infection_age_hiv.community import Community
from epicohort.core_models.models.infection_age_hiv.parameters import InfectionAgeParameters

_SLOTS_ADDED = 16


class Rates(NamedTuple):
    community: Community
    infectiousness: Floats
    progression: Floats
    """Both by duration slot."""
    others: Floats | float = 0.0
    others_infectiousness: Floats | float = 0.0
    """Of infected people who are left out of the state, by age cell."""


class Epidemic(Population[Rates]):
    by_sex = False
    clocked = ("infected",)
    _observed: Rates | None = None

    def rates(self, parameters: InfectionAgeParameters, time: float) -> Rates:
        community = Community(parameters, self.grid, time)
        # Over a step, the durations in slot k are spread as a hat that peaks at k - 1/2 steps.
        slots = community.durations(self.step * np.maximum(np.arange(self.slots) - 0.5, 0))
        years = slots.integrals(np.ones(len(slots.points)))
        return Rates(
            community,
            slots.integrals(community.infectiousness(slots.points)) / years,
            slots.integrals(community.progression(slots.points)) / years,
        )

    @property
    def slots(self) -> int:
        """Enough for the oldest infection, a seed's, to last from the first age to the last."""
        return self.grid.count + self._seeded

    @property
    def _seeded(self) -> int:
        return round(1 / self.step) + 3

    def initial(self) -> People:
        p = self.timeline.base
        people = Community(p, self.grid, self.start).susceptible(np.zeros(self.grid.count))
        in_first_year = np.diff(np.clip(self.step * np.arange(-1, self._seeded), 0, 1))
        return {
            "susceptible": (1 - p.seed_prevalence) * people,
            "infected": p.seed_prevalence * np.outer(in_first_year, people),
            "aids": np.zeros(self.grid.count),
        }

    def flows(self, people: People, rates: Rates) -> Sequence[Flow]:
        community, infected = rates.community, people["infected"]
        active = people["susceptible"] + infected.sum(axis=0) + rates.others
        shed = rates.infectiousness[: len(infected)] @ infected + rates.others_infectiousness
        return [
            Flow(None, "susceptible", community.arrivals),
            Flow("susceptible", "infected", community.forces(active)(shed), "hiv_infections"),
            Flow("infected", "aids", rates.progression[: len(infected), None], "aids_cases"),
            Flow("aids", None, community.parameters.aids_mortality_rate, "hiv_deaths"),
            *(Flow(name, None, community.mortality) for name in people),
        ]

    def react(self, state: State, rates: Rates, years: float) -> State:
        """Nobody enters the later slots, so they only decay. That is done in closed form on either
        side of the flows among the rest, which is many times faster and still of second order."""
        before = state.people["infected"]
        later = slice(1, len(before))
        hazard = years / 2 * rates.progression[later]
        stay, leave = np.exp(-hazard), -np.expm1(-hazard)
        dying = -np.expm1(-years / 2 * rates.community.mortality)
        # One pass over the slots gives every sum that the two halves need.
        weights = [stay, leave, stay * stay, stay * leave, stay * rates.infectiousness[later]]
        sums = np.array(weights) @ before[later]
        sums[2:] *= 1 - dying

        def progressed(staying: Floats, leaving: Floats) -> Floats:
            onsets = leaving * (1 - dying / 2)
            self.tally(state, "exits", (staying + leaving / 2) * dying)
            self.tally(state, "aids_cases", onsets)
            return onsets

        aids = state.people["aids"] + progressed(*sums[:2])
        beside = rates._replace(others=sums[0] * (1 - dying), others_infectiousness=sums[4])
        rest = State(state.people | {"infected": before[:1], "aids": aids}, state.tallies)
        people = super().react(rest, beside, years).people
        infected = before * np.append(1.0, stay * stay)[:, None]
        infected *= (1 - dying) ** 2
        infected[:1] = people["infected"]
        aids = people["aids"] + progressed(*sums[2:4])
        return State(people | {"infected": infected, "aids": aids}, state.tallies)

    def grow_older(self, state: State, share: float) -> State:
        """Slots are added as infections reach them."""
        infected = state.people["infected"]
        if len(infected) < self.slots and infected[-1].any():
            room = min(_SLOTS_ADDED, self.slots - len(infected))
            longer = {"infected": np.pad(infected, ((0, room), (0, 0)))}
            state = State(state.people | longer, state.tallies)
        return super().grow_older(state, share)

    def project(self, times: Floats, age_groups: Sequence[AgeGroup]) -> Projection:
        steps = math.ceil((times[-1] - self.start) / self.step)
        check_work(steps + len(times), min(self.slots, self._seeded + steps) * self.grid.count)
        return super().project(times, age_groups)

    def observe(self, state: State, time: float) -> dict[str, Measure]:
        """At an instant, the durations in a slot are spread evenly over one step."""
        rates = self.rates_at(time + SAME_TIME)
        p, moment = rates.community.parameters, rates.community.time
        edges = self.step * np.maximum(np.arange(-1, self.slots), 0)
        infectiousness, progression = (
            np.diff(curve.cumulative("duration", edges, time=moment)) / self.step
            for curve in (p.transmission_probability, p.progression_rate)
        )
        self._observed = Rates(rates.community, p.transmission_scale * infectiousness, progression)
        try:
            return super().observe(state, time)
        finally:
            self._observed = None

    def rates_at(self, time: float) -> Rates:
        return self._observed or super().rates_at(time)

    def measure(self, counts: People, people: People, rates: Rates) -> Mapping[str, Measure]:
        return {
            "hiv_prevalence": Ratio(counts["infected"] + counts["aids"], counts["population"]),
            "hiv_incidence": Ratio(counts["hiv_infections"], counts["susceptible"]),
            "lifetime_hiv_risk": Risk(counts["hiv_infections"], counts["susceptible"]),
        }
