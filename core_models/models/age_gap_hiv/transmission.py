"""The forces of infection and the demography on a grid, for projections and steady states."""

from functools import lru_cache

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.demography import intrinsic_growth_rate, survival
from epicohort.core_models.engines.cohorts import AgeGrid, divide
from epicohort.core_models.mixing import Kernel, Mixing, mixing_matrix
from epicohort.core_models.models.age_gap_hiv.parameters import AgeGapParameters
from epicohort.core_models.parameters import Curve
from epicohort.core_models.parameters.curves import SEXES
from epicohort.core_models.results import Notice


def _occupied(shares: Floats) -> slice:
    cells = np.flatnonzero(shares)
    return slice(int(cells[0]), int(cells[-1]) + 1)


@lru_cache(maxsize=2)
def _partners(
    kernel: Kernel, grid: AgeGrid, hers: tuple[float, float], his: tuple[float, float]
) -> tuple[slice, slice, Mixing]:
    """The active cells of women and of men, and her partners among his, if she is active."""
    active = grid.between(*hers)
    women, men = _occupied(active), _occupied(grid.between(*his))
    edges = np.clip(grid.edges[men.start : men.stop + 1], *his)
    own = np.clip(grid.edges[women.start : women.stop + 1], *hers)
    shares, statement = mixing_matrix(kernel, (own[:-1] + own[1:]) / 2, edges, own_edges=own)
    return women, men, Mixing(active[women, None] * shares, statement)


@lru_cache(maxsize=8)
def _life_table(mortality: Curve, fertility: Curve, grid: AgeGrid) -> tuple[Floats, Floats, Floats]:
    deaths = np.array([grid.average(mortality, sex=sex) for sex in SEXES])
    return deaths, survival(mortality, grid.centres), grid.average(fertility)


class Transmission:
    """Arrays are `[sex, age cell]`. `reference` sets the level of matched fertility, so that a
    later change to fertility or mortality is not cancelled by matching again."""

    def __init__(
        self, parameters: AgeGapParameters, grid: AgeGrid, reference: AgeGapParameters | None = None
    ) -> None:
        p, reference = parameters, reference or parameters
        self.parameters, self.grid = p, grid
        self.women, self.men, self.mixing = _partners(
            p.kernel, grid, (p.female_min_age, p.female_max_age), (p.male_min_age, p.male_max_age)
        )
        self.mortality, surviving, self.fertility = _life_table(p.mortality, p.fertility, grid)
        self.birth_shares = np.array([p.female_birth_share, 1 - p.female_birth_share])
        discount = grid.step * np.exp(-p.population_growth_rate * grid.centres)
        self.stationary = grid.step * self.birth_shares[:, None] * surviving
        self.stable = self.birth_shares[:, None] * surviving * discount
        """The population without HIV, for one birth a year now."""
        if p.variant == "full" and p.births == "per_partner":
            active = grid.between(p.female_min_age, p.female_max_age)
            self.fertility = self.fertility * p.partner_change_rate * active
        elif p.variant == "full":
            _, surviving, fertility = _life_table(reference.mortality, reference.fertility, grid)
            births = reference.female_birth_share * (surviving[0] * discount) @ fertility
            self.fertility = divide(self.fertility, np.asarray(births))

    def force(self, prevalence: Floats, people: Floats) -> Floats:
        """The yearly risk of infection. `people` decides how many partners each man has."""
        p, women, men, shares = self.parameters, self.women, self.men, self.mixing.shares
        force = np.zeros_like(prevalence)
        force[0, women] = p.transmission_to_women * (shares @ prevalence[1, men])
        infected_partners = (people[0, women] * prevalence[0, women]) @ shares
        force[1, men] = p.transmission_to_men * divide(infected_partners, people[1, men])
        return p.partner_change_rate * force

    def growth_rate(self, surviving_hiv: Floats | float = 1.0) -> float:
        """Of the full variant's population, if those shares of women have not died of HIV."""
        daughters = self.fertility * self.stationary[0] * surviving_hiv
        return intrinsic_growth_rate(self.grid.centres, daughters)


def notices(p: AgeGapParameters) -> list[Notice]:
    """Parameters that have no effect, or that disagree with each other."""
    found = []
    if p.mixing is not None:
        message = "'mixing' is given, so age_gap_mean and age_gap_sd have no effect."
        found.append(Notice("parameters_ignored", message))
    if p.variant == "full" and p.births == "per_partner":
        rates = Transmission(p, AgeGrid.nested(0, p.max_age, 1 / 8))
        growth = rates.growth_rate() if rates.fertility.any() else p.population_growth_rate
        if abs(growth - p.population_growth_rate) > 1e-4:
            message = (
                f"These births make a population without HIV grow at {growth:.4f} a year, but "
                f"kind 'r0' and a run's first age profile use population_growth_rate, which is "
                f"{p.population_growth_rate:g}."
            )
            found.append(Notice("growth_rate_differs", message))
    return found
