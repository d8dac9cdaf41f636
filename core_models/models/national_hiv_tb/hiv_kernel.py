"""HIV without TB, compiled: the cohort engine's splitting, arranged to take a millisecond.

Two things spare most of the work. Other causes kill a cohort's members alike, so a cohort has one
factor, `alive`, and its other numbers are as if nobody died of them. And HIV deaths and testing do
not depend on age, so those infected during one step are stored once, by age at the time, and
afterwards only their `weight` changes.

A run is a list of instructions, each acting on one of three copies of the state.
"""

import math
from typing import Any

import numpy as np

from epicohort.core_models.arrays import Floats, Integers, compiled
from epicohort.core_models.models.national_hiv_tb.hiv_memory import (
    AGEING,
    FIRST_OBSERVED,
    STATE_ROWS,
    Band,
    Sex,
)
from epicohort.core_models.models.national_hiv_tb.rates import HivRates

COPY, REACT, CONCEIVE, AGE, DELIVER, CLOSE, OBSERVE = range(7)
_AGEING_ROWS = len(AGEING)
_FAST = {"contract", "reassoc", "nsz"}
_part = compiled(fastmath=_FAST, cache=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_part
def _odds(exposure: float) -> float:
    """exp(exposure) - 1 to third order: unlike exp, it is computed for several cells at once."""
    capped = exposure if exposure < 1e6 else 1e6
    return capped * (1 + capped * (1 / 2 + capped * (1 / 6)))


@_part
def _staying(exposure: float) -> float:
    """The share of a steady inflow that is still there at the end."""
    return -math.expm1(-exposure) / exposure if exposure > 1e-12 else 1.0


@_part
def _at(table: Floats, row: int, sex: int, cell: int) -> Any:
    return table[min(row, table.shape[0] - 1), min(sex, table.shape[1] - 1), cell]


@_part
def _load(own: Sex, rates: HivRates, row: int, sex: int, first: bool) -> None:
    """Read the rates of one time. The `first` reading includes those that never change."""
    mortality, fertility, partners, condoms, susceptibility, lethality, testing = rates[:7]
    for i in range(own.ages if first or len(mortality) > 1 or len(susceptibility) > 1 else 0):
        own.mortality[i] = _at(mortality, row, sex, i)
        own.susceptibility[i] = _at(susceptibility, row, sex, i)
    for i in range(0 if sex else own.ages):
        own.fertility[i] = _at(fertility, row, sex, i)
        own.partners[i] = _at(partners, row, sex, i) * abs(1 - _at(condoms, row, sex, i))
    for i in range(own.slots):
        own.lethality[i], own.testing[i] = _at(lethality, row, sex, i), _at(testing, row, sex, i)
    only: Any = np.int64(0)  # A literal would have `_at` compiled a second time.
    own.birth_rate = _at(rates.births, row, sex, only)
    own.birth_share = _at(rates.birth_shares, row, sex, only)
    own.mother_to_child = _at(rates.mother_to_child, row, sex, only)
    own.residual = _at(rates.art_infectiousness, row, sex, only)
    own.dropout = _at(rates.dropout, row, sex, only)
    own.response = _at(rates.response, row, sex, only)


@_part
def _present(own: Sex) -> None:
    for i in range(own.width):
        own.well[i], own.on_art_soon[i] = own.at_risk[i], own.on_art[i]
        own.ill[i] = own.fresh[i] + own.longer[i]


@_part
def _adults(own: Sex) -> tuple[float, float]:
    """Those with HIV, and all of them."""
    infected, others = 0.0, 0.0
    for i in range(own.width):
        adults = own.adult[i] * own.alive[i]
        infected += adults * (own.ill[i] + own.on_art_soon[i])
        others += adults * (own.well[i] + own.never_at_risk[i])
    return infected, infected + others


@_part
def _force(women: Sex, men: Sex, tiles: Floats, places: Integers) -> None:
    """The force of infection among the people in `well`, `ill` and `on_art_soon`."""
    caution, residual = 1.0, women.residual
    if women.response > 0:
        hers, his = _adults(women), _adults(men)
        caution = math.exp(-women.response * (hers[0] + his[0]) / (hers[1] + his[1] + 1e-300))
    for i in range(women.width):
        infectious = women.ill[i] + residual * women.on_art_soon[i]
        women.offered[i], women.force[i] = women.partners[i] * women.alive[i] * infectious, 0.0
    for i in range(men.width):
        living = men.alive[i] * (men.well[i] + men.ill[i] + men.on_art_soon[i])
        each = 1 / living if living > 1e-280 else 0.0
        men.offered[i] = men.alive[i] * (men.ill[i] + residual * men.on_art_soon[i]) * each
        men.partners[i], men.force[i] = each, 0.0

    # One pass over the mixing matrix gives its products from both sides.
    for n in range(len(tiles)):
        row, first = places[n, 0], np.uint64(places[n, 1])
        w, x = women.offered[row], women.offered[row + 1]
        y, z = women.offered[row + 2], women.offered[row + 3]
        a = b = c = d = 0.0
        for j in range(places[n, 2]):
            p, q, r, s = tiles[n, 0, j], tiles[n, 1, j], tiles[n, 2, j], tiles[n, 3, j]
            age = first + np.uint64(j)
            his_share = men.offered[age]
            a, b, c, d = a + p * his_share, b + q * his_share, c + r * his_share, d + s * his_share
            men.force[age] += p * w + q * x + r * y + s * z
        women.force[row], women.force[row + 1] = a, b
        women.force[row + 2], women.force[row + 3] = c, d
    # For men, `partners` is one over their number, among whom the partnerships are shared.
    for own in (women, men):
        for i in range(own.width):
            own.force[i] *= caution * own.susceptibility[i] * own.partners[i]


@_part
def _slot(own: Sex, slot: Any) -> Any:
    """Where in the history a duration slot's youngest present age is."""
    ring = own.slots - 2
    position, moves = own.newest - (slot - 1), slot - 1
    if position < 0:
        position += ring
    if slot > ring:
        position, moves = ring, 0
    return np.uint64(own.origin + position * (own.slots + own.width) + own.slots - moves)


@_part
def _five(values: Floats, first: int) -> tuple[float, ...]:
    return values[first], values[first + 1], values[first + 2], values[first + 3], values[first + 4]


@_part
def _dot(a: tuple[float, ...], b: tuple[float, ...]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4]


@_part
def _sum_slots(own: Sex, history: Floats) -> None:
    """The slots from 1 on, weighted by `keeping`, `dying` and `starting`, five at a time."""
    for i in range(own.width):
        own.left[i], own.died[i], own.started[i] = 0.0, 0.0, 0.0
    for s in range(1, own.slots, 5):
        a, b, c = _slot(own, s), _slot(own, s + 1), _slot(own, s + 2)
        d, e = _slot(own, s + 3), _slot(own, s + 4)
        kept, dead, art = _five(own.keeping, s), _five(own.dying, s), _five(own.starting, s)
        for i in range(np.uint64(own.width)):
            people = history[a + i], history[b + i], history[c + i], history[d + i], history[e + i]
            own.left[i] += _dot(kept, people)
            own.died[i] += _dot(dead, people)
            own.started[i] += _dot(art, people)


@_part
def _weigh_slots(own: Sex, years: float) -> None:
    """What becomes of each slot in so many years, and the chance of escaping other deaths."""
    for slot in range(1, own.slots):
        exposure = (own.lethality[slot] + own.testing[slot]) * years
        if exposure != own.exposure[slot]:  # It seldom changes, and expm1 is slow.
            own.exposure[slot], own.lost[slot] = exposure, -math.expm1(-exposure)
    for slot in range(1, own.slots):
        exits = own.lethality[slot] + own.testing[slot]
        person_years = own.weight[slot] * own.lost[slot] / (exits + 1e-300)
        own.weight[slot] *= 1 - own.lost[slot]
        own.keeping[slot] = own.weight[slot]
        own.dying[slot] = person_years * own.lethality[slot]
        own.starting[slot] = person_years * own.testing[slot]
    for i in range(own.width):
        own.spared[i] = 1 / (1 + _odds(own.mortality[i] * (years / 2)))


@_part
def _die(own: Sex) -> None:
    """Deaths from other causes."""
    for i in range(own.width):
        people = own.at_risk[i] + own.never_at_risk[i] + own.fresh[i] + own.longer[i]
        own.cumulative_exits[i] += (people + own.on_art[i]) * own.alive[i] * (1 - own.spared[i])
        own.alive[i] *= own.spared[i]


@_part
def _infect(own: Sex, years: float, part: float) -> None:
    """Infection, dropout, and exits from the fresh slot, for `part` of `years`: a half or all.

    The outcome is left in scratch rows. `force` becomes the infections, and after all of the
    years `ill` is the fresh slot alone.
    """
    span, exits = part * years, own.testing[0] + own.lethality[0]
    dropping, dropping_at_once = -math.expm1(-own.dropout * span), 1 - _staying(own.dropout * span)
    kept, kept_of_new = math.exp(-exits * span), _staying(exits * span)
    treated = own.testing[0] / exits if exits > 0 else 0.0
    for i in range(own.width):
        odds, fresh, on_art = _odds(own.force[i] * span), own.fresh[i], own.on_art[i]
        well, gone = own.at_risk[i] / (1 + odds), fresh * (1 - kept)
        starting = part * own.started[i] + treated * gone
        new = well * odds + dropping * on_art + dropping_at_once * starting
        staying = (1 - dropping) * on_art + (1 - dropping_at_once) * starting
        own.well[i], own.force[i] = well, well * odds
        own.ill[i] = kept * fresh + kept_of_new * new + (1 - part) * (own.longer[i] + own.left[i])
        own.on_art_soon[i] = staying + treated * (1 - kept_of_new) * new
        own.fresh_died[i] = (1 - treated) * (gone + (1 - kept_of_new) * new)


@_part
def _accept(own: Sex) -> None:
    """Make the outcome of `_infect` the state, and count its events."""
    for i in range(own.width):
        own.at_risk[i], own.on_art[i] = own.well[i], own.on_art_soon[i]
        own.fresh[i], own.longer[i] = own.ill[i], own.left[i]
        deaths = own.alive[i] * (own.died[i] + own.fresh_died[i])
        own.cumulative_hiv_infections[i] += own.alive[i] * own.force[i]
        own.cumulative_hiv_deaths[i] += deaths
        own.cumulative_exits[i] += deaths


@_part
def _births(women: Sex, fertile: bool) -> tuple[float, float]:
    """Births a year, and the share of them infected."""
    births, exposed, residual = 0.0, 0.0, women.residual
    for i in range(women.width):
        weight, on_art = women.fertility[i] * women.alive[i], women.on_art[i]
        untreated = women.fresh[i] + women.longer[i]
        births += weight * (women.at_risk[i] + women.never_at_risk[i] + untreated + on_art)
        exposed += weight * (untreated + residual * on_art)
    infected = min(women.mother_to_child * exposed / births, 1.0) if births > 0 else 0.0
    return births if fertile else women.birth_rate, infected


@_part
def _merge_fresh(own: Sex, history: Floats, kept: float) -> None:
    """Slot 1 becomes the fresh slot, plus what it held if that is `kept`."""
    first, weight = _slot(own, np.int64(1)), kept * own.weight[1]
    for i in range(np.uint64(own.width)):
        history[first + i] = weight * history[first + i] + own.fresh[i]
        own.longer[i] += own.fresh[i]
        own.fresh[i] = 0.0
    own.weight[1] = 1.0


@_part
def _age(own: Sex, history: Floats) -> None:
    """Every cohort moves one cell in age, and one slot in duration. Slot 1 is left to be filled."""
    oldest, last = own.ages - 1, own.slots - 1
    for row in range(_AGEING_ROWS - 1):
        own.cumulative_exits[oldest] += own.rows[row, oldest] * own.alive[oldest]
    for row in range(_AGEING_ROWS):
        for i in range(own.width):
            own.left[i] = own.rows[row, i]
        for i in range(oldest):
            own.rows[row, i + 1] = own.left[i]
        own.rows[row, 0] = 0.0
    own.alive[0] = 1.0

    longest, joining = _slot(own, last), _slot(own, last - 1)
    older, newer = own.weight[last], own.weight[last - 1]
    for i in range(np.uint64(own.width)):
        own.left[i] = older * history[longest + i] + newer * history[joining + i]
    for i in range(np.uint64(oldest)):
        history[longest + i + np.uint64(1)] = own.left[i]
    history[longest] = 0.0
    for slot in range(last - 1, 1, -1):
        own.weight[slot] = own.weight[slot - 1]
    own.weight[last] = 1.0
    own.newest = (own.newest + 1) % (last - 1)


@_part
def _deliver(own: Sex, never_at_risk: float) -> None:
    own.at_risk[0] = own.unborn_well * (1 - never_at_risk)
    own.never_at_risk[0], own.fresh[0] = own.unborn_well * never_at_risk, own.unborn_ill
    own.cumulative_hiv_infections[0] += own.unborn_ill
    own.cumulative_entries[0] += own.unborn_well + own.unborn_ill
    own.unborn_well, own.unborn_ill = 0.0, 0.0


@_part
def _copy(target: Sex, source: Sex, history: Floats) -> None:
    for row in range(STATE_ROWS):
        for i in range(max(source.width, source.slots)):
            target.rows[row, i] = source.rows[row, i]
    new, old = np.uint64(target.origin), np.uint64(source.origin)
    for i in range(np.uint64((source.slots - 1) * (source.slots + source.width))):
        history[new + i] = history[old + i]
    target.newest = source.newest


@_part
def _observe(own: Sex, other: Sex, infants: float) -> None:
    """Fill the observed rows, given `force`, and in `died` the HIV deaths past the fresh slot."""
    fresh_lethality = own.lethality[0]
    for i in range(own.width):
        alive = own.alive[i]
        at_risk, negative = alive * own.well[i], alive * (own.well[i] + own.never_at_risk[i])
        untreated, treated = alive * own.ill[i], alive * own.on_art[i]
        own.negative[i], own.untreated[i], own.treated[i] = negative, untreated, treated
        own.hiv_infections[i] = at_risk * own.force[i]
        own.hiv_deaths[i] = alive * (own.died[i] + fresh_lethality * own.fresh[i])
        own.other_deaths[i] = own.mortality[i] * (negative + untreated + treated)
        own.births[i] = own.fertility[i] * (negative + untreated + treated)
        own.births_to_infected[i] = own.fertility[i] * (untreated + treated)
        own.hazard[i] = own.force[i] if at_risk > 0 else 0.0
    for i in range(own.width):
        both = own.alive[i] * own.well[i] + other.alive[i] * other.well[i]
        own.part_of_joint_hazard[i] = own.hiv_infections[i] / (both + 1e-300)
    own.infant_hiv_infections[0] = infants
    own.hiv_infections[0] += infants


@_part
def _add_up(own: Sex, groups: Floats, spans: Integers, weight: float, totals: Floats) -> None:
    """Add to `totals[quantity, group]`."""
    for group in range(len(groups)):
        for quantity in range(len(totals)):
            total = 0.0
            for i in range(np.uint64(spans[group, 0]), np.uint64(spans[group, 1])):
                total += groups[group, i] * own.rows[FIRST_OBSERVED + quantity, i]
            totals[quantity, group] += weight * total


@compiled(fastmath=_FAST, no_cfunc_wrapper=True)
def execute(
    instructions: Integers,
    amounts: Floats,
    records: Any,
    history: Floats,
    rates: HivRates,
    mixing: Band,
    groups: Floats,
    spans: Integers,
    never_at_risk: float,
    fertile: bool,
    totals: Floats,
) -> None:
    """Carry out `instructions[n] = (what, copy, row of the rates or -1, output time)`.

    `amounts[n]` is the years that one lasts or, for `OBSERVE`, the weight with which it adds to
    `totals[time, sex, quantity, group]`. `COPY` overwrites a copy with the one before it.
    `groups[group, age]` are weights, which are 0 outside the cells `spans[group]`.
    """
    (tiles, places), loaded = mixing, (-1, -1)
    for n in range(len(instructions)):
        what, copy, row = instructions[n, 0], instructions[n, 1], instructions[n, 2]
        women, men, amount = records[copy, 0], records[copy, 1], amounts[n]
        if row >= 0 and (copy, row) != loaded:
            for sex in range(2):
                _load(records[copy, sex], rates, row, sex, copy != loaded[0])
            loaded = copy, row
        births, infected = _births(women, fertile) if what in (CONCEIVE, OBSERVE) else (0.0, 0.0)

        for sex in range(2):
            own = records[copy, sex]
            if what == REACT:
                _weigh_slots(own, amount)
                _die(own)
            elif what == OBSERVE:
                for slot in range(1, own.slots):
                    own.dying[slot] = own.weight[slot] * own.lethality[slot]
            elif what == CONCEIVE:
                own.unborn_well += amount * births * own.birth_share * (1 - infected)
                own.unborn_ill += amount * births * own.birth_share * infected
            elif what == AGE:
                _age(own, history)
            elif what == DELIVER:
                _deliver(own, never_at_risk)
            elif what == COPY:
                _copy(own, records[copy - 1, sex], history)
            if what in (AGE, CLOSE):
                _merge_fresh(own, history, 1.0 if what == CLOSE else 0.0)
            elif what in (REACT, OBSERVE):
                _sum_slots(own, history)
                _present(own)

        if what == REACT:
            # The exponential midpoint rule, between two halves of the deaths from other causes.
            for part in (0.5, 1.0):
                _force(women, men, tiles, places)
                for own in (women, men):
                    _infect(own, amount, part)
            for own in (women, men):
                _accept(own)
                _die(own)
        elif what == OBSERVE:
            _force(women, men, tiles, places)
            for sex in range(2):
                own = records[copy, sex]
                _observe(own, records[copy, 1 - sex], births * infected * own.birth_share)
                _add_up(own, groups, spans, amount, totals[instructions[n, 3], sex])
