"""Compiled loops over couples, by one's own age cell and the partner's.

Along age they use the implicit midpoint rule. Where over two exits are expected in a cell its
weights lean towards the cell's end, just enough to keep every number from going negative.
"""

from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats, compiled

_VECTORISED = {"reassoc", "contract"}


class Life(NamedTuple):
    """Someone's rates from debut on, given the other sex's singles. Each is per cell width."""

    density: Floats
    """`[own age, partner's age]`. Times `partners`, it is the rate of pairing."""
    partners: Floats
    """`[partner's status, partner's age]`."""
    least_gap: int
    greatest_gap: int
    """In cells, the partner's age minus one's own, beyond which `density` is 0."""
    single_exit: Floats
    coupled_exit: Floats
    """By own age: death, and anything else that ends one's time in this status."""
    parting: Floats
    """`[status, age]`: separation, plus the death rate of a partner of that status."""
    infecting: float
    """Turns an uninfected partner into an infected one."""
    infected_by: float
    """Ends one's time in this status beside an infected partner."""
    carried: float
    """Multiplies whoever passes from one cell to the next."""


@compiled(inline="always")
def _weights(exits: float) -> tuple[float, float, float]:
    """For a cell with so many expected `exits`: `passing`, `staying` and `kept`, such that
    its mean is `passing * arriving + staying * source`, and `kept * arriving + passing * source`
    leave at its end."""
    passing = 1 / max(1 + exits / 2, exits)
    return passing, passing * max(0.5, 1 - passing), max(2 * passing - 1, 0.0)


@compiled(fastmath=_VECTORISED)
def follow(
    life: Life, entering: Floats, joining: Floats, couples: Floats, single: Floats, freed: Floats
) -> None:
    """Follow people who are `entering[age]` as singles, or `joining[age, partner's age]` an
    infected partner.

    Fills the means over each cell: `single[age]`, and `couples[partner's status, age, partner's
    age]`. Adds to `freed[partner's age]` the infected partners whom they leave single, if they are
    infected themselves. `joining` and `couples` may have one row for all ages, to save memory.
    """
    count = len(single)
    # Couples by the gap between their cells, which does not change as they age.
    arriving_well, arriving_ill = np.zeros(2 * count), np.zeros(2 * count)
    arriving = 0.0
    for age in range(count):
        first = max(age + life.least_gap, 0)
        last = min(age + life.greatest_gap + 1, count)
        shift = count - age
        well, ill = (
            arriving_well[first + shift : last + shift],
            arriving_ill[first + shift : last + shift],
        )
        density, joins = life.density[age, first:last], joining[age % len(joining), first:last]
        seek_well, seek_ill = life.partners[0, first:last], life.partners[1, first:last]
        part_well, part_ill = life.parting[0, first:last], life.parting[1, first:last]
        exit_well = life.coupled_exit[age] + life.infecting
        exit_ill = life.coupled_exit[age] + life.infected_by

        # Singles and couples feed each other within the cell: returns are `back + loop * single`.
        pairing, back, loop = 0.0, 0.0, 0.0
        for k in range(last - first):
            pass_well, stay_well, _ = _weights(exit_well + part_well[k])
            pass_ill, stay_ill, _ = _weights(exit_ill + part_ill[k])
            pair_well, pair_ill = density[k] * seek_well[k], density[k] * seek_ill[k]
            freeing_ill = part_ill[k] * stay_ill
            freeing_well = part_well[k] + life.infecting * freeing_ill
            pairing += pair_well + pair_ill
            back += freeing_well * pass_well * well[k] + freeing_ill * joins[k]
            back += part_ill[k] * pass_ill * ill[k]
            loop += freeing_well * stay_well * pair_well + freeing_ill * pair_ill
        passing, staying, kept = _weights(life.single_exit[age] + pairing)
        mean = (passing * arriving + staying * (entering[age] + back)) / (1 - staying * loop)
        single[age] = mean
        arriving = life.carried * (kept * arriving + passing * (entering[age] + back + loop * mean))

        row = age % couples.shape[1]
        with_well, with_ill = couples[0, row, first:last], couples[1, row, first:last]
        left, leaving = freed[first:last], life.parting[1, age]
        for k in range(last - first):
            passing, staying, kept = _weights(exit_well + part_well[k])
            source = density[k] * seek_well[k] * mean
            with_well[k] = passing * well[k] + staying * source
            well[k] = life.carried * (kept * well[k] + passing * source)
        for k in range(last - first):
            passing, staying, kept = _weights(exit_ill + part_ill[k])
            source = density[k] * seek_ill[k] * mean + life.infecting * with_well[k] + joins[k]
            with_ill[k] = passing * ill[k] + staying * source
            ill[k] = life.carried * (kept * ill[k] + passing * source)
            left[k] += leaving * with_ill[k]
        # A partner who reaches the oldest age dies.
        arriving += arriving_well[count - 1 + shift] + arriving_ill[count - 1 + shift]
    for partner in range(count - 1):
        freed[partner] += arriving_ill[partner + 1] / 2
        freed[partner + 1] += arriving_ill[partner + 1] / 2


