"""The equations of HIV and TB together, as flows for the cohort engine."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Flow,
    Measure,
    People,
    Population,
    Ratio,
    Risk,
    State,
    divide,
    life_course,
)
from epicohort.core_models.engines.cohorts.tabulation import Tabulator
from epicohort.core_models.models._endemic_tb import highest_steady_force
from epicohort.core_models.models.national_hiv_tb.indicators import (
    HIV_CLASSES,
    INDICATORS,
    TB_STATES,
    compartment,
)
from epicohort.core_models.models.national_hiv_tb.parameters import NationalParameters
from epicohort.core_models.models.national_hiv_tb.rates import (
    given_population,
    hiv_rates,
    longest_duration,
    partner_shares,
    past_births,
    seeded,
    stable_population,
)
from epicohort.core_models.parameters import Timeline

AT_RISK, UNTREATED, ON_ART = HIV_CLASSES
NEVER_AT_RISK = "never_at_risk"
_ENDINGS = {AT_RISK: "", NEVER_AT_RISK: "", UNTREATED: "_hiv_positive", ON_ART: "_art"}


class Forces(NamedTuple):
    """All that the flows take from the state of the population."""

    hiv: Floats
    tb: float
    infected_births: float
    """The share of newborns."""


class Equations:
    """The model at one time, on one grid. `with_hiv=False` leaves one class, of everybody.

    `longest` sets the duration slots, for a run in which parameters change and the slots must not.
    """

    def __init__(
        self,
        p: NationalParameters,
        grid: AgeGrid,
        time: float,
        with_hiv: bool = True,
        longest: float | None = None,
    ) -> None:
        self.parameters, self.grid, self.shape = p, grid, (2, grid.count)
        self.read = read = Tabulator(Timeline(p), grid, (time,), longest or longest_duration(p))
        self.hiv = hiv_rates(read).first()
        self.states = list(TB_STATES) if p.tb else ["susceptible"]
        self.classes = list(HIV_CLASSES) if with_hiv else [AT_RISK]
        self.classes += [NEVER_AT_RISK] * (with_hiv and p.never_at_risk_share > 0)
        slots = self.hiv.testing.shape[1]
        self.clocks = {compartment(UNTREATED, s): slots for s in self.states if with_hiv}
        dots = read.by_age("dots_coverage").item()
        self.treatment_exit = (
            dots * p.tb_treatment_exit_rate + (1 - dots) * p.tb_treatment_exit_rate_before_dots
        )

    def tb_value(self, name: str, hiv_class: str) -> Floats:
        """The TB parameter of that name for one HIV class, shaped to broadcast over it."""
        name += _ENDINGS[hiv_class]
        if hiv_class == UNTREATED:
            return by_slot(self.read.by_duration(name)[0])
        return self.read.by_age(name)[0]

    def tb_contacts(self, hiv_class: str) -> float:
        p = self.parameters
        relative = p.tb_infectiousness_ratio_hiv_positive if hiv_class == UNTREATED else 1.0
        return p.tb_transmission_rate * relative

    def totals(self, people: People) -> People:
        """`[sex, cell]` for each HIV class, and for `all`."""
        totals = {name: np.zeros(self.shape) for name in (*_ENDINGS, "all")}
        for name, held in people.items():
            summed = held.sum(axis=0) if name in self.clocks else held
            totals[name.partition("_tb_")[0]] += summed
            totals["all"] += summed
        return totals

    def forces(self, people: People) -> Forces:
        rates, totals = self.hiv, self.totals(people)
        infected = totals[UNTREATED] + totals[ON_ART]
        infectious = totals[UNTREATED] + rates.art_infectiousness * totals[ON_ART]
        mothers = divide(rates.fertility @ infectious[0], rates.fertility @ totals["all"][0])
        hiv = np.zeros(self.shape)
        if self.clocks:
            men, adult = (totals[AT_RISK] + infected)[1], self.grid.between(15, 50)
            shares = partner_shares(self.parameters.mixing, self.grid).shares
            hiv[0] = rates.partners[0] * (shares @ divide(infectious[1], men))
            hiv[1] = divide((rates.partners[0] * infectious[0]) @ shares, men)
            prevalence = divide((infected @ adult).sum(), (totals["all"] @ adult).sum())
            hiv *= rates.susceptibility * np.exp(-rates.response * prevalence)
        contacts = sum(
            self.tb_contacts(name) * people[compartment(name, "active")].sum()
            for name in self.classes
            if self.parameters.tb
        )
        tb = float(divide(np.asarray(contacts, float), totals["all"].sum()))
        return Forces(hiv, tb, (mothers * rates.mother_to_child).item())

    def newborns(self, births: float, infected_share: float) -> People:
        never = self.parameters.never_at_risk_share if self.clocks else 0.0
        shares = {
            AT_RISK: (1 - infected_share) * (1 - never),
            NEVER_AT_RISK: (1 - infected_share) * never,
            UNTREATED: infected_share,
        }
        by_sex = births * self.hiv.birth_shares[:, 0]
        return {compartment(c, "susceptible"): shares.get(c, 0.0) * by_sex for c in self.classes}

    def flows(self, forces: Forces) -> list[Flow]:
        flows = [
            Flow(compartment(hiv_class, state), None, self.hiv.mortality, "other_deaths")
            for hiv_class in self.classes
            for state in self.states
        ]
        for state in self.states if self.clocks else ():
            flows += self._hiv_flows(state, forces.hiv)
        for hiv_class in self.classes if self.parameters.tb else ():
            flows += self._tb_flows(hiv_class, forces.tb)
        return flows

    def steady(self, forces: Forces) -> tuple[People, float]:
        """The people who have always met these forces, and the rate at which they multiply."""
        born = self.newborns(1.0, forces.infected_births)
        people = life_course(born, self.flows(forces), self.shape, self.grid.step, self.clocks)
        women = self.totals(people)["all"][0]
        births, growth = past_births(self.parameters, self.read, women)
        return {name: held * births for name, held in people.items()}, growth

    def _hiv_flows(self, state: str, force: Floats) -> Iterator[Flow]:
        negative, untreated, on_art = (compartment(name, state) for name in HIV_CLASSES)
        testing = by_slot(self.hiv.testing)
        yield Flow(negative, untreated, force, "hiv_infections")
        yield Flow(untreated, None, by_slot(self.hiv.lethality), "hiv_deaths")
        if state == "active":
            # Active TB is found, and treated, when ART starts.
            yield Flow(untreated, compartment(ON_ART, "treated"), testing, "tb_notifications")
        else:
            yield Flow(untreated, on_art, testing)
        yield Flow(on_art, untreated, self.hiv.dropout)

    def _tb_flows(self, hiv_class: str, force: float) -> Iterator[Flow]:
        def value(name: str) -> Floats:
            return self.tb_value(name, hiv_class)

        p = self.parameters
        susceptible, latent, active, treated = (compartment(hiv_class, s) for s in TB_STATES)
        fast = value("tb_primary_share")
        progression = value("tb_reactivation_rate") + force * value("tb_reinfection_probability")
        failure = self.treatment_exit * (1 - p.tb_treatment_success_share)
        yield Flow(susceptible, latent, force * np.abs(1 - fast))
        yield Flow(susceptible, active, force * fast, "tb_cases")
        yield Flow(latent, active, progression, "tb_cases")
        yield Flow(active, latent, p.tb_self_cure_rate)
        yield Flow(active, treated, value("tb_detection_rate"), "tb_notifications")
        yield Flow(active, None, value("tb_mortality_rate"), "tb_deaths")
        yield Flow(treated, None, value("tb_treatment_mortality_rate"), "tb_deaths")
        yield Flow(treated, susceptible, self.treatment_exit - failure)
        yield Flow(treated, active, failure * p.tb_failure_active_share)
        yield Flow(treated, latent, failure * (1 - p.tb_failure_active_share))


def by_slot(table: Floats) -> Floats:
    """`[sex, slot]` as `[slot, sex, 1]`."""
    return table.T[:, :, None]


def _under_tb(equations: Equations, force: float, given: Floats | None) -> People:
    people, _ = equations.steady(Forces(np.zeros(equations.shape), force, 0.0))
    if given is None:
        return people
    everyone = equations.totals(people)["all"]
    return {name: given * divide(held, everyone) for name, held in people.items()}


def endemic_tb(equations: Equations, given: Floats | None = None) -> float:
    """The force of TB without HIV: among the people `given` by sex and age, or the stable ones."""
    return highest_steady_force(
        lambda force: equations.forces(_under_tb(equations, force, given)).tb,
        equations.parameters.tb_transmission_rate,
    )


def before_hiv(p: NationalParameters, grid: AgeGrid) -> dict[str, Floats]:
    """The people of the start year by TB state."""
    equations = Equations(p, grid, p.start_year, with_hiv=False)
    given = given_population(p, grid)
    if not p.tb or p.tb_seed_prevalence is not None:
        everyone = stable_population(p, equations.read) if given is None else given
        active = (p.tb and p.tb_seed_prevalence) or 0.0
        shares = {"susceptible": 1 - active, "active": active}
        return {state: shares.get(state, 0.0) * everyone for state in equations.states}
    people = _under_tb(equations, endemic_tb(equations, given), given)
    return {state: people[compartment(AT_RISK, state)] for state in TB_STATES}


class NationalPopulation(Population[Equations]):
    def __init__(self, timeline: Timeline, grid: AgeGrid, start: float) -> None:
        super().__init__(timeline, grid, start)
        self.longest = longest_duration(timeline.base)
        self.clocked = tuple(self.rates_at(start).clocks)

    def rates(self, parameters: NationalParameters, time: float) -> Equations:
        return Equations(parameters, self.grid, time, longest=self.longest)

    def initial(self) -> People:
        p, equations = self.timeline.base, self.rates_at(self.start)
        by_state = before_hiv(p, self.grid)
        everyone = np.sum(list(by_state.values()), axis=0)
        at_risk, never, infected = seeded(p, self.grid, everyone)
        counts = {AT_RISK: at_risk, NEVER_AT_RISK: never, UNTREATED: infected, ON_ART: 0 * never}
        people: People = {}
        for state, held in by_state.items():
            share = divide(held, everyone, float(state == "susceptible"))
            people |= {compartment(c, state): share * counts[c] for c in equations.classes}
        for name, slots in equations.clocks.items():
            # Half on either side of duration 0.
            people[name] = people[name] * (np.arange(slots) < 2)[:, None, None] / 2
        return people

    def flows(self, people: People, rates: Equations) -> list[Flow]:
        return rates.flows(rates.forces(people))

    def births(self, people: People, rates: Equations) -> People:
        births = rates.hiv.births.item()
        if rates.parameters.fertile:
            births = (rates.hiv.fertility @ rates.totals(people)["all"][0]).item()
        return rates.newborns(births, rates.forces(people).infected_births)

    def add_newborns(self, state: State, *batches: People) -> State:
        for batch in batches:
            self.tally(state, "hiv_infections", self._infected_infants(batch))
        return super().add_newborns(state, *batches)

    def observe(self, state: State, time: float) -> dict[str, Measure]:
        return {name: m for name, m in super().observe(state, time).items() if name in INDICATORS}

    def measure(self, counts: People, people: People, rates: Equations) -> dict[str, Any]:
        totals = rates.totals(people)
        everyone, negative = totals["all"], totals[AT_RISK] + totals[NEVER_AT_RISK]
        infected = totals[UNTREATED] + totals[ON_ART]
        infants = self._infected_infants(self.births(people, rates))
        infections = counts["hiv_infections"] + infants
        deaths = counts["other_deaths"] + counts["hiv_deaths"] + counts.get("tb_deaths", 0.0)
        pregnancies = rates.hiv.fertility * [[1.0], [0.0]]
        measures = {
            AT_RISK: negative,
            UNTREATED: totals[UNTREATED],
            ON_ART: totals[ON_ART],
            "hiv_prevalence": Ratio(infected, everyone),
            "antenatal_hiv_prevalence": Ratio(pregnancies * infected, pregnancies * everyone),
            "hiv_infections": infections,
            "infant_hiv_infections": infants,
            "hiv_incidence": Ratio(infections, negative),
            "lifetime_hiv_risk": Risk(counts["hiv_infections"], totals[AT_RISK]),
            "art_coverage": Ratio(totals[ON_ART], infected),
            "art_prevalence": Ratio(totals[ON_ART], everyone),
            "deaths_per_1000": Ratio(deaths, everyone, 1e3),
        }
        if not rates.parameters.tb:
            return measures
        for state in TB_STATES:
            never = counts.get(compartment(NEVER_AT_RISK, state), 0.0)
            measures[compartment(AT_RISK, state)] = counts[compartment(AT_RISK, state)] + never
        active = np.sum([counts[compartment(name, "active")] for name in rates.classes], axis=0)
        return measures | {
            "tb_notification_per_100k": Ratio(counts["tb_notifications"], everyone, 1e5),
            "tb_incidence_per_100k": Ratio(counts["tb_cases"], everyone, 1e5),
            "tb_prevalence_per_100k": Ratio(active, everyone, 1e5),
        }

    def _infected_infants(self, born: People) -> Floats:
        infants = np.zeros((2, self.grid.count))
        infants[:, 0] = born[compartment(UNTREATED, "susceptible")]
        return infants
