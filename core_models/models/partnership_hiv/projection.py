"""The young, singles and couples through time.

One array holds the couples, so the sexes have equally many partners by construction. Between moves
along age, the flows take the three-stage Runge-Kutta method of Shu and Osher: a blend of Euler
steps, each of which conserves people and, being short enough, leaves no number negative.
"""

import math

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Flow,
    Measure,
    People,
    State,
    check_work,
    clock,
)
from epicohort.core_models.models._partners.indicators import couple_totals, hiv_measures
from epicohort.core_models.models._partners.parameters import Couples, stages
from epicohort.core_models.models._partners.population import PartnersPopulation
from epicohort.core_models.models._partners.rates import AgeRates
from epicohort.core_models.models.partnership_hiv import steady
from epicohort.core_models.models.partnership_hiv.kernels import step_couples
from epicohort.core_models.parameters import Timeline

# For each stage: the share of its Euler step that is kept, and its weight in the whole step.
_STAGES = ((1.0, 1 / 6), (1 / 4, 1 / 6), (2 / 3, 2 / 3))
_TALLIES = ("entries", "exits", "hiv_infections", "couple_hiv_infections", "hiv_deaths")


class CouplesPopulation(PartnersPopulation[Couples]):
    """`couples` is `[her status, his status, her age, his age]`, over the cells of `adults`."""

    infected = ("single_infected",)

    def __init__(self, timeline: Timeline, grid: AgeGrid) -> None:
        super().__init__(timeline, grid)
        earliest = min(min(p.female_debut_age, p.male_debut_age) for p in stages(timeline))
        first = math.floor(earliest / grid.step)
        self.adults = slice(first, None)
        self._adult_grid = AgeGrid(float(grid.edges[first]), grid.upper, grid.count - first)
        self._adult_rates = AgeRates(timeline.base, self._adult_grid)
        self._substeps = 0

    def disease_free(self) -> People:
        rates = self._among_adults(self.timeline.base)
        return self._steady(rates, steady.free_singles(rates))

    def endemic(self) -> People:
        rates = self._among_adults(self.timeline.base)
        return self._steady(rates, steady.endemic_singles(rates))

    def initial(self) -> People:
        people, seed = self.disease_free(), self.timeline.base.seed_prevalence
        singles, shares = people["single_susceptible"], np.array([1 - seed, seed])
        return people | {
            "single_susceptible": (1 - seed) * singles,
            "single_infected": seed * singles,
            "couples": np.multiply.outer(np.outer(shares, shares), people["couples"][0, 0]),
        }

    def flows(self, people: People, rates: AgeRates[Couples]) -> list[Flow]:
        """None: a flow moves one person, and a couple's events move two. See `react`."""
        return []

    def react(self, state: State, rates: AgeRates[Couples], years: float) -> State:
        p = rates.parameters
        dying = rates.mortality.max() + p.hiv_mortality_rate
        fastest = dying + max(
            dying + p.separation_rate + p.couple_transmission_rate,
            rates.debut.max(),
            rates.risk.max() + self._pairing(state.people, p)[1].max(),
        )
        parts = math.ceil(years * fastest) or 1
        # Pairing may quicken on the way, past what the steps allow for.
        while (found := self._runge_kutta(state.people, rates, years, parts)) is None:
            parts *= 2
        for name, events in found.tallies.items():
            self.tally(state, name, events)
        return State(found.people, state.tallies)

    def grow_older(self, state: State, share: float) -> State:
        """Both partners age together. The partner of someone who leaves becomes single."""
        couples = state.people["couples"]
        alone = {name: held for name, held in state.people.items() if name != "couples"}
        people = super().grow_older(State(alone, state.tallies), share).people
        people["couples"] = older = (1 - share) * couples
        older[..., 1:, 1:] += share * couples[..., :-1, :-1]
        widowed = share * np.stack(
            [couples[..., :, -1].sum(axis=1), couples[..., -1, :].sum(axis=0)]
        )
        for status, name in enumerate(("single_susceptible", "single_infected")):
            people[name][:, self.adults][:, 1:] += widowed[:, status, :-1]
        leaving = np.zeros((2, self.grid.count))
        leaving[:, -1] = share * couples[..., -1, :].sum(), share * couples[..., :, -1].sum()
        self.tally(state, "exits", leaving)
        return State(people, state.tallies)

    def observe(self, state: State, time: float) -> dict[str, Measure]:
        rates, counts = self.rates_at(time + clock.SAME_TIME), dict(state.people)
        p, couples = rates.parameters, counts.pop("couples")
        held = self._padded(np.stack([couples.sum(axis=3), couples.sum(axis=2).swapaxes(0, 1)]))
        counts["partnered_susceptible"], counts["partnered_infected"] = held.sum(axis=2).swapaxes(
            0, 1
        )
        counts["exposed_in_couple"] = held[:, 0, 1]
        counts = couple_totals(counts)
        counts["couple_hiv_infections"] = p.couple_transmission_rate * held[:, 0, 1]
        counts["hiv_infections"] = counts["couple_hiv_infections"] + self._casual(counts, p)
        counts["hiv_deaths"] = p.hiv_mortality_rate * counts["infected"]
        nobody = np.zeros((2, self.grid.count))
        cumulative = {f"cumulative_{name}": state.tallies.get(name, nobody) for name in _TALLIES}
        return {**counts, **cumulative, **hiv_measures(counts)}

    def _runge_kutta(
        self, people: People, rates: AgeRates[Couples], years: float, parts: int
    ) -> State | None:
        """The people after `parts` equal steps, and their events; `None` if a step is too long."""
        self._substeps += parts
        check_work(self._substeps // 2, people["couples"].size)
        tallies: dict[str, Floats] = {}
        for _ in range(parts):
            origin = people
            for blend, weight in _STAGES:
                people, events = self._euler(people, origin, blend, rates, years / parts)
                if min(people["single_susceptible"].min(), people["single_infected"].min()) < 0:
                    return None
                for name, number in events.items():
                    tallies[name] = tallies.get(name, 0.0) + weight * number
        return State(people, tallies)

    def _euler(
        self, people: People, origin: People, blend: float, rates: AgeRates[Couples], years: float
    ) -> State:
        p, adults = rates.parameters, self.adults
        singles = np.stack([people["single_susceptible"], people["single_infected"]], axis=1)
        dying = years * (rates.mortality + np.array([[0.0], [p.hiv_mortality_rate]]))
        per_pair, pairing = self._pairing(people, p)
        couples = np.empty_like(people["couples"])
        totals = np.zeros((2, 2, 2, 2, self._adult_grid.count))
        step_couples(
            people["couples"],
            origin["couples"],
            blend,
            self._among_adults(p).gap_density.values[0],
            singles[..., adults] * np.array([years * per_pair, 1.0])[:, None, None],
            np.ascontiguousarray(dying[:, adults]),
            years * p.separation_rate,
            years * p.couple_transmission_rate,
            couples,
            totals,
        )
        held, freed = self._padded(totals)
        active, staying = singles + held.sum(axis=2), 1 - dying[0]
        singles = singles * (1 - dying - years * self._padded(pairing)[:, None]) + freed.sum(axis=2)
        debuts, casual = years * rates.debut * people["young"], years * self._casual(people, p)
        moved = {
            "young": staying * people["young"] - debuts,
            "never_at_risk": staying * people["never_at_risk"],
            "single_susceptible": singles[:, 0] + debuts - casual,
            "single_infected": singles[:, 1] + casual,
        }
        in_couples = years * p.couple_transmission_rate * held[:, 0, 1]
        inactive = people["young"] + people["never_at_risk"]
        events = {
            "exits": (dying * active).sum(axis=1) + dying[0] * inactive,
            "hiv_deaths": years * p.hiv_mortality_rate * active[:, 1],
            "hiv_infections": casual + in_couples,
            "couple_hiv_infections": in_couples,
        }
        blended = {name: blend * moved[name] + (1 - blend) * origin[name] for name in moved}
        return State(blended | {"couples": couples}, events)

    def _pairing(self, people: People, parameters: Couples) -> tuple[float, Floats]:
        """The rate of pairing for each pair at a density of 1, and for each adult single."""
        singles = (people["single_susceptible"] + people["single_infected"])[:, self.adults]
        total = float(singles.sum())
        per_pair = parameters.pairing_rate / total if total > 1e-200 else 0.0
        density = self._among_adults(parameters).gap_density.values[0]
        return per_pair, per_pair * np.stack([density @ singles[1], singles[0] @ density])

    def _casual(self, people: People, parameters: Couples) -> Floats:
        """Casual infections a year."""
        well, ill = (
            people[f"single_{status}"][:, self.adults] for status in ("susceptible", "infected")
        )
        return self._padded(well * self._among_adults(parameters).casual_force(ill, well + ill))

    def _among_adults(self, parameters: Couples) -> AgeRates[Couples]:
        if self._adult_rates.parameters is not parameters:
            self._adult_rates = AgeRates(parameters, self._adult_grid)
        return self._adult_rates

    def _padded(self, of_adults: Floats) -> Floats:
        whole = np.zeros((*of_adults.shape[:-1], self.grid.count))
        whole[..., self.adults] = of_adults
        return whole

    def _steady(self, rates: AgeRates[Couples], singles: Floats) -> People:
        singles, couples = (rates.births_at_risk * part for part in steady.among(rates, singles))
        # Both sexes give the couples to within the iteration's tolerance; the women's are taken.
        return self.rates(rates.parameters, 0.0).inactive() | {
            "single_susceptible": self._padded(singles[:, 0]),
            "single_infected": self._padded(singles[:, 1]),
            "couples": couples,
        }
