"""HIV without TB, compiled: the cohort engine's splitting, arranged to take milliseconds.

Two things spare most of the work. Other causes kill a cohort's members alike, so a cohort has one
factor, `ALIVE`, and its other numbers are as if nobody died of them. And HIV deaths and testing do
not depend on age, so those infected during one step are stored once, by age at the time, and
afterwards only a weight for each sex changes.

A run is a list of instructions, each acting on one of three copies of the state.
"""

import math

import numpy as np

from epicohort.core_models.arrays import Floats, Integers, compiled
from epicohort.core_models.models.national_hiv_tb.hiv_arrays import Band, Memory, Setting
from epicohort.core_models.models.national_hiv_tb.rates import HivRates

COPY, REACT, CONCEIVE, AGE, DELIVER, CLOSE, OBSERVE = range(7)
# Rows of `Memory.cells`. `FRESH` is duration slot 0, and `LONGER` the sum of the other slots.
AT_RISK, NEVER, FRESH, LONGER, ON_ART, ALIVE, INFECTIONS, HIV_DEATHS, ENTRIES, EXITS = range(10)
OBSERVED = (
    "hiv_negative",
    "hiv_untreated",
    "on_art",
    "hiv_infections",
    "infant_hiv_infections",
    "hiv_deaths",
    "other_deaths",
    "births",
    "births_to_infected",
    "hazard",
    "hazard_of_both_sexes",
    "cumulative_hiv_infections",
    "cumulative_hiv_deaths",
    "cumulative_entries",
    "cumulative_exits",
)
TILE_ROWS = 4
TILE_COLUMNS = 16
"""Tiles are as wide as a multiple of this, which spares the loop over them a remainder."""
_SLOTS_AT_ONCE = 5
_FORCE, _SPARED, _LEFT, _DIED, _STARTED, _WELL, _ILL, _TREATED, _SOON_DIED, _SPARE = range(10)
_FAST = {"contract", "reassoc", "nsz"}
# Parts allocate nothing, so they need no reference counts, which would take much of the time.
_part = compiled(fastmath=_FAST, cache=False, no_cpython_wrapper=True, _nrt=False)
_inlined = compiled(cache=False, inline="always")


@_inlined
def _at(table: Floats, row: int, sex: int) -> Floats:
    return table[min(row, table.shape[0] - 1), min(sex, table.shape[1] - 1)]


@_part
def _odds(exposure: float) -> float:
    """exp(exposure) - 1 to third order: unlike exp, it is computed for several cells at once."""
    capped = min(exposure, 1e6)
    return capped * (1 + capped * (1 / 2 + capped * (1 / 6)))


@_part
def _staying(exposure: float) -> float:
    """The share of a steady inflow that is still there at the end."""
    return -math.expm1(-exposure) / exposure if exposure > 1e-12 else 1.0


@_part
def _multiply(band: Band, vector: Floats, product: Floats) -> None:
    """Both vectors run on past the last age, so that no tile overhangs them."""
    for i in range(len(product)):
        product[i] = 0.0
    for n in range(len(band.tiles)):
        tile, x = band.tiles[n], vector[band.places[n, 1] :]
        a = b = c = d = 0.0
        for j in range(band.places[n, 2]):
            a += tile[0, j] * x[j]
            b += tile[1, j] * x[j]
            c += tile[2, j] * x[j]
            d += tile[3, j] * x[j]
        rows = product[band.places[n, 0] :]
        rows[0], rows[1], rows[2], rows[3] = a, b, c, d


