"""The exact simulation of individuals, compiled.

People sit in pools, from which one is drawn, added or removed in constant time. A casual contact or
a pairing is proposed at its highest rate over all ages and accepted in proportion to its true rate
(thinning), so nothing happens at a birthday and no rate is ever summed over people.

Everyone is numbered in order of birth. Births, debuts and natural deaths come from an agenda.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epicohort.core_models.arrays import Floats, Integers, compiled

Links = NDArray[np.int32]
NOBODY = -1

# Columns of `World.clocks`. A time that has not come is infinite.
BORN, DEBUTED, CAUGHT, DIED, SINGLE_SINCE, PARTNERED_SINCE, YEARS_PARTNERED = range(7)
CLOCK_COLUMNS = 7
# Columns of `World.links`. A person is in at most one pool of each of three kinds: each kind has
# a column for the pool and, after it, one for the place in that pool.
STATE, STATUS, COHORT = 0, 2, 4
SEX, PARTNER, PARTNERSHIPS, COHORT_POOL, LAST_STATE, CAUSE = range(6, 12)
SOURCE, ROUTE, GENERATION, ROOT = range(12, 16)
LINK_COLUMNS = 16
# Pools. Add the sex to SINGLE and PARTNERED. The singles of each year of birth and sex follow.
YOUNG, NEVER_AT_RISK, SINGLE, PARTNERED, INFECTED, EXPOSED, FIRST_COHORT = 0, 1, 2, 4, 6, 7, 8
START, SIZE = range(2)
# Columns of `World.partnerships`; add the sex to those that end in _OF.
PERSON_OF, NUMBER_OF, WAITED_SINCE_OF, BEGAN, ENDED, REASON = 0, 2, 4, 6, 7, 8
PARTNERSHIP_COLUMNS = 9
NEXT_DUE, RECORDED, EVENTS, DRAWS = range(4)

ROUTES = ("seed", "casual", "couple")
CAUSES = ("natural", "hiv", "max_age")
REASONS = ("separation", "her_death", "his_death")
_SEED, _CASUAL, _COUPLE = range(3)
_NATURAL, _OF_HIV, _OLDEST = range(3)

APPOINTMENTS = 4
_BIRTH, _DEBUT, _NATURAL_DEATH, _OLDEST_AGE = range(APPOINTMENTS)
# Proposals, each with the pool from which it draws a person. Add the sex to CONTACT.
CONTACT, PAIRING, SEPARATION, TRANSMISSION, HIV_DEATH = 0, 2, 3, 4, 5
_POOLS = np.array([SINGLE, SINGLE + 1, SINGLE, PARTNERED, EXPOSED, INFECTED])
PROPOSALS = len(_POOLS)
_TRIES = 40

# Without this cast, numba compiles a function again for each constant or width that it is given.
_whole: Any = np.int64
# These allocate nothing, so they are spared counting references to the arrays that they pass on.
_kernel = compiled(_nrt=False, no_cfunc_wrapper=True)
_helper = compiled(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, cache=False)


class World(NamedTuple):
    clocks: Floats
    links: Links
    pools: Integers
    """The START of each pool in `members`, and its SIZE."""
    members: Links
    partnerships: Floats
    """Those that ended from time 0 on, a row each."""
    cursors: Integers
    """DRAWS counts the people looked at, whether or not an event came of it."""
    due_times: Floats
    appointments: Integers
    rates: Floats
    """Room for the total rate of each proposal."""


class Rules(NamedTuple):
    """Rates while the parameters hold. Ages are classes of one year; the last has no end."""

    ceilings: Floats
    """The rate of each proposal for one person; of pairing, if nearly all singles were men."""
    contacting: Floats
    """`[age]`: the chance that a proposal is accepted."""
    liking: Floats
    """`[her age, his age]`, likewise."""
    weights: Floats
    """`[sex, age, partner's age]`: of a single as a casual partner."""
    cohort_weights: Floats
    """The greater of each weight and the one before: a year of birth spans two age classes."""
    immediate: bool
    first_birth_time: float


@_helper
def _put(world: World, person: int, kind: int, pool: int) -> None:
    """Take someone out of their pool of one kind, and put them in another, or in none."""
    links, pools, members = world.links, world.pools, world.members
    old = links[person, kind]
    if old != NOBODY:
        pools[old, SIZE] -= 1
        last = members[pools[old, START] + pools[old, SIZE]]
        members[pools[old, START] + links[person, kind + 1]] = last
        links[last, kind + 1] = links[person, kind + 1]
    links[person, kind] = pool
    if pool != NOBODY:
        members[pools[pool, START] + pools[pool, SIZE]] = person
        links[person, kind + 1] = pools[pool, SIZE]
        pools[pool, SIZE] += 1


@_helper
def _make_single(world: World, person: int, now: float) -> None:
    world.clocks[person, SINGLE_SINCE] = now
    _put(world, person, _whole(STATE), SINGLE + world.links[person, SEX])
    _put(world, person, _whole(COHORT), _whole(world.links[person, COHORT_POOL]))


@_kernel
def infect(world: World, person: int, source: int, route: int, now: float) -> None:
    links = world.links
    world.clocks[person, CAUGHT] = now
    links[person, SOURCE], links[person, ROUTE] = source, route
    links[person, GENERATION] = 0 if source == NOBODY else links[source, GENERATION] + 1
    links[person, ROOT] = person if source == NOBODY else links[source, ROOT]
    _put(world, person, _whole(STATUS), _whole(INFECTED))
    partner = _whole(links[person, PARTNER])
    if partner != NOBODY and links[partner, STATUS] == NOBODY:
        _put(world, partner, _whole(STATUS), _whole(EXPOSED))


@_helper
def _pair(world: World, woman: int, man: int, now: float) -> None:
    links = world.links
    for person, partner in ((woman, man), (man, woman)):
        links[person, PARTNER] = partner
        links[person, PARTNERSHIPS] += 1
        world.clocks[person, PARTNERED_SINCE] = now
        _put(world, person, _whole(STATE), PARTNERED + links[person, SEX])
        _put(world, person, _whole(COHORT), _whole(NOBODY))
        if links[person, STATUS] == NOBODY and links[partner, STATUS] == INFECTED:
            _put(world, person, _whole(STATUS), _whole(EXPOSED))


@_helper
def _part(world: World, one: int, reason: int, now: float) -> None:
    clocks, links, partnerships = world.clocks, world.links, world.partnerships
    row, began = world.cursors[RECORDED], clocks[one, PARTNERED_SINCE]
    partnerships[row, BEGAN], partnerships[row, ENDED] = began, now
    partnerships[row, REASON] = reason
    for person in (one, _whole(links[one, PARTNER])):
        sex = links[person, SEX]
        partnerships[row, PERSON_OF + sex] = person
        partnerships[row, NUMBER_OF + sex] = links[person, PARTNERSHIPS]
        partnerships[row, WAITED_SINCE_OF + sex] = clocks[person, SINGLE_SINCE]
        clocks[person, YEARS_PARTNERED] += now - began
        links[person, PARTNER] = NOBODY
        _make_single(world, person, now)
        if links[person, STATUS] == EXPOSED:
            _put(world, person, _whole(STATUS), _whole(NOBODY))
    if now >= 0:
        world.cursors[RECORDED] += 1


@_helper
def _die(world: World, person: int, cause: int, now: float) -> None:
    links = world.links
    world.clocks[person, DIED] = now
    links[person, LAST_STATE], links[person, CAUSE] = links[person, STATE], cause
    if links[person, PARTNER] != NOBODY:
        _part(world, person, 1 + links[person, SEX], now)
    for kind in range(STATE, COHORT + 1, 2):
        _put(world, person, kind, _whole(NOBODY))


@_kernel
def casual_partner(
    world: World, rules: Rules, random: np.random.Generator, sex: int, age: int, now: float
) -> int:
    """A single of the other sex, drawn in proportion to their weight, if anyone has any."""
    clocks, pools, members = world.clocks, world.pools, world.members
    weights, ceilings = rules.weights[sex, age], rules.cohort_weights[sex, age]
    year, eldest = int(now - rules.first_birth_time), len(weights) - 1
    youngest, cohorts = FIRST_COHORT + 2 * year + 1 - sex, min(len(ceilings), year + 1)
    total = 0.0
    for older in range(cohorts):
        total += ceilings[older] * pools[youngest - 2 * older, SIZE]
    if total == 0:
        return NOBODY
    for _ in range(_TRIES):
        left = total * random.random()
        for older in range(cohorts):
            pool = youngest - 2 * older
            left -= ceilings[older] * pools[pool, SIZE]
            if left < 0:
                other = members[pools[pool, START] + int(random.random() * pools[pool, SIZE])]
                world.cursors[DRAWS] += 1
                weight = weights[min(int(now - clocks[other, BORN]), eldest)]
                if random.random() * ceilings[older] < weight:
                    return other
                break
    # So many refusals mean that the favoured ages are all but empty. Look at everyone instead.
    chosen, total, pool = _whole(NOBODY), 0.0, SINGLE + 1 - sex
    world.cursors[DRAWS] += pools[pool, SIZE]
    for place in range(pools[pool, START], pools[pool, START] + pools[pool, SIZE]):
        weight = weights[min(int(now - clocks[members[place], BORN]), eldest)]
        total += weight
        if random.random() * total < weight:
            chosen = members[place]
    return chosen


@_kernel
def advance(
    world: World, rules: Rules, random: np.random.Generator, now: float, until: float
) -> float:
    """Simulate to `until`, or until `partnerships` is full, and return the time reached."""
    clocks, links, pools, members, _, cursors, due_times, appointments, rates = world
    eldest = len(rules.contacting) - 1
    while cursors[RECORDED] < len(world.partnerships):
        if rules.immediate and pools[EXPOSED, SIZE] > 0:
            person = _whole(members[pools[EXPOSED, START]])
            infect(world, person, _whole(links[person, PARTNER]), _whole(_COUPLE), now)
            cursors[EVENTS] += 1
            continue
        women, men = pools[SINGLE, SIZE], pools[SINGLE + 1, SIZE]
        for proposal in range(PROPOSALS):
            rates[proposal] = rules.ceilings[proposal] * pools[_POOLS[proposal], SIZE]
        rates[PAIRING] *= men / max(women + men, 1)
        if pools[INFECTED, SIZE] == 0:
            rates[CONTACT] = rates[CONTACT + 1] = 0.0
        total = 0.0
        for proposal in range(PROPOSALS):
            total += rates[proposal]

        # Waits have no memory, so one that passes an appointment is simply drawn again.
        stop = min(due_times[cursors[NEXT_DUE]], until)
        while total > 0:
            now += random.standard_exponential() / total
            if now >= stop:
                break
            left, proposal = total * random.random(), 0
            while proposal < PROPOSALS and left >= rates[proposal]:
                left -= rates[proposal]
                proposal += 1
            if proposal == PROPOSALS:  # By rounding alone.
                continue
            pool = _POOLS[proposal]
            person = _whole(members[pools[pool, START] + int(random.random() * pools[pool, SIZE])])
            cursors[DRAWS] += 1
            if proposal < PAIRING:
                age = min(int(now - clocks[person, BORN]), eldest)
                if random.random() >= rules.contacting[age] or links[person, STATUS] == INFECTED:
                    continue
                other = casual_partner(world, rules, random, proposal - CONTACT, age, now)
                if other == NOBODY or links[other, STATUS] != INFECTED:
                    continue
                infect(world, person, other, _whole(_CASUAL), now)
            elif proposal == PAIRING:
                age = min(int(now - clocks[person, BORN]), eldest)
                man = _whole(members[pools[SINGLE + 1, START] + int(random.random() * men)])
                if random.random() >= rules.liking[age, min(int(now - clocks[man, BORN]), eldest)]:
                    continue
                _pair(world, person, man, now)
            elif proposal == SEPARATION:
                _part(world, person, _whole(0), now)
            elif proposal == TRANSMISSION:
                infect(world, person, _whole(links[person, PARTNER]), _whole(_COUPLE), now)
            else:
                _die(world, person, _whole(_OF_HIV), now)
            cursors[EVENTS] += 1
            break
        if total > 0 and now < stop:
            continue

        now = stop
        if now == until:
            break
        person, kind = divmod(appointments[cursors[NEXT_DUE]], APPOINTMENTS)
        cursors[NEXT_DUE] += 1
        cursors[DRAWS] += 1
        if kind == _BIRTH:
            _put(world, person, _whole(STATE), _whole(links[person, LAST_STATE]))
        elif links[person, STATE] == NOBODY:  # Dead of HIV already.
            continue
        elif kind == _DEBUT:
            clocks[person, DEBUTED] = now
            _make_single(world, person, now)
        else:
            _die(world, person, _whole(_OLDEST if kind == _OLDEST_AGE else _NATURAL), now)
        cursors[EVENTS] += 1
    return now


@compiled()
def count_spells(
    sex: Integers, born: Floats, first: Integers, last: Integers, times: Floats, counts: Floats
) -> None:
    """Add each spell to `counts[time, sex, age]` at the times from `first` up to `last`."""
    eldest = counts.shape[2] - 1
    for spell in range(len(sex)):
        for index in range(first[spell], last[spell]):
            counts[index, sex[spell], min(int(times[index] - born[spell]), eldest)] += 1
