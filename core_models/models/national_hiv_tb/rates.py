"""The HIV and demographic rates on a grid, and the population that a run starts from."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.demography import intrinsic_growth_rate
from epicohort.core_models.engines.cohorts import AgeGrid
from epicohort.core_models.engines.cohorts.tabulation import Tabulator, constant_after
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.mixing import Kernel, Mixing, mixing_matrix
from epicohort.core_models.models.national_hiv_tb.parameters import NationalParameters
from epicohort.core_models.parameters import Timeline

FINEST_STEP = 1 / 16
_MEN = np.array([[0.0], [1.0]])


class HivRates(NamedTuple):
    """Each is `[time, sex, cell]`, with length 1 along an axis where it does not vary."""

    mortality: Floats
    fertility: Floats
    partner_rate: Floats
    condom_use: Floats
    susceptibility: Floats
    """The chance of infection in an unprotected partnership with someone untreated."""
    lethality: Floats
    testing: Floats
    """These two are by duration slot, and those below by time alone."""
    births: Floats
    birth_shares: Floats
    mother_to_child: Floats
    art_infectiousness: Floats
    dropout: Floats
    response: Floats

    @property
    def partners(self) -> Floats:
        """A woman's unprotected partnerships a year."""
        return self.partner_rate * np.abs(1 - self.condom_use)

    def first(self) -> "HivRates":
        """Those of the first time, as `[sex, cell]`."""
        return HivRates(*(table[0] for table in self))


def grid_for(p: NationalParameters, step: float) -> AgeGrid:
    return _grid(p.max_age, step)


@lru_cache(maxsize=16)
def _grid(max_age: float, step: float) -> AgeGrid:
    return AgeGrid.covering(0, max_age, step, int(max_age / FINEST_STEP) + 2)


def longest_duration(p: NationalParameters) -> float:
    """Durations past the last change in any rate share one slot, which loses nothing."""
    curves = (p.hiv_mortality_rate, p.testing_rate, p.tb_reactivation_rate_hiv_positive)
    last = max(constant_after(curve, "duration") for curve in curves)
    return min(max(last, 1.0), p.longest_duration_years)


def hiv_rates(read: Tabulator) -> HivRates:
    by_age, cells = read.by_age, np.ones(read.grid.count)
    slots = np.ones(read.grid.slots(read.longest))
    transmission = (1 - _MEN) * by_age("transmission_to_women") + _MEN * by_age(
        "transmission_to_men"
    )
    circumcised = _MEN * by_age("circumcision_efficacy") * by_age("circumcision_coverage")
    on_prep = by_age("prep_efficacy") * by_age("prep_coverage")

    def filled(table: Floats, ones: Floats) -> Floats:
        return table if table.shape[2] > 1 else table * ones

    return HivRates(
        filled(by_age("mortality"), cells),
        filled(by_age("fertility"), cells),
        filled(by_age("partner_change_rate"), cells),
        filled(by_age("condom_use"), cells),
        filled(transmission * np.abs((1 - circumcised) * (1 - on_prep)), cells),
        filled(read.by_duration("hiv_mortality_rate"), slots),
        filled(read.by_duration("testing_rate") + read.by_duration("test_and_treat_rate"), slots),
        by_age("births_per_year"),
        _MEN + (1 - 2 * _MEN) * by_age("female_birth_share"),
        by_age("mother_to_child_probability"),
        by_age("art_infectiousness_share"),
        by_age("art_dropout_rate"),
        by_age("behaviour_response"),
    )


@lru_cache(maxsize=4)
def partner_shares(kernel: Kernel, grid: AgeGrid) -> Mixing:
    """`[her cell, his cell]`."""
    return mixing_matrix(kernel, grid.centres, grid.edges, own_edges=grid.edges)


def survivors(p: NationalParameters, read: Tabulator) -> Floats:
    """`[sex, cell]`: the steady population of one birth a year, without HIV or TB."""
    grid = read.grid
    mortality = read.by_age("mortality")[0] * np.full(grid.count, grid.step)
    births = [[p.female_birth_share * grid.step], [(1 - p.female_birth_share) * grid.step]]
    return births * np.exp(mortality / 2 - mortality.cumsum(axis=1))


def stable_population(p: NationalParameters, read: Tabulator) -> Floats:
    """`[sex, cell]`, without HIV or TB, under the rates of one time."""
    per_birth = survivors(p, read)
    return per_birth * past_births(p, read, per_birth[0])[0]


def past_births(
    p: NationalParameters, read: Tabulator, women_per_birth: Floats
) -> tuple[Floats, float]:
    """The births a year when each cell's cohort was born, and their steady rate of growth."""
    ages, growth = read.grid.centres, 0.0
    if p.fertile:
        growth = intrinsic_growth_rate(ages, read.by_age("fertility")[0, 0] * women_per_birth)
    return p.births_per_year * np.exp(-growth * ages), growth


def given_population(p: NationalParameters, grid: AgeGrid) -> Floats | None:
    if p.initial_population is None:
        return None
    density = Tabulator(Timeline(p), grid, (p.start_year,)).by_age("initial_population")[0]
    if not density.any():
        raise InvalidInput("parameters.initial_population", "must be above 0 at some age")
    return density * np.full((2, grid.count), grid.step)


def seeded(p: NationalParameters, grid: AgeGrid, people: Floats) -> tuple[Floats, Floats, Floats]:
    """`people[sex, cell]` as those at risk, those never at risk, and the newly infected."""
    never, at_risk = p.never_at_risk_share * people, (1 - p.never_at_risk_share) * people
    if p.seed_prevalence is None:
        women = p.seed_infections * grid.step * grid.between(p.seed_age, p.seed_age + 1)
        return at_risk, never, (1 - _MEN) * women
    infected = np.minimum(p.seed_prevalence * grid.between(15, 50) * people, at_risk)
    return at_risk - infected, never, infected
