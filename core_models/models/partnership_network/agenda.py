"""Births, debuts and natural deaths. Nobody else affects them, so they are drawn beforehand.

Each has a random stream of its own, read in order of birth: a longer run, or a later intervention,
leaves the earlier history as it was.
"""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.models.partnership_network.events import APPOINTMENTS
from epicohort.core_models.models.partnership_network.schedule import Period, life_rates


class Agenda(NamedTuple):
    born: Floats
    sex: Integers
    at_risk: NDArray[np.bool_]
    """These three are by person, in order of birth."""
    times: Floats
    """In order, and ending with infinity."""
    appointments: Integers
    """What is due at each time: the person times APPOINTMENTS, plus the kind."""


def draw_agenda(periods: Sequence[Period], stream: Callable[[int], np.random.Generator]) -> Agenda:
    """`stream` is asked for the processes 0 to 4."""
    base = periods[0].parameters
    born, period = _births(periods, stream(0))
    sex = (stream(1).random(len(born)) < 0.5).astype(np.int64)
    spared = np.array([parameters.never_at_risk_share for *_, parameters in periods])
    at_risk = stream(2).random(len(born)) >= spared[period]
    death, debut = (
        _first_events(periods, which, born, sex, stream(3 + which)) for which in range(2)
    )
    oldest = born + (base.max_age if base.age_dependent else np.inf)
    debut[~at_risk | (debut >= np.minimum(death, oldest))] = np.inf
    natural = death < oldest
    kinds = born, debut, np.where(natural, death, np.inf), np.where(natural, np.inf, oldest)
    times = np.stack(kinds, axis=1).ravel()
    assert len(kinds) == APPOINTMENTS
    due = np.flatnonzero(times < periods[-1].end)
    due = due[np.argsort(times[due], kind="stable")]
    return Agenda(born, sex, at_risk, np.append(times[due], np.inf), due)


def _births(periods: Sequence[Period], random: np.random.Generator) -> tuple[Floats, Integers]:
    """Their times and periods: a Poisson process of rate 1 on the scale of births expected."""
    edges = np.array([periods[0].start, *(period.end for period in periods)])
    rates = np.array([period.parameters.births_per_year for period in periods])
    expected = np.concatenate([[0.0], np.cumsum(rates * np.diff(edges))])
    plenty = int(expected[-1] + 20 * math.sqrt(expected[-1]) + 100)
    ticks = np.cumsum(random.standard_exponential(plenty))
    ticks = ticks[ticks < expected[-1]]
    period = np.searchsorted(expected, ticks, "right") - 1
    return edges[period] + (ticks - expected[period]) / rates[period], period


def _first_events(
    periods: Sequence[Period], which: int, born: Floats, sex: Integers, random: np.random.Generator
) -> Floats:
    """When the integral of one of `life_rates` reaches each person's exponential draw."""
    left, when = random.standard_exponential(len(born)), np.full(len(born), np.inf)
    for _, run in groupby(periods, lambda period: life_rates(period.parameters)[which].tobytes()):
        alike = list(run)
        start, end = alike[0].start, alike[-1].end
        for own, rates in enumerate(life_rates(alike[0].parameters)[which]):
            people = np.flatnonzero((sex == own) & np.isinf(when) & (born < end))
            integrals = np.concatenate([[0.0], np.cumsum(rates[:-1])])
            before, after = (
                _integral(rates, integrals, np.maximum(time - born[people], 0.0))
                for time in (start, end)
            )
            target = before + left[people]
            left[people] = target - after
            people, target = people[target < after], target[target < after]
            age = np.searchsorted(integrals, target, "right") - 1
            when[people] = born[people] + age + (target - integrals[age]) / rates[age]
    return when


def _integral(rates: Floats, integrals: Floats, ages: Floats) -> Floats:
    classes = np.minimum(ages, len(rates) - 1).astype(np.int64)
    return integrals[classes] + rates[classes] * (ages - classes)
