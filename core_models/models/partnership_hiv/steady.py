"""Steady states: follow each sex through life among the other's singles, until they agree.

Numbers are head counts per cell for one birth at risk a year. Singles are `[sex, status, age]`, and
couples `[her status, his status, her age, his age]`.
"""

from functools import lru_cache

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, settle
from epicohort.core_models.models._partners.parameters import Couples
from epicohort.core_models.models._partners.rates import AgeRates
from epicohort.core_models.models.partnership_hiv.kernels import Life, follow

_WITHOUT_HIV = {
    "births_per_year": 1.0,
    "never_at_risk_share": 0.0,
    "seed_prevalence": 0.0,
    "hiv_mortality_rate": 0.0,
    "hiv_risk_scale": 0.0,
    "hiv_risk_start_age": 15.0,
    "hiv_risk_decay_rate": 1.0,
    "couple_transmission_rate": 0.0,
}


def life_of(rates: AgeRates[Couples], sex: int, singles: Floats, *, infected: bool) -> Life:
    """The rates of someone who keeps one status, without casual infection."""
    p, step = rates.parameters, rates.grid.step
    dying = step * (rates.mortality + np.array([[0.0], [p.hiv_mortality_rate]]))
    least, greatest = rates.gap_density.reach
    transmitting = step * p.couple_transmission_rate
    return Life(
        density=rates.gap_density.values[sex],
        partners=step * p.pairing_rate * singles[1 - sex] / (singles.sum() or 1.0),
        least_gap=-greatest if sex else least,
        greatest_gap=-least if sex else greatest,
        single_exit=dying[int(infected)],
        coupled_exit=dying[int(infected)],
        parting=step * p.separation_rate + dying,
        infecting=transmitting * infected,
        infected_by=transmitting * (not infected),
        carried=1.0,
    )


def lived(
    life: Life, entering: Floats, joining: Floats | None = None, *, recorded: bool = False
) -> tuple[Floats, Floats, Floats]:
    """`single`, `couples` (if `recorded`) and `freed` of `follow`."""
    count = len(entering)
    couples = np.zeros((2, count if recorded else 1, count))
    single, freed = np.empty(count), np.zeros(count)
    joining = np.zeros((1, count)) if joining is None else np.ascontiguousarray(joining)
    follow(life, np.ascontiguousarray(entering), joining, couples, single, freed)
    return single, couples, freed


def free_singles(rates: AgeRates[Couples]) -> Floats:
    """The singles of a population without HIV. The array is shared: do not change it."""
    return _free_singles(rates.parameters.model_copy(update=_WITHOUT_HIV), rates.grid)


@lru_cache(maxsize=16)
def _free_singles(parameters: Couples, grid: AgeGrid) -> Floats:
    rates = AgeRates(parameters, grid)
    entering = grid.step * rates.debuts

    def update(well: Floats) -> Floats:
        singles = np.stack([well, np.zeros_like(well)], axis=1)
        lives = (life_of(rates, sex, singles, infected=False) for sex in (0, 1))
        return np.stack([lived(life, new)[0] for life, new in zip(lives, entering, strict=True)])

    # Elasticities difference the answer, so it is converged almost to rounding.
    well = settle(update, rates.active, 1e-12, damping=0.9, negligible=1e-200)
    return np.stack([well, np.zeros_like(well)], axis=1)


def endemic_singles(rates: AgeRates[Couples]) -> Floats:
    guess = free_singles(rates)[:, [0, 0]] / 2
    return settle(lambda singles: among(rates, singles)[0], guess, 1e-10, damping=0.9)


def among(rates: AgeRates[Couples], singles: Floats) -> tuple[Floats, Floats]:
    """The singles and couples who result if everyone finds partners among `singles`."""
    step = rates.grid.step
    force = step * rates.casual_force(singles[:, 1], singles.sum(axis=1))
    entering, found, couples = step * rates.debuts, np.empty_like(singles), []
    for sex in (1, 0):
        life = life_of(rates, sex, singles, infected=False)
        life = life._replace(single_exit=life.single_exit + force[sex])
        found[sex, 0], well, _ = lived(life, entering[sex], recorded=True)
        found[sex, 1], ill, _ = lived(
            life_of(rates, sex, singles, infected=True),
            force[sex] * found[sex, 0],
            life.infected_by * well[1],
            recorded=sex == 0,
        )
        couples = [well, ill]
    return found, np.stack(couples)
