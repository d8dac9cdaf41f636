"""The nonlinear equations of `infection_age_hiv`, by age and time since infection."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    Flow,
    Measure,
    People,
    Population,
    Ratio,
    Risk,
    State,
)
from epicohort.core_models.engines.cohorts.clock import SAME_TIME
from epicohort.core_models.models.infection_age_hiv.community import Community
from epicohort.core_models.models.infection_age_hiv.parameters import InfectionAgeParameters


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
        return self.grid.count + round(1 / self.step) + 3

    def initial(self) -> People:
        p = self.timeline.base
        people = Community(p, self.grid, self.start).susceptible(np.zeros(self.grid.count))
        in_first_year = np.diff(np.clip(self.step * np.arange(-1, self.slots), 0, 1))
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
        infected = state.people["infected"].copy()
        earlier = infected[1:]
        aids = state.people["aids"] + self._decay(state, earlier, rates, years / 2)
        beside = rates._replace(
            others=earlier.sum(axis=0), others_infectiousness=rates.infectiousness[1:] @ earlier
        )
        rest = State(state.people | {"infected": infected[:1], "aids": aids}, state.tallies)
        people = super().react(rest, beside, years).people
        infected[:1] = people["infected"]
        aids = people["aids"] + self._decay(state, earlier, rates, years / 2)
        return State(people | {"infected": infected, "aids": aids}, state.tallies)

    def _decay(self, state: State, earlier: Floats, rates: Rates, years: float) -> Floats:
        """Thin slots 1 onwards in place, and return those who have developed AIDS."""
        hazard = years * rates.progression[1:]
        staying, leaving = np.array([np.exp(-hazard), -np.expm1(-hazard)]) @ earlier
        dying = -np.expm1(-years * rates.community.mortality)
        progressed = leaving * (1 - dying / 2)
        earlier *= np.exp(-hazard)[:, None]
        earlier *= 1 - dying
        self.tally(state, "exits", (staying + leaving / 2) * dying)
        self.tally(state, "aids_cases", progressed)
        return progressed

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
