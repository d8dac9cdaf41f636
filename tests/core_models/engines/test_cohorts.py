from typing import Annotated

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import brentq

from epicohort.core_models import progress
from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Flow,
    Population,
    Ratio,
    Risk,
    life_course,
    remaining_value,
    returns_after_nudge,
    settle,
    step_for,
    transfer,
)
from epicohort.core_models.engines.cohorts.tabulation import Tabulator
from epicohort.core_models.errors import ComputationFailed, InvalidInput
from epicohort.core_models.model import Accuracy, SeriesKey
from epicohort.core_models.parameters import Curve, Intervention, Over, Parameters, Timeline

OLDEST = 20


class Toy(Parameters):
    force: Annotated[Curve, Over("time")] = 0.0
    transmission: float = 0.0
    fertility: float = 0.0
    arrivals: float = 0.0
    lethality: float = 0.0


class Epidemic(Population):
    """100 people aged 2 to 3, of whom one is infected. The infected die at lethality x duration."""

    by_sex = False
    clocked = ("infected",)

    def rates(self, parameters, time):
        return parameters, float(parameters.force(time=time))

    def initial(self):
        cohort = self.grid.between(2, 3) * self.step
        infected = np.zeros((len(self.grid.durations(10)), self.grid.count))
        infected[1] = cohort
        return {"susceptible": 99 * cohort, "infected": infected}

    def flows(self, people, rates):
        toy, force = rates
        force += toy.transmission * people["infected"].sum() / 100
        return [
            Flow("susceptible", "infected", force, "infections"),
            Flow("infected", None, toy.lethality * self.grid.durations(10)[:, None], "deaths"),
            Flow(None, "susceptible", toy.arrivals * self.step / OLDEST),
        ]

    def births(self, people, rates):
        return {"susceptible": rates[0].fertility * sum(held.sum() for held in people.values())}

    def measure(self, counts, people, rates):
        return {
            "prevalence": Ratio(counts["infected"], counts["population"]),
            "risk": Risk(counts["infections"], counts["susceptible"]),
        }


def run(step, times, *interventions, groups=(), **values):
    timeline = Timeline(Toy.parse(values), [Intervention.parse(i) for i in interventions])
    epidemic = Epidemic(timeline, AgeGrid.covering(0, OLDEST, step))
    series = epidemic.project(np.array(times, float), [AgeGroup.parse(g) for g in groups]).series
    return lambda name, group="all": series[SeriesKey(name, "all", group)]


def test_a_cohort_ages_without_spreading():
    result = run(0.25, [0, 10, 18], groups=["11", "12", "13"])
    assert [result("population", age)[1] for age in ("11", "12", "13")] == pytest.approx(
        [0, 100, 0]
    )
    assert result("cumulative_exits") == pytest.approx([0, 0, 100])
    assert np.isnan(result("prevalence", "11")[1])


@pytest.mark.parametrize("time", [5.0, 4.9])
def test_second_order_against_logistic_growth_with_an_intervention_off_the_grid(time):
    change = {"parameter": "transmission", "start": 1.13, "end": 3.71, "multiply": 0.3}
    exact = 100 / (1 + 99 * np.exp(-(time - 0.7 * 2.58)))
    errors = [
        abs(run(step, [time], change, transmission=1.0)("infected")[0] / exact - 1)
        for step in (0.5, 0.125)
    ]
    assert errors[1] < errors[0] / 12
    assert errors[1] < 2e-3


def test_second_order_in_time_since_infection():
    def survival(duration):
        return np.exp(-0.2 * duration**2)

    later = quad(lambda t: 99 * 0.3 * np.exp(-0.3 * t) * survival(6 - t), 0, 6)[0]
    errors = [
        run(step, [6], force=0.3, lethality=0.4)("infected")[0] - later - survival(6)
        for step in (0.5, 0.25)
    ]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.15)


