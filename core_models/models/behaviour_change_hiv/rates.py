"""The parameters on one-year cohorts, and the stable population that they give."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.demography import intrinsic_growth_rate
from epicohort.core_models.engines.cohorts import AgeGrid, Flow, divide
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.models.behaviour_change_hiv.parameters import BehaviourParameters
from epicohort.core_models.parameters import Curve
from epicohort.core_models.parameters.curves import SEXES

INFECTED = ("acute", "latent", "pre_aids", "aids")
STAGES = ("susceptible", *INFECTED)
FEMALE, MALE = 0, 1
_FASTEST_GROWTH = 0.3


def cohorts(max_age: int) -> AgeGrid:
    return AgeGrid(0.0, float(max_age), max_age)


@lru_cache(maxsize=128)
def _averaged(curve: Curve, max_age: int, time: float) -> Floats:
    return np.stack([cohorts(max_age).average(curve, sex=sex, time=time) for sex in SEXES])


class StablePopulation(NamedTuple):
    growth_rate: float
    shares: Floats
    """`[sex, class, age]`, just after the year's ageing."""


class Rates:
    """Arrays are by `[sex, age]` unless they say otherwise. Matrices are `[her age, his age]`, and
    cover the active ages alone."""

    def __init__(self, parameters: BehaviourParameters, time: float) -> None:
        self.parameters, self._time = parameters, time
        self.preferences = parameters.preferences()
        self.mortality = self._by_age(parameters.mortality)
        self.fertility = self._by_age(parameters.fertility)[FEMALE]
        self.susceptibility = self._by_age(parameters.susceptibility)
        self.latent_years = self._by_age(parameters.latent_years)
        classes = np.array(parameters.activity_class_shares)
        self.class_shares = classes / classes.sum()
        girls = parameters.female_birth_share
        self.newborn_shares = np.outer([girls, 1 - girls], self.class_shares)
        """`[sex, class]`"""
        self.infectiousness = np.array(
            [
                parameters.acute_transmission_probability,
                parameters.latent_transmission_probability,
                parameters.pre_aids_transmission_probability,
                parameters.aids_transmission_probability * parameters.aids_partner_share,
            ]
        )
        """Of each infected stage."""

    def _by_age(self, curve: Curve) -> Floats:
        return _averaged(curve, self.parameters.max_age, self._time if "time" in curve.axes else 0)

    def progression(self) -> list[Flow]:
        """Every flow but infection."""
        parameters = self.parameters
        return [
            Flow("acute", "latent", parameters.acute_exit_rate),
            Flow("latent", "pre_aids", 1 / self.latent_years),
            Flow("pre_aids", "aids", parameters.pre_aids_exit_rate),
            Flow("aids", None, parameters.aids_mortality_rate, "hiv_deaths"),
            *(Flow(stage, None, self.mortality) for stage in STAGES),
        ]

    @cached_property
    def partners_wanted(self) -> Floats:
        """`[sex, class, active age]`, a person-year."""
        parameters, ranks = self.parameters, np.arange(len(self.class_shares))
        relative = parameters.activity_ratio ** (ranks - ranks @ self.class_shares)
        typical = self._by_age(parameters.partner_change_rate)[:, None, parameters.active]
        return typical * relative[:, None]

    @cached_property
    def pairing(self) -> Floats:
        """The factor of balanced partnerships that depends on the two ages alone."""
        parameters, weights = self.parameters, self.preferences.weights
        hers = divide(weights, weights.sum(axis=1, keepdims=True))
        his = divide(weights, weights.sum(axis=0))
        started = self.started()
        # The women of the first `recoup_years` past debut, as a share of each cohort.
        newest = started[FEMALE] - self.started(parameters.recoup_years)[FEMALE]
        lost = parameters.recouped_share * (1 - started[FEMALE]) @ his
        his = his + np.outer(divide(newest, started[FEMALE]), lost) / parameters.recoup_years
        weight = parameters.male_demand_weight
        balanced = np.where(weights > 0, his**weight * hers ** (1 - weight), 0.0)
        return balanced * np.outer(*started) * self.preferences.kept

    def started(self, years_ago: float = 0.0) -> Floats:
        """`[sex, active age]`: the share of each cohort whose debut was that long ago or more."""
        delay = self.parameters.debut_delay_years
        delays = np.array([[delay(sex=sex, time=self._time)] for sex in SEXES])
        return np.clip(np.arange(len(self.preferences.weights)) + 1 - delays - years_ago, 0, 1)

    @cached_property
    def condom_use(self) -> Floats:
        """`[ordinary or highly active, her age, his age]`"""
        parameters = self.parameters
        curves = parameters.condom_use, parameters.condom_use_high_activity
        use = np.stack([self._by_age(curve)[MALE] for curve in curves])
        older, catch_up = parameters.older_men_age, parameters.older_men_condom_catch_up
        use[:, older:] += catch_up * (use[:, older - 1 : older] - use[:, older:])
        factor = self._by_age(parameters.condom_use_factor)[FEMALE, parameters.active]
        return np.minimum(use[:, None, parameters.active] * factor[:, None], 1.0)

    @cached_property
    def stable_population(self) -> StablePopulation:
        """The solution of Lotka's equation, for births that all come at the year's end."""
        ages = cohorts(self.parameters.max_age).edges
        log_survival = -np.cumsum(self.mortality, axis=1)
        daughters = self.parameters.female_birth_share * self.fertility
        growth = intrinsic_growth_rate(ages[1:], daughters * np.exp(log_survival[FEMALE]))
        if abs(growth) > _FASTEST_GROWTH:
            raise ComputationFailed(
                "With this 'fertility' and 'mortality', the population without HIV would grow or "
                f"shrink at more than {_FASTEST_GROWTH:g} a year. Both are rates a person-year."
            )
        alive = np.exp(log_survival + self.mortality - growth * ages[:-1])
        people = self.newborn_shares[..., None] * alive[:, None]
        return StablePopulation(growth, people / people.sum())
