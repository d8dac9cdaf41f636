"""The township through time, and what is reported of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Flow,
    Measure,
    People,
    Population,
    Ratio,
    Risk,
    divide,
)
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Projection, Quantity, SeriesKey
from epicohort.core_models.models._township import (
    SHARE_OF_NOTIFICATIONS,
    TB_CANNOT_PERSIST,
    TB_INDICATORS,
    TB_STATES,
)
from epicohort.core_models.models.township_hiv_tb_by_age.equations import (
    AT_RISK,
    GROUPS,
    HIV_POSITIVE,
    NEVER_AT_RISK,
    Equations,
    Forces,
    members,
)
from epicohort.core_models.models.township_hiv_tb_by_age.parameters import ByAgeParameters
from epicohort.core_models.models.township_hiv_tb_by_age.steady import steady_people, tb_alone
from epicohort.core_models.parameters import Timeline

PEAK_AGE = "peak_tb_notification_age"
_PEAK_AGES = (10.0, 70.0)
_FLAT = 1.2
_SMOOTHING_YEARS = 0.5
_WEIGHTED = common("hiv_prevalence", "tb_notification_per_100k", "tb_incidence_per_100k")
_WHO = ("People never at risk of HIV", "HIV-negative people at risk", "HIV-positive people")
INDICATORS = {
    **TB_INDICATORS,
    **common("hiv_prevalence", "hiv_incidence", "hiv_infections", "hiv_deaths"),
    **common("cumulative_hiv_infections", "cumulative_hiv_deaths", "lifetime_hiv_risk"),
    **SHARE_OF_NOTIFICATIONS,
    **{
        f"weighted_{name}": Quantity(
            f"{plain.description}, with ages as in age_pyramid", plain.unit
        )
        for name, plain in _WEIGHTED.items()
    },
    PEAK_AGE: Quantity(
        "Age from 10 to 70 with the highest TB notification rate, smoothed over half a year "
        "either side; null if it is within 20% of the lowest",
        "years",
    ),
    **{
        f"{state}_{group}": Quantity(f"{who}, {meaning}", "people")
        for group, who in zip(GROUPS, _WHO, strict=True)
        for state, meaning in TB_STATES.items()
    },
}


def peak_age(grid: AgeGrid, rates: Floats) -> float:
    """The top of the parabola through the highest cell and its neighbours, after smoothing.

    The cohort that brings HIV is a sharp ridge. Unsmoothed, the peak would sit on its edge in the
    early years, where a grid finds it to first order only.
    """
    ages, reach = grid.centres, round(6 * _SMOOTHING_YEARS / grid.step)
    bell = np.exp(-((np.arange(-reach, reach + 1) * grid.step / _SMOOTHING_YEARS) ** 2) / 2)
    rates = np.convolve(rates, bell, "same") / np.convolve(np.ones(grid.count), bell, "same")
    cells = np.flatnonzero((ages > _PEAK_AGES[0]) & (ages < min(_PEAK_AGES[1], ages[-1])))
    top = cells[np.argmax(rates[cells])]
    if not rates[top] > _FLAT * rates[cells].min():
        return np.nan
    before, highest, after = rates[top - 1 : top + 2]
    bend = 2 * highest - before - after
    offset = (after - before) / (2 * bend) if bend > 0 else np.sign(after - before)
    return float(np.clip(ages[top] + offset * grid.step, *_PEAK_AGES))


class Rates(NamedTuple):
    equations: Equations
    time: float


class Township(Population[Rates]):
    by_sex = False

    def __init__(self, timeline: Timeline, grid: AgeGrid, start: float) -> None:
        super().__init__(timeline, grid, start)
        self.peak_ages: list[float] = []
        """At each time observed."""

    def rates(self, parameters: ByAgeParameters, time: float) -> Rates:
        return Rates(Equations(parameters, self.grid), time)

    def initial(self) -> People:
        base, grid = self.timeline.base, self.grid
        forces = tb_alone(base, grid) if base.initial_tb_cases is None else Forces()
        people = steady_people(Equations(base, grid), forces)
        for name, number, age in (
            (f"susceptible_{HIV_POSITIVE}", base.initial_hiv_infections, base.hiv_seed_age),
            (f"active_{NEVER_AT_RISK}", base.initial_tb_cases or 0.0, base.tb_seed_age),
        ):
            people[name] = people[name] + number * grid.step * grid.between(age, age + 1)
        return people

    def flows(self, people: People, rates: Rates) -> Sequence[Flow]:
        return rates.equations.flows(rates.equations.forces(people))

    def births(self, people: People, rates: Rates) -> dict[str, float]:
        return rates.equations.births

    def measure(self, counts: People, people: People, rates: Rates) -> dict[str, Measure]:
        equations, everyone = rates.equations, counts["population"]
        positive, at_risk = members(people, HIV_POSITIVE), members(people, AT_RISK)
        negative = at_risk + members(people, NEVER_AT_RISK)
        detected = {g: tb.detection * people[f"active_{g}"] for g, tb in equations.tb.items()}
        notified = np.sum(list(detected.values()), axis=0)
        self.peak_ages.append(peak_age(self.grid, divide(notified, everyone)))
        ratios = {
            "hiv_prevalence": Ratio(positive, everyone),
            "tb_notification_per_100k": Ratio(notified, everyone, 1e5),
            "tb_incidence_per_100k": Ratio(counts["tb_cases"], everyone, 1e5),
        }
        pyramid = self.grid.average(equations.parameters.age_pyramid, time=rates.time)
        weighted = {
            f"weighted_{name}": Ratio(pyramid * divide(cases, among), pyramid * (among > 0), scale)
            for name, (cases, among, scale) in ratios.items()
        }
        return {
            **ratios,
            **weighted,
            "hiv_incidence": Ratio(counts["hiv_infections"], negative),
            "lifetime_hiv_risk": Risk(counts["hiv_infections"], at_risk),
            "tb_infection_rate": Ratio(equations.forces(people).tb * everyone, everyone),
            "tb_notification_hiv_positive_share": Ratio(detected[HIV_POSITIVE], notified),
        }

    def project(self, times: Floats, age_groups: Sequence[AgeGroup]) -> Projection:
        projection, base = super().project(times, age_groups), self.timeline.base
        # The risk is measured among those at risk, and the rest of a birth cohort has none.
        at_risk = np.array([1 - self.timeline.at(time).never_at_risk_share for time in times])
        projection.series = {
            key: values * at_risk if key.indicator == "lifetime_hiv_risk" else values
            for key, values in projection.series.items()
            if key.indicator in INDICATORS
        }
        projection.series[SeriesKey(PEAK_AGE)] = np.array(self.peak_ages[-len(times) :])
        projection.solver["mixing"] = Equations(base, self.grid).mixing.statement
        if base.initial_tb_cases is None and not tb_alone(base, self.grid).tb:
            projection.warnings.append(TB_CANNOT_PERSIST)
        return projection
