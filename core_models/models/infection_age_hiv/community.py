"""The community on age cells: who meets whom, and what an infection does as it lasts."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, Flow, divide, life_course
from epicohort.core_models.engines.spectral import Action, Block, Generation
from epicohort.core_models.models.infection_age_hiv.parameters import InfectionAgeParameters

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# However wide the cells, curves over duration are integrated in pieces of at most this many years.
_PIECE_YEARS = 1 / 8
_EARLY_CUTS = _PIECE_YEARS / 2.0 ** np.arange(1, 12)


class Durations:
    """Integrals over time since infection, each against the hat function of one of `peaks`.

    A curve's area is then kept whole, even if its early peak is narrower than a cell.
    """

    def __init__(self, peaks: Floats, knots: Floats) -> None:
        cuts = np.concatenate([peaks, knots, _EARLY_CUTS, np.arange(0, peaks[-1], _PIECE_YEARS)])
        cuts = np.unique(np.clip(cuts, 0, peaks[-1]))
        half = np.diff(cuts)[:, None] / 2
        self.points = (cuts[:-1, None] + half * (1 + _NODES)).ravel()
        self._weights, self._count = (half * _WEIGHTS).ravel(), len(peaks)
        position = np.interp(self.points, peaks, np.arange(len(peaks)))
        self._before = np.minimum(position.astype(int), len(peaks) - 2)
        self._onward = position - self._before

    def integrals(self, values: Floats) -> Floats:
        """Of a function given by its `values` at `points`."""
        areas = values * self._weights
        falling = np.bincount(self._before, areas * (1 - self._onward), self._count)
        rising = np.bincount(self._before + 1, areas * self._onward, self._count)
        return np.add(falling, rising, dtype=float)


@lru_cache(maxsize=4)
def _preference(grid: AgeGrid, sd: float) -> Floats:
    exponents = -0.5 * ((grid.centres[:, None] - grid.centres) / sd) ** 2
    return np.exp(exponents, out=np.zeros(exponents.shape), where=exponents > -300)


@lru_cache(maxsize=4)
def _staying(hazards: tuple[float, ...]) -> Floats:
    """`[later cell, earlier cell]`: the chance of living from one centre to the other."""
    exponents = np.array(hazards) - np.array(hazards)[:, None]
    reached = np.tri(len(hazards), dtype=bool) & (exponents > -300)
    return np.exp(exponents, out=np.zeros(exponents.shape), where=reached)


class Community:
    """The parameters on a grid, at one time. Arrays are by age cell."""

    def __init__(self, parameters: InfectionAgeParameters, grid: AgeGrid, time: float) -> None:
        self.parameters, self.grid, self.time = parameters, grid, time
        self.arrivals = grid.step * grid.average(parameters.immigration, time=time)
        self.mortality = grid.average(parameters.mortality, time=time)
        self.partners = grid.average(parameters.partner_change_rate, time=time)
        self._preference = _preference(grid, parameters.age_gap_sd)

    def forces(self, active: Floats) -> Callable[[Floats], Floats]:
        """The force of infection as a function of the summed infectiousness in each cell.

        The map is symmetric, which is why partnerships between any two ages balance.
        """
        offered = self._preference @ (self.partners * active)
        reach = divide(self.partners, np.sqrt(offered))
        return lambda infectiousness: reach * (self._preference @ (reach * infectiousness))

    def susceptible(self, force: Floats) -> Floats:
        """In the steady state under this force of infection."""
        flows = [Flow(None, "well", self.arrivals), Flow("well", None, self.mortality + force)]
        return life_course({}, flows, force.shape, self.grid.step)["well"]

    def durations(self, peaks: Floats) -> Durations:
        p = self.parameters
        curves = p.transmission_probability, p.progression_rate
        return Durations(peaks, np.concatenate([curve.knots("duration") for curve in curves]))

    def infectiousness(self, durations: Floats) -> Floats:
        p = self.parameters
        return p.transmission_scale * p.transmission_probability(duration=durations, time=self.time)

    def progression(self, durations: Floats) -> Floats:
        return self.parameters.progression_rate(duration=durations, time=self.time)

    @cached_property
    def lags(self) -> Durations:
        """One who is infected anywhere in a cell is k cells older with the k-th hat's chance."""
        return self.durations(self.grid.edges - self.grid.lower)

    @cached_property
    def _progression_hazard(self) -> Floats:
        curve = self.parameters.progression_rate
        return curve.cumulative("duration", self.lags.points, time=self.time)

    def over_infection(self, values: Floats | float, rate: float = 0.0) -> Floats:
        """`[cell, cell of infection]`: the integral of `values`, given at `lags.points`, over the
        time spent in a cell before AIDS, discounted at `rate`."""
        from scipy.linalg import toeplitz

        exponents = -self._progression_hazard - rate * self.lags.points
        with np.errstate(over="ignore", invalid="ignore"):
            by_lag = self.lags.integrals(values * np.exp(exponents) * (exponents > -300))[:-1]
            hazards = self.grid.step * (np.cumsum(self.mortality) - self.mortality / 2)
            return toeplitz(by_lag, np.zeros(len(by_lag))) * _staying(tuple(hazards.tolist()))


def generation(p: InfectionAgeParameters, time: float, step: float) -> Generation:
    community = Community(p, AgeGrid.nested(p.min_age, p.max_age, step), time)
    people = community.susceptible(np.zeros(community.grid.count))
    force = community.forces(people)
    infectiousness = community.infectiousness(community.lags.points)

    def discounted(rate: float) -> Action:
        shed = community.over_infection(infectiousness, rate)
        return Action(
            len(people),
            lambda cases: people * force(shed @ cases),
            lambda worth: force(people * worth) @ shed,
        )

    return Generation(discounted, lambda: [Block(community.grid.centres)])