@_part
def _force(cells: Floats, work: Floats, rates: HivRates, row: int, setting: Setting) -> None:
    """Fill `work[_FORCE]` from the rows `_WELL`, `_ILL` and `_TREATED`."""
    ages = cells.shape[2]
    residual, response = _at(rates.art_infectiousness, row, 0)[0], _at(rates.response, row, 0)[0]
    caution = 1.0
    if response > 0:
        infected, everyone = 0.0, 1e-300
        for sex in range(2):
            for i in range(ages):
                weight = setting.adult[i] * cells[ALIVE, sex, i]
                positive = work[_ILL, sex, i] + work[_TREATED, sex, i]
                infected += weight * positive
                everyone += weight * (positive + work[_WELL, sex, i] + cells[NEVER, sex, i])
        caution = math.exp(-response * infected / everyone)

    partners, condoms = _at(rates.partner_rate, row, 0), _at(rates.condom_use, row, 0)
    women, men, vector = work[_FORCE, 0], work[_FORCE, 1], work[_SPARE, 0]
    for i in range(ages):
        infectious = work[_ILL, 0, i] + residual * work[_TREATED, 0, i]
        vector[i] = partners[i] * abs(1 - condoms[i]) * cells[ALIVE, 0, i] * infectious
    _multiply(setting.to_men, vector, men)
    susceptibility = _at(rates.susceptibility, row, 1)
    for i in range(ages):
        mixing = work[_WELL, 1, i] + work[_ILL, 1, i] + work[_TREATED, 1, i]
        living = mixing * cells[ALIVE, 1, i]
        each = 1 / living if living > 1e-280 else 0.0
        men[i] *= caution * susceptibility[i] * each
        vector[i] = (work[_ILL, 1, i] + residual * work[_TREATED, 1, i]) * cells[ALIVE, 1, i] * each
    _multiply(setting.to_women, vector, women)
    susceptibility = _at(rates.susceptibility, row, 0)
    for i in range(ages):
        women[i] *= caution * susceptibility[i] * partners[i] * abs(1 - condoms[i])


@_inlined
def _slot(memory: Memory, copy: int, sex: int, slot: int) -> Floats:
    """A duration slot by present age, before its weight."""
    slots = memory.weights.shape[2]
    position, moves = memory.newest[copy] - (slot - 1), slot - 1
    if position < 0:
        position += slots - 2
    if slot >= slots - 1:
        position, moves = slots - 2, 0
    return memory.history[copy, position, sex, slots - moves :][: memory.cells.shape[3]]


@_part
def _five(values: Floats, first: int) -> tuple[float, ...]:
    return values[first], values[first + 1], values[first + 2], values[first + 3], values[first + 4]


@_part
def _dot(a: tuple[float, ...], b: tuple[float, ...]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4]


@_part
def _sum_slots(memory: Memory, copy: int, sex: int, factors: Floats, work: Floats) -> None:
    """Three weighted sums over the slots from 1 on. `factors[sum, slot]` ends in zeros."""
    left, died, started = work[_LEFT, sex], work[_DIED, sex], work[_STARTED, sex]
    for i in range(len(left)):
        left[i], died[i], started[i] = 0.0, 0.0, 0.0
    for s in range(1, memory.weights.shape[2], _SLOTS_AT_ONCE):
        a, b = _slot(memory, copy, sex, s), _slot(memory, copy, sex, s + 1)
        c, d = _slot(memory, copy, sex, s + 2), _slot(memory, copy, sex, s + 3)
        e = _slot(memory, copy, sex, s + 4)
        first, second, third = _five(factors[0], s), _five(factors[1], s), _five(factors[2], s)
        for i in range(len(a)):
            people = a[i], b[i], c[i], d[i], e[i]
            left[i] += _dot(first, people)
            died[i] += _dot(second, people)
            started[i] += _dot(third, people)


@_part
def _die(cells: Floats, work: Floats, sex: int) -> None:
    """Deaths from other causes."""
    for i in range(cells.shape[2]):
        people = cells[AT_RISK, sex, i] + cells[NEVER, sex, i] + cells[ON_ART, sex, i]
        people += cells[FRESH, sex, i] + cells[LONGER, sex, i]
        cells[EXITS, sex, i] += people * cells[ALIVE, sex, i] * (1 - work[_SPARED, sex, i])
    for i in range(cells.shape[2]):
        cells[ALIVE, sex, i] *= work[_SPARED, sex, i]


@_part
def _present(cells: Floats, work: Floats) -> None:
    for sex in range(2):
        for i in range(cells.shape[2]):
            work[_WELL, sex, i] = cells[AT_RISK, sex, i]
            work[_ILL, sex, i] = cells[FRESH, sex, i] + cells[LONGER, sex, i]
            work[_TREATED, sex, i] = cells[ON_ART, sex, i]


