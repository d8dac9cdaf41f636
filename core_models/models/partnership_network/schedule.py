"""The rules in force at each time, and how much work they make."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid
from epicohort.core_models.models._partners.rates import AgeRates
from epicohort.core_models.models.partnership_network import events
from epicohort.core_models.models.partnership_network.parameters import NetworkParameters
from epicohort.core_models.parameters import Timeline

RAMP_PIECES = 32


class Period(NamedTuple):
    start: float
    end: float
    parameters: NetworkParameters


class Work(NamedTuple):
    """Generous estimates for one replicate."""

    people: float
    proposals: float
    recent_people: float
    recent_partnerships: float
    """Those that last until time 0 or later, and so are recorded."""


def periods(
    timeline: Timeline[NetworkParameters], end: float, pieces: int = RAMP_PIECES
) -> list[Period]:
    """From the first birth to `end`. A ramp goes in equal `pieces`, each at its middle value."""
    found = [Period(timeline.base.first_birth_time, 0.0, timeline.base)]
    cuts = [0.0, *(time for time in timeline.breakpoints if time > 0)]
    for start, stop in pairwise([*cuts, max(end, cuts[-1])]):
        ramped = any(
            0 < change.strength((start + stop) / 2) < 1 for change in timeline.interventions
        )
        for left, right in pairwise(np.linspace(start, stop, pieces + 1 if ramped else 2).tolist()):
            if left < end:
                found.append(Period(left, min(right, end), timeline.at((left + right) / 2)))
    return found


def age_classes(parameters: NetworkParameters) -> AgeGrid:
    count = parameters.max_age if parameters.age_dependent else 1
    return AgeGrid(0.0, count, count)


@lru_cache(maxsize=512)
def life_rates(parameters: NetworkParameters) -> Floats:
    """`[death or debut, sex, age class]`, per year."""
    p = parameters
    if p.age_dependent:
        rates = AgeRates(p, age_classes(p))
        return np.stack([[rates.mortality] * 2, rates.debut])
    deaths = p.female_mortality_rate, p.male_mortality_rate
    return np.array([deaths, (p.female_maturation_rate, p.male_maturation_rate)])[..., None]


@lru_cache(maxsize=2 * RAMP_PIECES + 8)
def rules_of(parameters: NetworkParameters, first_birth_time: float) -> events.Rules:
    p = parameters
    if p.age_dependent:
        rates = AgeRates(p, age_classes(p))
        risk, density, weights = rates.risk, rates.gap_density.values[0], rates.contacts.weights
    else:
        risk, density, weights = np.zeros(1), np.ones((1, 1)), np.zeros((2, 1, 1))
    ceilings = np.empty(events.PROPOSALS)
    ceilings[events.CONTACT : events.CONTACT + 2] = risk.max()
    ceilings[events.PAIRING] = p.pairing_rate * density.max()
    ceilings[events.SEPARATION] = p.separation_rate
    ceilings[events.TRANSMISSION] = p.couple_transmission_rate
    ceilings[events.HIV_DEATH] = p.hiv_mortality_rate
    padded = np.pad(weights, ((0, 0), (0, 0), (1, 1)))
    return events.Rules(
        ceilings,
        _chances(risk),
        _chances(density),
        np.ascontiguousarray(weights),
        np.maximum(padded[..., 1:], padded[..., :-1]),
        p.transmission_in_couples == "immediate",
        float(first_birth_time),
    )


def _chances(rates: Floats) -> Floats:
    return np.ascontiguousarray(rates / (rates.max() or 1.0))


def work_of(timeline: Timeline[NetworkParameters], end: float) -> Work:
    people = proposals = recent = partnerships = living = 0.0
    for start, stop, p in periods(timeline, end, pieces=1):
        years, ceilings = stop - start, rules_of(p, timeline.base.first_birth_time).ceilings
        if p.age_dependent:
            life = AgeRates(p, age_classes(p)).survival.sum()
        else:
            life = 1 / min(p.female_mortality_rate, p.male_mortality_rate)
        living = max(living, p.births_per_year * life)
        # At most a quarter of the people, squared, over all of them; and no faster than they part.
        pairing = ceilings[events.PAIRING] / 4
        couples = min(pairing, (p.separation_rate + p.hiv_mortality_rate * p.seeded + 2 / life) / 2)
        each = ceilings[events.CONTACT] * (start >= 0) + pairing + couples
        people += p.births_per_year * years
        proposals += years * (living * each + 3 * p.births_per_year)
        recent += living if stop <= 0 else p.births_per_year * years
        partnerships += living / 2 if stop <= 0 else living * couples * years
    return Work(people, proposals, recent, partnerships)
