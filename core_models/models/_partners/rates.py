"""Death, debut and the choice of partners on a grid of ages. Arrays are `[sex, age cell]`."""

import math
from functools import cached_property, lru_cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, divide
from epicohort.core_models.mixing import Gaussian, Kernel, mixing_matrix
from epicohort.core_models.models._partners.parameters import Partners

P = TypeVar("P", bound=Partners)

FINEST_STEP = 1 / 16
# Fewer than one in 10^8 live to an age with a higher death rate, which would only add work.
_HIGHEST_MORTALITY = 10.0
# In logarithms: gaps this much rarer than the commonest make no couples, and weights stay within
# this range of their row's scale, so that products with them neither overflow nor turn subnormal.
_RAREST_GAP = -50.0
_WEIGHT_RANGE = 300.0


def first_step(parameters: Partners) -> float:
    """The widest step of 1, 1/2, 1/4 and 1/8 years that is within the kernel's spread."""
    return 2.0 ** min(max(math.floor(math.log2(parameters.spread)), -3), 0)


def active_grid(parameters: Partners, step: float) -> AgeGrid:
    """From a whole age safely below the earliest debut."""
    youngest = math.floor(min(parameters.female_debut_age, parameters.male_debut_age) - 0.5)
    return AgeGrid.covering(youngest, parameters.max_age, step)


def mixing_statement(parameters: Partners) -> dict[str, str]:
    return {
        "kernel": parameters.kernel.kernel,
        "normalisation": "the kernel is a density per year and is not rescaled at the ends of the "
        "ages; casual partners are shared out over the risk-weighted people who are available",
    }


class GapDensity(NamedTuple):
    values: Floats
    """`[own sex, own age, partner's age]`, per year."""
    reach: tuple[int, int]
    """The least and the greatest of his cell minus hers at which it is not 0."""


class Contacts(NamedTuple):
    """The kernel times the partner's risk, `[own sex, own age, partner's age]`, is
    `weights * scale[..., None]`: so a far tail keeps its proportions where it would underflow."""

    weights: Floats
    scale: Floats

    def among(self, people: Floats) -> Floats:
        """For each sex and age, the weighted sum of `people` of the other sex, without `scale`."""
        return np.stack([self.weights[0] @ people[1], self.weights[1] @ people[0]])

    def transposed(self, values: Floats) -> Floats:
        """The transpose of `among`."""
        return np.stack([values[1] @ self.weights[1], values[0] @ self.weights[0]])


def _log_density(kernel: Kernel, grid: AgeGrid) -> Floats:
    """A Gaussian is read at the cells' centres. Other kernels have corners, and are averaged."""
    hers, edges = grid.centres[:, None], grid.edges
    if isinstance(kernel, Gaussian):
        logs = kernel.log_density(hers, grid.centres)
    elif kernel.jumps:
        shares = mixing_matrix(kernel, grid.centres, edges, "none", own_edges=edges).shares
        with np.errstate(divide="ignore"):
            logs = np.log(shares / grid.step)
    else:
        logs = kernel.log_share(hers, edges[:-1], edges[1:]) - math.log(grid.step)
    return np.stack([logs, logs.T])


def _exp_above(logs: Floats, least: float) -> Floats:
    return np.exp(logs, out=np.zeros(logs.shape), where=logs > least)


@lru_cache(maxsize=4)
def _gap_density(kernel: Kernel, grid: AgeGrid) -> GapDensity:
    logs = _log_density(kernel, grid)
    values = _exp_above(logs, max(logs.max() + _RAREST_GAP, -_WEIGHT_RANGE))
    hers, his = np.nonzero(values[0])
    return GapDensity(values, (int((his - hers).min(initial=0)), int((his - hers).max(initial=0))))


@lru_cache(maxsize=4)
def _contacts(kernel: Kernel, grid: AgeGrid, risk: bytes, debuts: tuple[int, ...]) -> Contacts:
    """`debuts` holds the first cell in which each sex can be active."""
    with np.errstate(divide="ignore"):
        logs = _log_density(kernel, grid) + np.log(np.frombuffer(risk))
    peak = np.stack([logs[sex, :, debuts[1 - sex] :].max(axis=1) for sex in (0, 1)])
    peak[~np.isfinite(peak)] = 0.0
    logs -= peak[..., None]
    weights = _exp_above(np.minimum(logs, _WEIGHT_RANGE, out=logs), -_WEIGHT_RANGE)
    return Contacts(weights, np.exp(peak))


class AgeRates(Generic[P]):
    """All that follows from the parameters and the grid alone."""

    def __init__(self, parameters: P, grid: AgeGrid) -> None:
        self.parameters, self.grid = parameters, grid
        self.mortality = np.minimum(parameters.mortality(grid.centres), _HIGHEST_MORTALITY)
        self.risk = parameters.hiv_risk(grid.centres)
        self._debuted = parameters.cumulative_debut(grid.edges)
        self.debut = np.maximum(np.diff(self._debuted), 0.0) / grid.step

    @cached_property
    def gap_density(self) -> GapDensity:
        return _gap_density(self.parameters.kernel, self.grid)

    @cached_property
    def contacts(self) -> Contacts:
        p, grid = self.parameters, self.grid
        debuts = np.searchsorted(grid.centres, [p.female_debut_age, p.male_debut_age], "right")
        risk = p.hiv_risk_shape(grid.centres).tobytes()
        return _contacts(p.kernel, grid, risk, tuple(debuts.tolist()))

    @cached_property
    def survival(self) -> Floats:
        """From birth to each cell's centre, without HIV."""
        return np.exp(-self.parameters.cumulative_mortality(self.grid.centres))

    @property
    def debuts(self) -> Floats:
        """People a year who become active in each cell, for one birth at risk a year."""
        waiting = np.exp(-self._debuted[:, :-1])
        return 0.5 * self.survival * waiting * -np.expm1(-self.debut * self.grid.step)

    @property
    def active(self) -> Floats:
        """People past debut without HIV, for one birth at risk a year."""
        debuted = -np.expm1(-self.parameters.cumulative_debut(self.grid.centres))
        return 0.5 * self.grid.step * self.survival * debuted

    @property
    def births(self) -> dict[str, Floats]:
        """People a year of each sex, by the compartment that they enter."""
        each = np.full(2, self.parameters.births_per_year / 2)
        spared = self.parameters.never_at_risk_share
        return {"young": each * (1 - spared), "never_at_risk": each * spared}

    @property
    def births_at_risk(self) -> float:
        return float(self.births["young"].sum())

    def inactive(self) -> dict[str, Floats]:
        """The steady numbers who are `young` or `never_at_risk`."""
        born = {name: self.grid.step * rate[:, None] for name, rate in self.births.items()}
        waiting = np.exp(-self.parameters.cumulative_debut(self.grid.centres))
        return {
            "young": born["young"] * self.survival * waiting,
            "never_at_risk": born["never_at_risk"] * self.survival,
        }

    def casual_force(self, infected: Floats, available: Floats) -> Floats:
        """The rate of infection by casual contacts with the `available`, some `infected`."""
        return self.risk * divide(self.contacts.among(infected), self.contacts.among(available))