@_part
def _infect(
    cells: Floats, work: Floats, rates: HivRates, row: int, years: float, part: float
) -> None:
    """Infection, dropout, and exits from the fresh slot, at the force in `work`.

    It covers `part` of `years`, and leaves the outcome in `work`.
    """
    span, dropout = part * years, _at(rates.dropout, row, 0)[0]
    dropping, dropping_at_once = -math.expm1(-dropout * span), 1 - _staying(dropout * span)
    for sex in range(2):
        testing = _at(rates.testing, row, sex)[0]
        exits = testing + _at(rates.lethality, row, sex)[0]
        kept, kept_of_new = math.exp(-exits * span), _staying(exits * span)
        treated = testing / exits if exits > 0 else 0.0
        for i in range(cells.shape[2]):
            odds = _odds(work[_FORCE, sex, i] * span)
            well = cells[AT_RISK, sex, i] / (1 + odds)
            gone = cells[FRESH, sex, i] * (1 - kept)
            starting = part * work[_STARTED, sex, i] + treated * gone
            new = well * odds + dropping * cells[ON_ART, sex, i] + dropping_at_once * starting
            staying = (1 - dropping) * cells[ON_ART, sex, i] + (1 - dropping_at_once) * starting
            work[_WELL, sex, i] = well
            work[_ILL, sex, i] = kept * cells[FRESH, sex, i] + kept_of_new * new
            work[_TREATED, sex, i] = staying + treated * (1 - kept_of_new) * new
            work[_FORCE, sex, i] = well * odds
            work[_SOON_DIED, sex, i] = (1 - treated) * (gone + (1 - kept_of_new) * new)


@_part
def _react(
    memory: Memory,
    copy: int,
    scratch: tuple[Floats, Floats],
    rates: HivRates,
    row: int,
    years: float,
    setting: Setting,
) -> None:
    """The exponential midpoint rule, between two halves of the deaths from other causes."""
    cells, (work, factors) = memory.cells[copy], scratch
    ages = cells.shape[2]
    for sex in range(2):
        mortality = _at(rates.mortality, row, sex)
        for i in range(ages):
            work[_SPARED, sex, i] = 1 / (1 + _odds(mortality[i] * years / 2))
        _die(cells, work, sex)
        lethality, testing = _at(rates.lethality, row, sex), _at(rates.testing, row, sex)
        weights = memory.weights[copy, sex]
        for slot in range(1, len(weights)):
            if sex == 1 and rates.lethality.shape[1] == rates.testing.shape[1] == 1:
                weights[slot] = factors[0, slot]  # The women's factors serve for men.
                continue
            exits = lethality[slot] + testing[slot]
            kept = math.exp(-exits * years)
            person_years = weights[slot] * (1 - kept) / max(exits, 1e-300)
            weights[slot] *= kept
            factors[0, slot] = weights[slot]
            factors[1, slot] = person_years * lethality[slot]
            factors[2, slot] = person_years * testing[slot]
        _sum_slots(memory, copy, sex, factors, work)

    _present(cells, work)
    _force(cells, work, rates, row, setting)
    _infect(cells, work, rates, row, years, 0.5)
    for sex in range(2):
        for i in range(ages):
            work[_ILL, sex, i] += (cells[LONGER, sex, i] + work[_LEFT, sex, i]) / 2
    _force(cells, work, rates, row, setting)
    _infect(cells, work, rates, row, years, 1.0)

    for sex in range(2):
        for target, source in (
            (AT_RISK, _WELL),
            (FRESH, _ILL),
            (ON_ART, _TREATED),
            (LONGER, _LEFT),
        ):
            for i in range(ages):
                cells[target, sex, i] = work[source, sex, i]
        for i in range(ages):
            work[_DIED, sex, i] += work[_SOON_DIED, sex, i]
        for target, source in ((INFECTIONS, _FORCE), (HIV_DEATHS, _DIED), (EXITS, _DIED)):
            for i in range(ages):
                cells[target, sex, i] += cells[ALIVE, sex, i] * work[source, sex, i]
        _die(cells, work, sex)