@compiled(fastmath=_VECTORISED)
def follow_back(
    life: Life, single: Floats, freed: Floats, entering: Floats, joining: Floats
) -> None:
    """The transpose of `follow` for someone who pairs with the uninfected alone: from the worth of
    a unit of `single` and of `freed`, it fills the worth of `entering` and of `joining`."""
    count = len(single)
    onward_well, onward_ill = np.zeros(2 * count), np.zeros(2 * count)
    for partner in range(count - 1):
        onward_ill[partner + 1] = (freed[partner] + freed[partner + 1]) / 2
    onward = 0.0
    for age in range(count - 1, -1, -1):
        first = max(age + life.least_gap, 0)
        last = min(age + life.greatest_gap + 1, count)
        shift = count - age
        onward_well[count - 1 + shift] = onward_ill[count - 1 + shift] = onward
        well, ill = (
            onward_well[first + shift : last + shift],
            onward_ill[first + shift : last + shift],
        )
        density, joins = life.density[age, first:last], joining[age % len(joining), first:last]
        seek, left = life.partners[0, first:last], freed[first:last]
        part_well, part_ill = life.parting[0, first:last], life.parting[1, first:last]
        exit_well, exit_ill = life.coupled_exit[age] + life.infecting, life.coupled_exit[age]
        leaving = life.parting[1, age]

        pairing, gain, loop = 0.0, single[age], 0.0
        for k in range(last - first):
            pass_well, stay_well, _ = _weights(exit_well + part_well[k])
            pass_ill, stay_ill, _ = _weights(exit_ill + part_ill[k])
            pair = density[k] * seek[k]
            of_ill = life.carried * pass_ill * ill[k] + stay_ill * leaving * left[k]
            pairing += pair
            gain += pair * (
                life.carried * pass_well * well[k] + stay_well * life.infecting * of_ill
            )
            loop += pair * stay_well * (part_well[k] + life.infecting * stay_ill * part_ill[k])
        passing, staying, kept = _weights(life.single_exit[age] + pairing)
        worth = (life.carried * passing * onward + staying * gain) / (1 - staying * loop)
        entering[age] = worth
        onward = life.carried * kept * onward + passing * (gain + loop * worth)

        for k in range(last - first):
            passing, staying, kept = _weights(exit_ill + part_ill[k])
            reward = part_ill[k] * worth + leaving * left[k]
            joins[k] = life.carried * passing * ill[k] + staying * reward
            ill[k] = life.carried * kept * ill[k] + passing * reward
        for k in range(last - first):
            passing, _, kept = _weights(exit_well + part_well[k])
            reward = part_well[k] * worth + life.infecting * joins[k]
            well[k] = life.carried * kept * well[k] + passing * reward


@compiled(fastmath=_VECTORISED)
def step_couples(
    couples: Floats,
    origin: Floats,
    blend: float,
    density: Floats,
    seeking: Floats,
    dying: Floats,
    separating: float,
    infecting: float,
    after: Floats,
    totals: Floats,
) -> None:
    """One Euler step of `couples[her status, his status, her age, his age]`, of which the share
    `blend` goes into `after`, and the rest from `origin`. Rates are per step.

    New couples are `density` times `seeking[sex, status, age]` of each sex. Adds to
    `totals[0, sex, status, partner's status, age]` the people in couples before the step, and to
    `totals[1]` those of them who become single.
    """
    count = couples.shape[2]
    for hers in range(2):
        for his in range(2):
            lost = infecting if hers != his else 0.0
            gained = infecting if hers + his == 2 else 0.0
            men, men_dying = seeking[1, his], dying[his]
            men_held, men_freed = totals[0, 1, his, hers], totals[1, 1, his, hers]
            for age in range(count):
                now, before, out = (
                    couples[hers, his, age],
                    origin[hers, his, age],
                    after[hers, his, age],
                )
                she_well, he_well, liking = couples[0, 1, age], couples[1, 0, age], density[age]
                women, leaving = seeking[0, hers, age], separating + dying[hers, age]
                for k in range(count):
                    moved = now[k] * (1 - leaving - lost - men_dying[k])
                    moved += women * liking[k] * men[k] + gained * (she_well[k] + he_well[k])
                    out[k] = blend * moved + (1 - blend) * before[k]
                held, freed = 0.0, 0.0
                for k in range(count):
                    held += now[k]
                    freed += now[k] * (separating + men_dying[k])
                    men_held[k] += now[k]
                    men_freed[k] += now[k] * leaving
                totals[0, 0, hers, his, age], totals[1, 0, hers, his, age] = held, freed
