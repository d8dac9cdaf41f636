from typing import Annotated

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from epicohort.core_models import InvalidInput
from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.parameters import Curve, Intervention, Over, Parameters, Timeline
from epicohort.core_models.parameters.curve_input import parse_curve
from tests.core_models.toy import number

STEPS = {"age": [15, 20, 50], "values": [0.1, 0.3, 0], "interpolation": "step"}
SURFACE = {"age": [0, 10, 40], "time": [1990, 2000], "values": [[0, 0.1], [0.5, 0.2], [1, 1]]}
WEIBULL = {"form": "weibull", "level": 1e-7, "shape": 4}


class Example(Parameters):
    rate: float = number(2.0, ge=0)
    coverage: Annotated[Curve, Over("age", "time", "sex", le=1)] = number(SURFACE)


def test_step_table_holds_each_value_up_to_the_next_point():
    assert list(parse_curve(STEPS)(age=[0, 19.99, 20, 49, 50, 99])) == [0.1, 0.1, 0.3, 0.3, 0, 0]


@given(st.floats(-10, 60), st.floats(1980, 2010))
def test_surface_is_bilinear_and_constant_beyond_its_ends(age, time):
    peer = RegularGridInterpolator((SURFACE["age"], SURFACE["time"]), SURFACE["values"])
    expected = peer([np.clip(age, 0, 40), np.clip(time, 1990, 2000)])[0]
    assert parse_curve(SURFACE)(age=age, time=time) == pytest.approx(expected, abs=1e-14)


def test_integrals_match_closed_forms():
    assert parse_curve(STEPS).cumulative("age", [20.5, 0, 70]) == pytest.approx([2.15, 0, 11])
    assert parse_curve(WEIBULL).cumulative("age", 63.3) == pytest.approx(1e-7 * 63.3**4, rel=1e-13)


@pytest.mark.parametrize(
    "data", [0.5, STEPS, SURFACE, WEIBULL, {"female": STEPS, "male": {"curve": STEPS, "scale": 2}}]
)
def test_curve_survives_json(data):
    parameters = Example.parse({"coverage": data})
    assert Example.parse(parameters.to_json()) == parameters


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (1.5, "coverage: must be at least 0 and at most 1, not 1.5"),
        ("high", "coverage: must be a number, a table"),
        (10**400, "must be a finite number"),
        ({"age": [2, 1], "values": [0, 0]}, "coverage.age: must increase"),
        ({"age": [1, 2], "values": [0]}, "a value for each age: 2, not 1"),
        ({"age": [1], "values": [float("nan")]}, "coverage.values: must be a finite number"),
        ({"duration": [1], "values": [0]}, "but not by duration"),
        ({"female": 0.1}, "coverage.male: is required"),
        ({"female": 0.1, "male": STEPS | {"values": [0, -1, 0]}}, "at most 1, not -1"),
        (WEIBULL | {"shape": 0.5}, "must be finite everywhere"),
        ({"form": "weibul"}, "did you mean 'weibull'"),
        ({"curve": {"curve": {"curve": {"curve": STEPS}}}}, "nest at most"),
    ],
)
def test_bad_curve_is_refused_with_its_cause(data, message):
    with pytest.raises(InvalidInput, match=message):
        Example.parse({"coverage": data})


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["step", "siler"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([*SURFACE, *STEPS, "form", "over", "curve"]), inner)
    ),
)


@given(JSON)
def test_any_json_is_a_curve_within_limits_or_a_clear_refusal(data):
    try:
        curve = Example.parse({"coverage": data}).coverage
    except InvalidInput as error:
        refusal = str(error)
    else:
        assert 0 <= curve(age=3, time=4, sex="male") <= 1
        return
    assert refusal.startswith("coverage")


def test_interventions_ramp_end_and_compose_in_order_of_start():
    timeline = Timeline(
        Example(),
        [
            Intervention(parameter="rate", start=20, multiply=0.5, end=30),
            Intervention(parameter="rate", start=10, set=6, ramp_years=4),
            Intervention(parameter="coverage", start=10, set=1, ramp_years=2),
        ],
    )
    assert [timeline.at(time).rate for time in (9, 10, 11, 14, 20, 30)] == [2, 2, 3, 6, 3, 6]
    assert timeline.at(11).coverage(age=10, time=1990) == 0.75
    assert timeline.breakpoints == (10, 12, 14, 20, 30)


def test_age_groups_end_a_year_after_their_last_age():
    edges = np.array([0, 10, 20, 48, 52, 90.0])
    assert list(AgeGroup.parse("15-49").overlap(edges)) == [0, 0.5, 1, 0.5, 0]
    assert list(AgeGroup.parse("50+").overlap(edges)) == [0, 0, 0, 0.5, 1]
