"""The forces of infection at which HIV, TB or both are steady."""

from collections.abc import Collection
from functools import cache, lru_cache

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, People, life_course, settle
from epicohort.core_models.models._endemic_tb import EXTINCT, highest_steady_force
from epicohort.core_models.models._life_course import LifeCourse
from epicohort.core_models.models._township import TbCourse
from epicohort.core_models.models.township_hiv_tb_by_age.equations import Equations, Forces
from epicohort.core_models.models.township_hiv_tb_by_age.parameters import ByAgeParameters

_TOLERANCE = 1e-11
_MAX_ITERATIONS = 1000
_SURVIVAL = ("survival_constant", "survival_exponent", "max_age")
_OF_TB = (*_SURVIVAL, *TbCourse.model_fields)
_OF_HIV = (
    *_SURVIVAL,
    *LifeCourse.model_fields,
    "never_at_risk_share",
    "behaviour_response",
    "mixing",
)


def steady_people(equations: Equations, forces: Forces) -> People:
    grid = equations.grid
    return life_course(equations.births, equations.flows(forces), (grid.count,), grid.step)


def hiv_alone(parameters: ByAgeParameters, grid: AgeGrid) -> Forces:
    """The state that widespread HIV settles to without TB. Its force is 0 if HIV dies out."""
    return _settled(_only(parameters, _OF_HIV), grid, 0.0)


def tb_alone(parameters: ByAgeParameters, grid: AgeGrid) -> Forces:
    """The highest steady state of TB without HIV. Its force is 0 if there is none."""
    return _highest_tb(_only(parameters, _OF_TB), grid)


def both(parameters: ByAgeParameters, grid: AgeGrid) -> Forces:
    """The state that is reached when both infections start widespread."""
    return _settled(parameters, grid, 1.0)


@cache
def _defaults() -> ByAgeParameters:
    return ByAgeParameters.parse({})


def _only(parameters: ByAgeParameters, names: Collection[str]) -> ByAgeParameters:
    """The defaults but for `names`, so that a change to any other finds the answer in the cache."""
    return _defaults().model_copy(update={name: parameters.value_of(name) for name in names})


@lru_cache(maxsize=32)
def _settled(parameters: ByAgeParameters, grid: AgeGrid, first_tb_force: float) -> Forces:
    equations = Equations(parameters, grid)

    def update(vector: Floats) -> Floats:
        hiv, tb = equations.forces(steady_people(equations, Forces(vector[:-1], vector[-1])))
        hiv = np.broadcast_to(hiv, grid.count)
        return np.append(hiv * (hiv.max() >= EXTINCT), tb * (tb >= EXTINCT))

    guess = np.append(equations.hiv_risk, first_tb_force)
    found = settle(
        update, guess, _TOLERANCE, damping=0.8, negligible=EXTINCT, max_iterations=_MAX_ITERATIONS
    )
    return Forces(found[:-1], float(found[-1]))


@lru_cache(maxsize=32)
def _highest_tb(parameters: ByAgeParameters, grid: AgeGrid) -> Forces:
    equations = Equations(parameters, grid)

    def resulting(force: float) -> float:
        return equations.forces(steady_people(equations, Forces(tb=force))).tb

    return Forces(tb=highest_steady_force(resulting, parameters.tb_transmission_rate))