def test_second_order_in_births():
    errors = [run(step, [5], fertility=0.2)("population")[0] - 100 * np.e for step in (0.25, 0.125)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_a_jump_in_a_curve_is_not_moved_to_the_grid():
    force = {"time": [0, 1.23], "values": [0, 0.5], "interpolation": "step"}
    result = run(1.0, [1.2, 1.23, 3], force=force)
    assert result("susceptible") == pytest.approx([99, 99, 99 * np.exp(-0.5 * 1.77)], rel=1e-9)
    assert result("infections")[:2] == pytest.approx([0, 49.5])


def test_results_do_not_depend_on_the_other_times_asked_for():
    alone = run(0.5, [4], transmission=1.0, fertility=0.1)("infected")
    among = run(0.5, [0.1, 1.3, 1.4, 4], transmission=1.0, fertility=0.1)("infected")
    assert alone[0] == among[-1]


@given(rates=st.lists(st.sampled_from([0.0, 0.3, 70.0, 1e9]), min_size=3, max_size=3))
def test_people_are_conserved_and_never_negative_however_stiff(rates):
    values = dict(zip(("force", "transmission", "lethality"), rates, strict=True))
    result = run(2.0, [0, 3.3, 22], fertility=0.05, arrivals=3.0, **values)
    balance = result("cumulative_entries") - result("cumulative_exits")
    assert result("population") - result("population")[0] == pytest.approx(balance, abs=1e-9)
    assert min(result("susceptible").min(), result("infected").min()) >= 0


def test_risk_compounds_the_rates_over_a_group():
    result = run(0.5, [1], groups=["5-9"], force=0.1, arrivals=1.0)
    assert result("risk", "5-9")[0] == pytest.approx(1 - np.exp(-0.5))


@given(seed=st.integers(0, 1000), scale=st.sampled_from([1e-3, 1.0, 15.0]))
def test_transfer_is_the_matrix_exponential(seed, scale):
    random = np.random.default_rng(seed)
    rates, before = scale * random.random((3, 3)), random.random(3)
    flows = [Flow(str(i), None if i == j else str(j), rates[j, i]) for i, j in np.ndindex(3, 3)]
    after, _ = transfer({str(i): before[i : i + 1] for i in range(3)}, flows, 1.0)
    generator = rates - np.diag(np.diag(rates) + rates.sum(axis=0))
    assert np.concatenate(list(after.values())) == pytest.approx(expm(generator) @ before, abs=1e-9)


def test_life_course_matches_the_closed_form():
    flows = [Flow("well", "ill", [[0.1], [0.2]]), Flow("ill", None, 0.5), Flow(None, "new", 1.5)]
    people = life_course({"well": 10}, flows, (2, 40), 0.5)
    force = np.array([0.1, 0.2])
    well = 10 * -np.expm1(-20 * force) / force
    ill = force / (0.5 - force) * (well - 10 * -np.expm1(-10) / 0.5)
    assert people["ill"].sum(axis=1) == pytest.approx(ill, rel=1e-8)
    assert people["new"].sum(axis=1) == pytest.approx(3 * 20**2 / 2, rel=1e-6)


@pytest.mark.parametrize("r0", [0.5, 0.95, 1.002, 1.5, 20])
def test_settle_finds_the_final_size_and_not_the_unstable_root(r0):
    found = settle(lambda share: -np.expm1(-r0 * share), np.array([0.5]))[0]
    exact = brentq(lambda z: z + np.expm1(-r0 * z), 1e-9, 1, xtol=1e-15) if r0 > 1 else 0
    assert found == pytest.approx(exact, rel=1e-6)


def test_settle_fails_by_name():
    with pytest.raises(ComputationFailed, match="No steady state"):
        settle(lambda x: np.where(x < 1, 2.0, 0.5), np.ones(1), max_iterations=100)


def test_work_is_limited_and_progress_reported():
    with pytest.raises(ComputationFailed, match="earlier 'end'"):
        run(0.5, [1e6])
    with pytest.raises(InvalidInput, match="step"):
        AgeGrid.covering(0, 80, 1e-4)
    seen = []
    with progress.listening(seen.append):
        run(1.0, [4])
    assert seen == [0.25, 0.5, 0.75, 1]


def test_the_step_follows_the_tolerance_and_divides_the_ages():
    steps = [step_for(Accuracy(tolerance), 0.5, 0.01, 0.1) for tolerance in (0.1, 0.005, 1e-9)]
    assert steps == [0.5, 0.25, 0.125]
    assert AgeGrid.covering(0, 80, 0.3).count == 267


def clocked_flows(step):
    durations = AgeGrid.covering(0, 10, step).durations(10)[:, None]
    return [Flow("well", "ill", 0.3), Flow("ill", None, 0.4 * durations)], {"ill": len(durations)}


def test_life_course_with_a_clock_is_of_second_order():
    def years_ill(years_left):
        return quad(lambda duration: np.exp(-0.2 * duration**2), 0, years_left)[0]

    exact = years_ill(10) + quad(lambda a: 0.3 * np.exp(-0.3 * a) * years_ill(10 - a), 0, 10)[0]
    errors = []
    for count in (200, 400):
        flows, clocks = clocked_flows(10 / count)
        people = life_course({"well": 1, "ill": 1}, flows, (count,), 10 / count, clocks)
        errors.append(people["ill"].sum() - exact)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("discount", [0.0, 0.2, -0.5])
def test_remaining_value_matches_quadrature(discount):
    def ill(age):
        return quad(lambda t: 2 * np.exp(-0.2 * t**2 - discount * t), 0, 10 - age)[0]

    well = quad(lambda t: 0.3 * np.exp(-(0.3 + discount) * t) * ill(2.05 + t), 0, 7.95)[0]
    flows, clocks = clocked_flows(0.1)
    values = remaining_value(flows, {"ill": 2.0}, (100,), 0.1, discount, clocks)
    assert values["well"][20] == pytest.approx(well, rel=2e-3)


class Drifting(Population):
    """Shares of two kinds of people, which move towards or away from one half."""

    by_sex = False
    rates = flows = initial = None

    def advance(self, state, time, share):
        gap = (state.people["ill"] - 1) * np.exp(self.timeline.base.transmission - 1)
        return state._replace(people={"well": 1 - gap, "ill": 1 + gap})


@pytest.mark.parametrize(("pull", "verdict"), [(0.9, True), (1.0, None), (1.1, False)])
def test_a_nudge_tells_stable_from_unstable(pull, verdict):
    population = Drifting(Timeline(Toy(transmission=pull)), AgeGrid(0, 10, 10))
    steady = {"well": np.ones(10), "ill": np.ones(10)}
    assert returns_after_nudge(population, steady, ["ill"]) is verdict


def test_tabulation_averages_a_jump_within_a_cell_and_applies_interventions():
    class Banded(Parameters):
        rate: Annotated[Curve, Over("age")]

    banded = Banded.parse({"rate": {"age": [0, 1.25], "values": [0, 4], "interpolation": "step"}})
    timeline = Timeline(banded, [Intervention(parameter="rate", start=5, multiply=2)])
    table = Tabulator(timeline, AgeGrid(0, 3, 3), (0.0, 5.0)).by_age("rate")
    assert table.tolist() == [[[0, 3, 4]], [[0, 6, 8]]]
