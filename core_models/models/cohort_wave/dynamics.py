"""The equations of `cohort_wave` on age cells: its operator, projections and steady state."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Flow,
    Measure,
    People,
    Population,
    Ratio,
    Risk,
    State,
    Steady,
    force_on,
    halved_until,
    life_course,
    returns_after_nudge,
    settle,
    years_lived,
)
from epicohort.core_models.engines.spectral import Block, Generation
from epicohort.core_models.model import Projection, SeriesKey
from epicohort.core_models.models.cohort_wave.parameters import CohortWaveParameters
from epicohort.core_models.parameters import Timeline

# A front stands where this share has been infected.
_FRONT_SHARE = 0.05


def resolving_step(p: CohortWaveParameters) -> float:
    """A step that resolves the age gap and the rates, but leaves room to be halved twice."""
    pace = max(3 / p.gap_spread, 2 * p.transmission_rate, 2 * p.recovery_rate)
    return halved_until(max(0.5 / pace, (p.max_age - p.min_age) / 375), 0.5)


def _shares_by_lag(p: CohortWaveParameters, count: int, step: float) -> Floats:
    """The share of partners who are 1 - count, ..., count - 1 cells older."""
    gaps = step * np.arange(1 - count, count)
    logs = p.gaps.log_share(np.zeros(1), gaps - step / 2, gaps + step / 2)
    return np.exp(logs, out=np.zeros(len(gaps)), where=logs > -300)


def generation(p: CohortWaveParameters, time: float, step: float) -> Generation:
    grid = AgeGrid.nested(p.min_age, p.max_age, step)
    by_lag = p.transmission_rate * _shares_by_lag(p, grid.count, grid.step)
    caused = np.lib.stride_tricks.sliding_window_view(by_lag, grid.count)[::-1]
    return Generation(
        lambda rate: years_lived(caused, grid.step, p.recovery_rate + rate),
        lambda: [Block(grid.centres)],
    )


class Rates(NamedTuple):
    transmission_by_lag: Floats
    """Per person infected in the partner's cell."""
    recovery: float

    @classmethod
    def of(cls, p: CohortWaveParameters, grid: AgeGrid) -> "Rates":
        shares = _shares_by_lag(p, grid.count, grid.step)
        return cls(p.transmission_rate * shares / (p.cohort_size * grid.step), p.recovery_rate)

    def force(self, infected: Floats) -> Floats:
        # A direct sum: a Fourier transform's rounding would seed infection far ahead of the front.
        return np.correlate(self.transmission_by_lag, infected, "valid")[::-1]

    def flows(self, force: Floats) -> list[Flow]:
        return [
            Flow("susceptible", "infected", force, "hiv_infections"),
            Flow("infected", "recovered", self.recovery),
        ]


class Cohorts(Population[Rates]):
    by_sex = False

    def __init__(self, timeline: Timeline, grid: AgeGrid) -> None:
        super().__init__(timeline, grid)
        self._ageing = timeline.base.view == "age"
        self._landmarks: list[dict[str, float]] = []

    def rates(self, parameters: CohortWaveParameters, time: float) -> Rates:
        return Rates.of(parameters, self.grid)

    def initial(self) -> People:
        p = self.timeline.base
        seed = p.seed_prevalence * self.grid.between(p.seed_min_age, p.seed_max_age)
        size = p.cohort_size * self.grid.step
        return {"susceptible": size * (1 - seed), "infected": size * seed, "recovered": 0 * seed}

    def flows(self, people: People, rates: Rates) -> Sequence[Flow]:
        return rates.flows(rates.force(people["infected"]))

    def births(self, people: People, rates: Rates) -> Mapping[str, float]:
        return {"susceptible": self.timeline.base.cohort_size} if self._ageing else {}

    def grow_older(self, state: State, share: float) -> State:
        return super().grow_older(state, share) if self._ageing else state

    def measure(self, counts: People, people: People, rates: Rates) -> Mapping[str, Measure]:
        if self._ageing:
            age, height = peak(self.grid, rates.force(people["infected"]))
            self._landmarks.append({"peak_incidence_age": age, "peak_incidence": height})
        else:
            reached = 1 - counts["susceptible"] / counts["population"]
            self._landmarks.append({"front_age": _front(self.grid, reached)})
        return {
            "hiv_prevalence": Ratio(counts["infected"], counts["population"]),
            "hiv_incidence": Ratio(counts["hiv_infections"], counts["susceptible"]),
            "lifetime_hiv_risk": Risk(counts["hiv_infections"], counts["susceptible"]),
        }

    def with_landmarks(self, projection: Projection) -> Projection:
        """Add the series that locate the peak or the front to this population's projection."""
        for name in self._landmarks[0]:
            projection.series[SeriesKey(name)] = np.array([row[name] for row in self._landmarks])
        return projection