@_part
def _births(cells: Floats, rates: HivRates, row: int, fertile: bool) -> tuple[float, float]:
    """Births a year, and the share of them infected."""
    fertility, residual = _at(rates.fertility, row, 0), _at(rates.art_infectiousness, row, 0)[0]
    births, exposed = 0.0, 0.0
    for i in range(len(fertility)):
        weight, on_art = fertility[i] * cells[ALIVE, 0, i], cells[ON_ART, 0, i]
        untreated = cells[FRESH, 0, i] + cells[LONGER, 0, i]
        births += weight * (cells[AT_RISK, 0, i] + cells[NEVER, 0, i] + untreated + on_art)
        exposed += weight * (untreated + residual * on_art)
    infected = _at(rates.mother_to_child, row, 0)[0] * exposed / births if births > 0 else 0.0
    return births if fertile else _at(rates.births, row, 0)[0], infected


@_part
def _merge_fresh(memory: Memory, copy: int, kept: float) -> None:
    """Slot 1 becomes the fresh slot, plus what it held if that is `kept`."""
    cells = memory.cells[copy]
    for sex in range(2):
        first, weight = _slot(memory, copy, sex, 1), kept * memory.weights[copy, sex, 1]
        for i in range(cells.shape[2]):
            first[i] = weight * first[i] + cells[FRESH, sex, i]
        for i in range(cells.shape[2]):
            cells[LONGER, sex, i] += cells[FRESH, sex, i]
            cells[FRESH, sex, i] = 0.0
        memory.weights[copy, sex, 1] = 1.0


@_part
def _age(memory: Memory, copy: int, spare: Floats) -> None:
    """Every cohort moves one cell in age, and one slot in duration."""
    cells = memory.cells[copy]
    ages, last = cells.shape[2], memory.weights.shape[2] - 1
    for sex in range(2):
        for row in range(ALIVE):
            cells[EXITS, sex, ages - 1] += cells[row, sex, ages - 1] * cells[ALIVE, sex, ages - 1]
        weights = memory.weights[copy, sex]
        longest, joining = _slot(memory, copy, sex, last), _slot(memory, copy, sex, last - 1)
        for i in range(ages):
            longest[i] = weights[last] * longest[i] + weights[last - 1] * joining[i]
        for row in range(ALIVE + 2):
            moving = cells[row, sex] if row <= ALIVE else longest
            for i in range(ages):
                spare[i] = moving[i]
            for i in range(ages - 1):
                moving[i + 1] = spare[i]
            moving[0] = 1.0 if row == ALIVE else 0.0
        for slot in range(last - 1, 1, -1):
            weights[slot] = weights[slot - 1]
        weights[last] = 1.0
    memory.newest[copy] = (memory.newest[copy] + 1) % (last - 1)
    _merge_fresh(memory, copy, 0.0)


@_part
def _observe(
    memory: Memory,
    copy: int,
    scratch: tuple[Floats, Floats],
    rates: HivRates,
    row: int,
    setting: Setting,
    seen: Floats,
) -> None:
    """Fill `seen[quantity, sex, age]`, in the order of `OBSERVED`."""
    cells, (work, factors) = memory.cells[copy], scratch
    ages = cells.shape[2]
    _present(cells, work)
    _force(cells, work, rates, row, setting)
    births, infected = _births(cells, rates, row, setting.fertile)
    for sex in range(2):
        lethality, mortality = _at(rates.lethality, row, sex), _at(rates.mortality, row, sex)
        for slot in range(1, len(lethality)):
            factors[0, slot], factors[2, slot] = 0.0, 0.0
            factors[1, slot] = memory.weights[copy, sex, slot] * lethality[slot]
        _sum_slots(memory, copy, sex, factors, work)
        alive = cells[ALIVE, sex]
        for i in range(ages):
            seen[0, sex, i] = alive[i] * (cells[AT_RISK, sex, i] + cells[NEVER, sex, i])
            seen[3, sex, i] = alive[i] * cells[AT_RISK, sex, i] * work[_FORCE, sex, i]
        for i in range(ages):
            seen[1, sex, i] = alive[i] * work[_ILL, sex, i]
            seen[2, sex, i] = alive[i] * work[_TREATED, sex, i]
        for i in range(ages):
            seen[5, sex, i] = alive[i] * (work[_DIED, sex, i] + lethality[0] * cells[FRESH, sex, i])
        for i in range(ages):
            seen[6, sex, i] = mortality[i] * (seen[0, sex, i] + seen[1, sex, i] + seen[2, sex, i])
        for i in range(ages):
            seen[9, sex, i] = seen[3, sex, i] / max(seen[0, sex, i], 1e-300)
        for tally in range(4):
            for i in range(ages):
                seen[11 + tally, sex, i] = cells[INFECTIONS + tally, sex, i]
    fertility = _at(rates.fertility, row, 0)
    for i in range(ages):
        seen[8, 0, i] = fertility[i] * (seen[1, 0, i] + seen[2, 0, i])
        seen[7, 0, i] = fertility[i] * seen[0, 0, i] + seen[8, 0, i]
    for i in range(ages):
        seen[10, 0, i] = (seen[3, 0, i] + seen[3, 1, i]) / max(
            seen[0, 0, i] + seen[0, 1, i], 1e-300
        )
    for sex in range(2):
        seen[4, sex, 0] = births * infected * _at(rates.birth_shares, row, sex)[0]
        seen[3, sex, 0] += seen[4, sex, 0]


