"""The next-generation operator of `age_gap_hiv`.

Gaussian mixing is smooth, so Nystrom's method on Gauss nodes converges very fast, and a node or two
for each standard deviation is enough. A user's kernel may have corners, and gets plain age cells.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, halved_until, years_lived
from epicohort.core_models.engines.spectral import (
    Block,
    Generation,
    ReproductionNumber,
    TwoSex,
)
from epicohort.core_models.mixing import mixing_matrix
from epicohort.core_models.models.age_gap_hiv.kernels import transmission
from epicohort.core_models.models.age_gap_hiv.mesh import Mesh, build_mesh
from epicohort.core_models.models.age_gap_hiv.parameters import AgeGapParameters
from epicohort.core_models.parameters import Curve

_RATIO = 2 ** (1 / 3)
_WIDEST_SPACING = 6.0
_MAX_NODES = 3000
_MAX_CELLS = 2100


class Grid(NamedTuple):
    women: Mesh
    men: Mesh
    crowded: bool
    """Whether many women share the youngest or the oldest men, for want of others."""


def _first_spacing(p: AgeGapParameters) -> float:
    """Taken from a ladder, so that neighbouring points share their meshes and vectors."""
    wanted = 1 / math.hypot(0.6 / p.age_gap_sd, p.hiv_mortality_rate / 2, 1 / _WIDEST_SPACING)
    return _RATIO ** math.floor(math.log(wanted, _RATIO))


def _span(p: AgeGapParameters) -> float:
    return max(p.female_max_age - p.female_min_age, p.male_max_age - p.male_min_age)


def _grid(p: AgeGapParameters, step: float) -> Grid:
    level = max(round(math.log(_first_spacing(p) / step, _RATIO)), 0)
    gap = p.age_gap_mean
    depth = max(p.male_min_age - p.female_min_age - gap, p.female_max_age + gap - p.male_max_age, 0)
    ages = p.female_min_age, p.female_max_age, p.male_min_age, p.male_max_age
    women, men = _meshes(ages, p.mortality, round(step, 9), level, 5 * math.ceil(depth / 5))
    return Grid(women, men, depth > 3 * p.age_gap_sd)


@lru_cache(maxsize=256)
def _meshes(
    ages: tuple[float, float, float, float], mortality: Curve, step: float, level: int, depth: float
) -> tuple[Mesh, Mesh]:
    return (
        build_mesh(ages[0], ages[1], mortality, "female", step, level, 0.0),
        build_mesh(ages[2], ages[3], mortality, "male", step, level, depth),
    )


@lru_cache(maxsize=256)
def _hazards(women: Mesh, men: Mesh, mortality: Curve) -> tuple[Floats, Floats]:
    return (
        mortality.cumulative("age", women.points, sex="female"),
        mortality.cumulative("age", men.nodes, sex="male"),
    )


def _tilt(decay: float, sd: float, crowded: bool) -> float:
    """The rate at which the Perron vector rises with age, far from the ends of the age range.

    Infection drifts to older ages, and narrow mixing seldom brings it back. Dividing the vector by
    this exponential changes no eigenvalue, keeps it within floating point, and makes ones a fair
    first guess. Crowding keeps infection at one end instead.
    """
    return 0.0 if crowded else (math.hypot(decay, 2 / sd) - decay) / 2


def _log_population(p: AgeGapParameters, ages: Floats, sex: str) -> Floats:
    """People per year of age in the stable population, for each birth a year."""
    born = p.female_birth_share if sex == "female" else 1 - p.female_birth_share
    hazard = p.mortality.cumulative("age", ages, sex=sex)
    return math.log(born) - hazard - p.population_growth_rate * ages


def _on_nodes(p: AgeGapParameters, time: float, grid: Grid) -> Generation:
    """Its vector is the tilted force of infection at each node."""
    women, men, crowded = grid
    women_hazards, men_hazards = _hazards(women, men, p.mortality)

    def discounted(rate: float) -> TwoSex:
        decay = p.hiv_mortality_rate + rate
        tilt = _tilt(decay, p.age_gap_sd, crowded)
        to_women, to_men = transmission(
            women.nodes,
            women.pieces,
            women_hazards,
            men.nodes,
            men.pieces,
            men_hazards,
            p.male_min_age,
            p.male_max_age,
            p.age_gap_mean,
            p.age_gap_sd,
            p.population_growth_rate,
            tilt,
            decay + tilt,
            p.force_on_women,
            p.force_on_men,
        )
        return TwoSex(to_women.T, to_men.T)

    def block(mesh: Mesh, sex: str, gap: float) -> Block:
        log_people = np.log(mesh.weights) + _log_population(p, mesh.nodes, sex)
        rise = _tilt(p.hiv_mortality_rate, p.age_gap_sd, crowded) * (mesh.nodes - gap)
        return Block(mesh.nodes, sex, widths=mesh.weights, log_scale=log_people + rise)

    return Generation(
        discounted, lambda: [block(women, "female", 0.0), block(men, "male", p.age_gap_mean)]
    )


def _in_cells(p: AgeGapParameters, time: float, step: float) -> Generation:
    """Its vector is the force of infection in each cell, within which it is constant."""
    women = AgeGrid.nested(p.female_min_age, p.female_max_age, step)
    men = AgeGrid.nested(p.male_min_age, p.male_max_age, step)
    grids = {"female": women, "male": men}
    logs = {s: math.log(g.step) + _log_population(p, g.centres, s) for s, g in grids.items()}
    shares = mixing_matrix(p.kernel, women.centres, men.edges, own_edges=women.edges).shares
    women_per_man = np.exp(logs["female"] - logs["male"][:, None])
    on_women = p.force_on_women * shares
    on_men = p.transmission_to_men * p.partner_change_rate * women_per_man * shares.T

    def discounted(rate: float) -> TwoSex:
        decay = p.hiv_mortality_rate + rate
        return TwoSex(
            years_lived(on_women, men.step, decay), years_lived(on_men, women.step, decay)
        )

    return Generation(
        discounted, lambda: [Block(grids[s].centres, s, log_scale=logs[s]) for s in grids]
    )


GAUSSIAN = ReproductionNumber(
    _on_nodes,
    first_step=_first_spacing,
    finest_step=lambda p: math.pi / 2 * _span(p) / _MAX_NODES,
    orders=(),
    ratio=_RATIO,
    grid=_grid,
)
ANY_KERNEL = ReproductionNumber(
    _in_cells,
    first_step=lambda p: halved_until(getattr(p.kernel, "sd", 2.0) / 2, 0.5),
    finest_step=lambda p: _span(p) / _MAX_CELLS,
    orders=(2, 4),
)
