"""A history's indicators at the reported times. Arrays are `[time, sex, age class]`."""

from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.chance import Simulation
from epicohort.core_models.engines.cohorts import Report, clock, divide, series_of
from epicohort.core_models.model import SeriesKey
from epicohort.core_models.models._partners.indicators import couple_totals, hiv_measures
from epicohort.core_models.models.partnership_network import events as e
from epicohort.core_models.models.partnership_network.history import History
from epicohort.core_models.models.partnership_network.schedule import age_classes, rules_of


class Census:
    def __init__(self, simulation: Simulation) -> None:
        timeline, self.times = simulation.timeline, np.ascontiguousarray(simulation.times, float)
        self._origin, grid = timeline.base.first_birth_time, age_classes(timeline.base)
        groups = simulation.age_groups if timeline.base.age_dependent else ()
        self._report = Report(grid, groups, by_sex=True)
        self._shape = (len(self.times), 2, grid.count)
        in_force = (timeline.at(time + clock.SAME_TIME) for time in self.times)
        self._in_force = [(parameters, len(list(run))) for parameters, run in groupby(in_force)]

    def series(self, history: History) -> dict[SeriesKey, Floats]:
        counts = couple_totals(self._compartments(history))
        counts |= self._rates(counts)
        measures = {**counts, **self._cumulative(history), **hiv_measures(counts)}
        grouped = {name: self._report.grouped(measure) for name, measure in measures.items()}
        return series_of(grouped, self._report.groups)

    def _compartments(self, history: History) -> dict[str, Floats]:
        def count(people: Integers, begins: Floats, ends: Floats) -> Floats:
            counts, seen = np.zeros(self._shape), (ends > self.times[0]) & (begins < ends)
            first, last = (np.searchsorted(self.times, edge[seen]) for edge in (begins, ends))
            people = people[seen]
            e.count_spells(
                history.sex[people], history.born[people], first, last, self.times, counts
            )
            return counts

        recent = np.flatnonzero(history.died > self.times[0])
        born, died, caught = history.born[recent], history.died[recent], history.caught[recent]
        debuted, spared = (
            history.clocks[recent, e.DEBUTED],
            history.last_state[recent] == e.NEVER_AT_RISK,
        )
        own, other = history.couples.ravel(), history.couples[::-1].ravel()
        began, ended = (
            np.tile(history.partnerships[:, column], 2) for column in (e.BEGAN, e.ENDED)
        )
        well_until = np.minimum(history.caught[own], ended)
        well = count(own, began, well_until)
        ill = count(own, np.maximum(began, history.caught[own]), ended)
        return {
            "young": count(recent, np.where(spared, np.inf, born), np.minimum(debuted, died)),
            "never_at_risk": count(recent, np.where(spared, born, np.inf), died),
            "single_susceptible": count(recent, debuted, np.minimum(caught, died)) - well,
            "single_infected": count(recent, caught, died) - ill,
            "partnered_susceptible": well,
            "partnered_infected": ill,
            "exposed_in_couple": count(own, np.maximum(began, history.caught[other]), well_until),
        }

    def _rates(self, counts: dict[str, Floats]) -> dict[str, Floats]:
        """The events a year that are expected of the people there are."""
        casual, couple, deaths = np.zeros((3, *self._shape))
        first = 0
        for p, length in self._in_force:
            during, rules = slice(first, first + length), rules_of(p, self._origin)
            first += length
            well, ill = counts["single_susceptible"][during], counts["single_infected"][during]
            risk = rules.ceilings[e.CONTACT] * rules.contacting
            met_ill, met = (_of_other_sex(rules.weights, people) for people in (ill, well + ill))
            casual[during] = well * risk * divide(met_ill, met)
            deaths[during] = p.hiv_mortality_rate * counts["infected"][during]
            if rules.immediate:
                liking = rules.ceilings[e.PAIRING] * np.stack([rules.liking, rules.liking.T])
                singles = (well + ill).sum(axis=(1, 2), keepdims=True)
                couple[during] = divide(well * _of_other_sex(liking, ill), singles)
            else:
                couple[during] = p.couple_transmission_rate * counts["exposed_in_couple"][during]
        return {
            "couple_hiv_infections": couple,
            "hiv_infections": casual + couple,
            "hiv_deaths": deaths,
        }

    def _cumulative(self, history: History) -> dict[str, Floats]:
        def count(when: Floats, chosen: NDArray[np.bool_] | bool = True) -> Floats:
            people = np.flatnonzero(chosen & (when >= 0) & (when <= self.times[-1]))
            ages = np.minimum(when[people] - history.born[people], self._shape[2] - 1).astype(int)
            cells = np.searchsorted(self.times, when[people]), history.sex[people], ages
            events = np.bincount(
                np.ravel_multi_index(cells, self._shape), minlength=np.prod(self._shape)
            )
            return events.reshape(self._shape).cumsum(axis=0, dtype=float)

        route, cause = history.links[:, e.ROUTE], history.links[:, e.CAUSE]
        return {
            "cumulative_entries": count(history.born),
            "cumulative_exits": count(history.died),
            "cumulative_hiv_infections": count(history.caught, route != e.ROUTES.index("seed")),
            "cumulative_couple_hiv_infections": count(
                history.caught, route == e.ROUTES.index("couple")
            ),
            "cumulative_hiv_deaths": count(history.died, cause == e.CAUSES.index("hiv")),
        }


def _of_other_sex(weights: Floats, people: Floats) -> Floats:
    return np.stack([people[:, 1 - sex] @ weights[sex].T for sex in (0, 1)], axis=1)