def peak(grid: AgeGrid, values: Floats) -> tuple[float, float]:
    """The age and height of the maximum. A plateau, or a profile of zeros, has no age."""
    highest = int(np.argmax(values))
    if not values[highest] > 1e-200:
        return math.nan, 0.0
    first = max(min(highest - 2, grid.count - 5), 0)
    ages, near = grid.centres[first : first + 5], values[first : first + 5] / values[highest]
    curve = np.polynomial.Polynomial.fit(ages, near, len(ages) - 1)
    around = grid.centres[highest] + grid.step * np.array([-1.0, 1.0])
    around = np.clip(around, grid.lower, grid.upper)
    candidates = np.clip(np.append(curve.deriv().roots().real, around), *around)
    age = float(candidates[np.argmax(curve(candidates))])
    flat = abs(curve.deriv()(age)) + abs(curve.deriv(2)(age)) < 1e-4
    return math.nan if flat else age, float(curve(age) * values[highest])


def _front(grid: AgeGrid, reached: Floats) -> float:
    """The youngest age at which `_FRONT_SHARE` has been infected, if younger ones have less."""
    first = int(np.argmax(reached >= _FRONT_SHARE))
    if first == 0:
        return math.nan
    logs = np.log(np.maximum(reached[first - 1 : first + 1], 1e-300))
    return float(np.interp(math.log(_FRONT_SHARE), logs, grid.centres[first - 1 : first + 1]))


def _people(p: CohortWaveParameters, grid: AgeGrid, rates: Rates, force: Floats) -> People:
    return life_course({"susceptible": p.cohort_size}, rates.flows(force), force.shape, grid.step)


def endemic_force(p: CohortWaveParameters, grid: AgeGrid, guess: Floats | None) -> Floats:
    rates = Rates.of(p, grid)

    def update(force: Floats) -> Floats:
        return rates.force(_people(p, grid, rates, force)["infected"])

    start = np.full(grid.count, p.transmission_rate) if guess is None else guess
    return settle(update, start, 1e-9, negligible=1e-9)


def steady_under(p: CohortWaveParameters, grid: AgeGrid, force: Floats) -> Steady:
    people = _people(p, grid, Rates.of(p, grid), force)
    susceptible, infected = (
        people[name] / (p.cohort_size * grid.step) for name in ("susceptible", "infected")
    )
    profiles = {"incidence": force, "infections": force * susceptible, "prevalence": infected}
    outputs = {
        "hiv_prevalence": infected.mean(),
        "hiv_incidence": force @ susceptible / susceptible.sum(),
        "lifetime_hiv_risk": -math.expm1(-force.sum() * grid.step),
    }
    for name, values in profiles.items():
        outputs[f"peak_{name}_age"], outputs[f"peak_{name}"] = peak(grid, values)
    profiles["infections"] = profiles["infections"] * p.cohort_size
    outputs["peak_infections"] *= p.cohort_size
    return Steady(grid, force, outputs, {f"hiv_{name}": row for name, row in profiles.items()})


def is_stable(p: CohortWaveParameters, state: Steady) -> bool | None:
    grid = AgeGrid.nested(p.min_age, p.max_age, resolving_step(p))
    force = endemic_force(p, grid, force_on(grid, state))
    if not force.any():
        return None
    population = Cohorts(Timeline(p.model_copy(update={"view": "age"})), grid)
    people = _people(p, grid, Rates.of(p, grid), force)
    return returns_after_nudge(population, people, ["infected"])
