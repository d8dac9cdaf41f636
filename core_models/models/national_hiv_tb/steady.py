"""Steady states, by iterating from the forces of infection to a life course and back."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, People, settle
from epicohort.core_models.models.national_hiv_tb.parameters import NationalParameters
from epicohort.core_models.models.national_hiv_tb.population import Equations, Forces

_TOLERANCE = 1e-9
# A force of infection that has fallen below this, per year, is dying out.
_EXTINCT = 1e-7


class Steady(NamedTuple):
    forces: Forces
    people: People
    growth_rate: float


def _vector(forces: Forces) -> Floats:
    return np.append(forces.hiv, [forces.tb, forces.infected_births])


def _forces(vector: Floats) -> Forces:
    return Forces(vector[:-2].reshape(2, -1), float(vector[-2]), float(min(vector[-1], 1.0)))


@lru_cache(maxsize=8)
def greatest_steady_state(p: NationalParameters, grid: AgeGrid, time: float) -> Steady:
    """The state that is reached from widespread infection, with the parameters of `time`."""
    equations = Equations(p, grid, time)
    guess = Forces(np.full(equations.shape, 0.1), 0.1 * p.tb, 0.0)
    if grid.step < 0.75 and grid.count % 2 == 0:
        coarse = greatest_steady_state(p, AgeGrid(0, grid.upper, grid.count // 2), time).forces
        # What has died out on the coarser grid gets another chance.
        hiv = np.repeat(coarse.hiv, 2, axis=1) if coarse.hiv.any() else guess.hiv / 100
        guess = Forces(hiv, coarse.tb or guess.tb / 100, coarse.infected_births)

    def update(vector: Floats) -> Floats:
        found = equations.forces(equations.steady(_forces(vector))[0])
        if found.hiv.max() < _EXTINCT and found.infected_births < _EXTINCT:
            found = Forces(np.zeros(equations.shape), found.tb, 0.0)
        return _vector(found._replace(tb=found.tb * (found.tb >= _EXTINCT)))

    forces = _forces(
        settle(
            update, _vector(guess), _TOLERANCE, damping=0.8, negligible=_EXTINCT, max_iterations=600
        )
    )
    return Steady(forces, *equations.steady(forces))
