"""The course of the epidemic: one-year cohorts that age, and give birth, at each year's end."""

import math
from collections.abc import Sequence

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    Flow,
    People,
    Population,
    State,
    divide,
    pieces,
    transfer,
)
from epicohort.core_models.engines.cohorts.clock import SAME_TIME
from epicohort.core_models.models.behaviour_change_hiv.parameters import BehaviourParameters
from epicohort.core_models.models.behaviour_change_hiv.partnerships import Partnerships, facing
from epicohort.core_models.models.behaviour_change_hiv.rates import (
    FEMALE,
    MALE,
    STAGES,
    Rates,
    cohorts,
)
from epicohort.core_models.parameters import Timeline

METHOD = "one-year cohorts; Strang splitting of exact progression from Runge-Kutta infection"


class Exposure:
    """The force of infection on `people[stage, sex, class, age]`, at the active ages.

    Infection alone changes neither who has partners nor how many, so these stay fixed.
    """

    def __init__(self, people: Floats, rates: Rates, unprotected: Floats) -> None:
        active, self._weights = rates.parameters.active, unprotected
        held = people[..., active]
        seeking = held[:-1].sum(axis=0)
        self.partnerships = Partnerships(seeking, rates)
        per_partner = divide(np.ones(1), seeking + rates.parameters.aids_partner_share * held[-1])
        self._danger = per_partner * np.einsum("t,tsca->sca", rates.infectiousness, held[1:])
        self._danger_if_all_infected = per_partner * rates.infectiousness[0] * held[0]
        self._per_person = divide(rates.susceptibility[:, None, active], seeking)

    def force(self, hazard: Floats | None = None) -> Floats:
        """Per year, once the susceptible have been through a cumulative `hazard`."""
        danger = self._danger
        if hazard is not None:
            danger = danger - self._danger_if_all_infected * np.expm1(-hazard)
        return self._per_person * self.partnerships.total(self._weights, danger)

    def infected_share(self, years: float) -> Floats:
        """Of the susceptible, after `years` of infection alone.

        The classical Runge-Kutta rule is applied to the cumulative hazard. Its weights are
        positive, so the share stays between 0 and 1 however large the force.
        """
        first = self.force()
        second = self.force(years / 2 * first)
        third = self.force(years / 2 * second)
        fourth = self.force(years * third)
        return -np.expm1(-years / 6 * (first + 2 * (second + third) + fourth))


class StepRates(Rates):
    def __init__(self, parameters: BehaviourParameters, time: float) -> None:
        super().__init__(parameters, time)
        self.unprotected = facing(self.pairing * (1 - self.condom_use))
        self._outcomes: dict[float, Floats] = {}

    def outcomes(self, years: float) -> Floats:
        """`[outcome, stage, sex, age]`: where someone in each stage is after `years` without new
        infections. The outcomes are the stages, then death of any cause, then death from AIDS."""
        if years not in self._outcomes:
            ones = np.eye(len(STAGES))[..., None, None] * np.ones_like(self.mortality)
            flows = self.progression()
            after, moved = transfer(dict(zip(STAGES, ones, strict=True)), flows, years)
            deaths = [n for flow, n in zip(flows, moved, strict=True) if flow.target is None]
            of_aids = next(n for flow, n in zip(flows, moved, strict=True) if flow.tally)
            if len(self._outcomes) > 8:
                self._outcomes.clear()
            self._outcomes[years] = np.stack([*after.values(), np.sum(deaths, axis=0), of_aids])
        return self._outcomes[years]


def stacked(people: People) -> Floats:
    return np.array([people[stage] for stage in STAGES])


class Epidemic(Population[StepRates]):
    """Each stage is `[sex, class, age]`."""

    def __init__(self, timeline: Timeline, step: float) -> None:
        super().__init__(timeline, cohorts(timeline.base.max_age))
        self.step = 1 / math.ceil(1 / step - SAME_TIME)

    def rates(self, parameters: BehaviourParameters, time: float) -> StepRates:
        return StepRates(parameters, time)

    def initial(self) -> People:
        base = self.timeline.base
        everyone = base.initial_population * Rates(base, self.start).stable_population.shares
        seed = np.zeros_like(everyone)
        seed[MALE, -1, base.seed_first_age : base.seed_last_age + 1] = base.seed_prevalence
        nobody = {stage: np.zeros_like(everyone) for stage in STAGES}
        return nobody | {"susceptible": everyone * (1 - seed), "acute": everyone * seed}

    def flows(self, people: People, rates: StepRates) -> Sequence[Flow]:
        return [Flow("aids", None, rates.parameters.aids_mortality_rate, "hiv_deaths")]

    def births(self, people: People, rates: StepRates) -> People:
        healthy, *infected = (
            people[stage][FEMALE].sum(axis=0) @ rates.fertility for stage in STAGES[:-1]
        )
        vertical = rates.parameters.mother_to_child_probability
        return {
            "susceptible": (healthy + (1 - vertical) * sum(infected)) * rates.newborn_shares,
            "acute": vertical * sum(infected) * rates.newborn_shares,
        }

    def advance(self, state: State, time: float, share: float) -> State:
        state = self.flow_for(State(state.people, dict(state.tallies)), time, share * self.step)
        end = time + self.step
        if share < 1 or abs(end - round(end)) > self.step / 2:
            return state
        # Births take the whole year's parameters, so that a change within the year counts.
        batches = [
            {
                name: years * n
                for name, n in self.births(state.people, self.rates_at(middle)).items()
            }
            for middle, years in pieces(self.cuts, round(end) - 1.0, 1.0)
        ]
        infants = np.zeros_like(state.people["acute"])
        infants[..., 0] = sum(batch["acute"] for batch in batches)
        self.tally(state, "hiv_infections", infants)
        return self.add_newborns(self.grow_older(state, 1.0), *batches)

    def react(self, state: State, rates: StepRates, years: float) -> State:
        outcomes, active = rates.outcomes(years / 2), rates.parameters.active
        midway = np.einsum("otsa,tsca->osca", outcomes, stacked(state.people))
        people, infections = midway[: len(STAGES)], np.zeros(midway.shape[1:])
        share = Exposure(people, rates, rates.unprotected).infected_share(years)
        infections[..., active] = people[0][..., active] * share
        people[0] -= infections
        people[1] += infections
        after = np.einsum("otsa,tsca->osca", outcomes, people)
        deaths, of_aids = midway[len(STAGES) :] + after[len(STAGES) :]
        for name, events in (
            ("exits", deaths),
            ("hiv_deaths", of_aids),
            ("hiv_infections", infections),
        ):
            self.tally(state, name, events)
        return State(dict(zip(STAGES, after, strict=False)), state.tallies)
