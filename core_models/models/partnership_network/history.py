"""One replicate, from an empty population to what happened to everyone in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.chance import Simulation
from epicohort.core_models.models.partnership_network import events as e
from epicohort.core_models.models.partnership_network.agenda import draw_agenda
from epicohort.core_models.models.partnership_network.schedule import Period, rules_of

# The agenda takes the streams before these.
_EVENTS, _SEEDS = 5, 6
_YEARS_BETWEEN_REPORTS = 10.0


@dataclass(frozen=True)
class History:
    """Everyone born before `end`, and the partnerships that lasted until time 0 or later.

    The columns are those of `events.World`. A partnership that has not ended does so at infinity.
    """

    clocks: Floats
    links: e.Links
    partnerships: Floats
    end: float
    events: int
    draws: int

    @cached_property
    def sex(self) -> Integers:
        return self.links[:, e.SEX].astype(np.int64)

    @cached_property
    def born(self) -> Floats:
        return self.clocks[:, e.BORN].copy()

    @cached_property
    def died(self) -> Floats:
        return self.clocks[:, e.DIED].copy()

    @cached_property
    def caught(self) -> Floats:
        return self.clocks[:, e.CAUGHT].copy()

    @cached_property
    def couples(self) -> Integers:
        """`[sex, partnership]`."""
        return self.partnerships[:, e.PERSON_OF : e.PERSON_OF + 2].T.astype(np.int64)

    @cached_property
    def last_state(self) -> e.Links:
        """The pool of each person at the end, or at death."""
        return np.where(np.isinf(self.died), self.links[:, e.STATE], self.links[:, e.LAST_STATE])

    @cached_property
    def years_partnered(self) -> Floats:
        ongoing = self.end - self.clocks[:, e.PARTNERED_SINCE]
        partnered = self.links[:, e.PARTNER] != e.NOBODY
        return self.clocks[:, e.YEARS_PARTNERED] + np.where(partnered, ongoing, 0.0)

    @cached_property
    def partners_infected(self) -> Integers:
        sources = self.links[:, e.SOURCE]
        return np.bincount(sources[sources != e.NOBODY], minlength=len(sources))


def simulate_history(simulation: Simulation, periods: Sequence[Period], replicate: int) -> History:
    base, origin, end = periods[0].parameters, periods[0].start, periods[-1].end
    world = empty_world(simulation, periods, replicate)
    random = simulation.stream(replicate, _EVENTS)
    for index, (now, stop, parameters) in enumerate(periods):
        rules = rules_of(parameters, origin)
        while now < stop:
            now = e.advance(world, rules, random, now, min(now + _YEARS_BETWEEN_REPORTS, stop))
            if world.cursors[e.RECORDED] == len(world.partnerships):
                world = world._replace(partnerships=np.concatenate([world.partnerships] * 2))
            progress.report((now - origin) / (end - origin))
        if index == 0 and base.seeded:
            _seed(world, base.seed_prevalence, simulation.stream(replicate, _SEEDS))
    ended = world.partnerships[: world.cursors[e.RECORDED]]
    partnerships = np.concatenate([ended, _ongoing(world)])
    return History(
        world.clocks, world.links, partnerships, end, *world.cursors[[e.EVENTS, e.DRAWS]].tolist()
    )


def empty_world(simulation: Simulation, periods: Sequence[Period], replicate: int) -> e.World:
    """Everyone who will be born, with room for them in the pools."""
    agenda = draw_agenda(periods, partial(simulation.stream, replicate))
    count, origin = len(agenda.born), periods[0].start
    clocks = np.full((count, e.CLOCK_COLUMNS), np.inf)
    clocks[:, e.BORN], clocks[:, e.YEARS_PARTNERED] = agenda.born, 0.0
    links = np.full((count, e.LINK_COLUMNS), e.NOBODY, np.int32)
    links[:, e.SEX], links[:, e.PARTNERSHIPS] = agenda.sex, 0
    links[:, e.LAST_STATE] = np.where(agenda.at_risk, e.YOUNG, e.NEVER_AT_RISK)
    links[:, e.COHORT_POOL] = e.FIRST_COHORT + 2 * (agenda.born - origin).astype(int) + agenda.sex

    years = int(periods[-1].end - origin) + 1
    room = np.bincount(links[:, e.COHORT_POOL], minlength=e.FIRST_COHORT + 2 * years)
    room[: e.FIRST_COHORT] = count
    pools = np.zeros((len(room), 2), np.int64)
    pools[:, e.START] = np.cumsum(room) - room
    partnerships = np.empty((4096, e.PARTNERSHIP_COLUMNS))
    members = np.empty(room.sum(), np.int32)
    cursors, rates = np.zeros(4, np.int64), np.empty(e.PROPOSALS)
    return e.World(
        clocks,
        links,
        pools,
        members,
        partnerships,
        cursors,
        agenda.times,
        agenda.appointments,
        rates,
    )


def _seed(world: e.World, share: float, random: np.random.Generator) -> None:
    """Infect the nearest whole number of the sexually active, and at least one."""
    active = np.flatnonzero(world.links[:, e.STATE] >= e.SINGLE)
    count = min(max(round(share * len(active)), 1), len(active))
    for person in random.choice(active, count, replace=False).tolist():
        e.infect(world, person, e.NOBODY, e.ROUTES.index("seed"), 0.0)


def _ongoing(world: e.World) -> Floats:
    women = np.flatnonzero(world.links[:, e.STATE] == e.PARTNERED)
    rows = np.full((len(women), e.PARTNERSHIP_COLUMNS), np.inf)
    rows[:, e.BEGAN], rows[:, e.REASON] = world.clocks[women, e.PARTNERED_SINCE], e.NOBODY
    for sex, people in enumerate((women, world.links[women, e.PARTNER])):
        rows[:, e.PERSON_OF + sex] = people
        rows[:, e.NUMBER_OF + sex] = world.links[people, e.PARTNERSHIPS]
        rows[:, e.WAITED_SINCE_OF + sex] = world.clocks[people, e.SINGLE_SINCE]
    return rows