@_part
def _assign(target: Floats, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@compiled(fastmath=_FAST)
def execute(
    instructions: Integers,
    amounts: Floats,
    memory: Memory,
    rates: HivRates,
    setting: Setting,
    totals: Floats,
) -> None:
    """Carry out `instructions[n] = (what, copy, row of the rates, output time)`.

    `amounts[n]` is the years that one lasts or, for `OBSERVE`, the weight with which it adds to
    `totals[time, quantity, sex, group]`. `COPY` overwrites a copy with the one before it.
    """
    ages, slots = memory.cells.shape[3], memory.weights.shape[2]
    work, seen = np.zeros((10, 2, ages + TILE_COLUMNS)), np.zeros((totals.shape[1], 2, ages))
    scratch = work, np.zeros((3, slots + _SLOTS_AT_ONCE))
    for n in range(len(instructions)):
        what, copy, row, amount = (
            instructions[n, 0],
            instructions[n, 1],
            instructions[n, 2],
            amounts[n],
        )
        cells, unborn = memory.cells[copy], memory.unborn[copy]
        if what == REACT:
            _react(memory, copy, scratch, rates, row, amount, setting)
        elif what == CONCEIVE:
            births, infected = _births(cells, rates, row, setting.fertile)
            for sex in range(2):
                born = amount * births * _at(rates.birth_shares, row, sex)[0]
                unborn[0, sex] += born * (1 - infected)
                unborn[1, sex] += born * infected
        elif what == AGE:
            _age(memory, copy, work[0, 0])
        elif what == DELIVER:
            for sex in range(2):
                cells[AT_RISK, sex, 0] = unborn[0, sex] * (1 - setting.never_at_risk)
                cells[NEVER, sex, 0] = unborn[0, sex] * setting.never_at_risk
                cells[FRESH, sex, 0] = unborn[1, sex]
                cells[INFECTIONS, sex, 0] += unborn[1, sex]
                cells[ENTRIES, sex, 0] += unborn[0, sex] + unborn[1, sex]
                unborn[0, sex], unborn[1, sex] = 0.0, 0.0
        elif what == CLOSE:
            _merge_fresh(memory, copy, 1.0)
        elif what == COPY:
            _assign(cells.ravel(), memory.cells[copy - 1].ravel())
            _assign(memory.history[copy].ravel(), memory.history[copy - 1].ravel())
            _assign(memory.weights[copy].ravel(), memory.weights[copy - 1].ravel())
            memory.newest[copy] = memory.newest[copy - 1]
        else:
            _observe(memory, copy, scratch, rates, row, setting, seen)
            for group in range(len(setting.groups)):
                first, end = np.uint64(setting.spans[group, 0]), np.uint64(setting.spans[group, 1])
                for quantity in range(len(seen)):
                    women, men = 0.0, 0.0
                    for i in range(first, end):
                        women += setting.groups[group, i] * seen[quantity, 0, i]
                        men += setting.groups[group, i] * seen[quantity, 1, i]
                    totals[instructions[n, 3], quantity, 0, group] += amount * women
                    totals[instructions[n, 3], quantity, 1, group] += amount * men
