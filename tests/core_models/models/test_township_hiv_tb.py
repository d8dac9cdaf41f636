"""Reference values come from an independent implementation, integrated to 1e-11."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epicohort.core_models import compute, get_model
from epicohort.core_models.models._township import endemic_tb
from epicohort.examples import load_examples
from tests.core_models.declared import codes, over_time, solve

ID = "township_hiv_tb"
COMPARTMENTS = [s + h for h in ("", "_hiv_positive") for s in ("susceptible", "latent", "active")]
# HIV in percent, and notifications.
TRAJECTORY = {
    1984: (0.01031398, 202.7004),
    1990: (0.3387397, 215.3404),
    1996: (6.282248, 470.8645),
    1997: (8.542461, 584.2548),
    1998: (10.92108, 715.7189),
    1999: (13.24076, 858.2345),
    2000: (15.37987, 1004.846),
    2001: (17.27727, 1149.781),
    2002: (18.91628, 1288.736),
    2003: (20.30635, 1418.77),
    2004: (21.46962, 1538.073),
    2005: (22.43281, 1645.732),
    2008: (24.38184, 1898.794),
    2015: (25.8407, 2175.038),
    2020: (25.80813, 2222.991),
    2030: (25.20131, 2194.725),
}
# HIV in percent, notifications and incidence, in 2015 and then in 2030.
EXPERIMENTS = [
    ("condoms", 0.5, [19.12331, 1736.896, 2527.173, 15.46336, 1454.574, 2127.504]),
    ("condoms", 0.25, [15.0625, 1480.421, 2142.561, 7.933536, 896.6258, 1306.043]),
    ("condoms", 0.125, [12.89246, 1345.51, 1939.376, 4.096104, 614.5902, 888.2775]),
    ("condoms", 0, [10.6858, 1209.415, 1734.026, 1.470907, 410.311, 587.0543]),
    ("detection", 2, [26.82749, 2257.621, 2654.911, 26.87177, 2217.037, 2616.149]),
    ("detection", 4, [27.48115, 2266.587, 2278.652, 27.94322, 2065.98, 2086.44]),
    ("detection", 8, [27.85743, 2250.009, 2049.892, 28.51071, 1875.184, 1714.306]),
    ("isoniazid", 0.5, [26.88432, 1221.989, 1774.356, 27.0182, 1189.498, 1738.92]),
    ("isoniazid", 0.25, [27.42141, 718.0136, 1029.193, 27.97675, 632.9062, 925.0069]),
    ("isoniazid", 0.125, [27.69344, 459.5814, 646.3683, 28.45603, 347.2419, 506.9749]),
    ("isoniazid", 0, [27.96764, 197.1002, 257.0695, 28.92519, 62.82006, 90.6516]),
    ("art", 1, [32.31706, 891.5889, 1111.722, 36.36565, 916.9418, 1151.593]),
    ("art", 0.5, [25.68928, 785.1115, 988.0475, 26.66907, 734.967, 939.48]),
    ("art", 0.25, [21.52395, 718.1727, 910.337, 18.50525, 583.8392, 761.6164]),
    ("art", 0.125, [19.19889, 680.7472, 866.913, 13.0702, 484.7997, 643.9991]),
    ("art", 0, [16.72267, 640.8045, 820.6009, 7.186557, 378.0013, 515.9421]),
]
TARGETS = {
    "condoms": "hiv_transmission_rate",
    "detection": "tb_detection_rate_hiv_positive",
    "isoniazid": "tb_reactivation_rate_hiv_positive",
    "art": "hiv_transmission_rate",
}


def assert_reference(found, expected):
    """To 1e-6, or to the last digit of a value given to fewer than seven."""
    for value, reference in zip(found, expected, strict=True):
        digits = len(str(reference).partition(".")[2])
        assert value == pytest.approx(reference, rel=1e-6, abs=0.5 * 10.0**-digits)


def headline(**fields):
    series = over_time(solve(ID, "run", **fields))
    series["percent"] = 100 * series.hiv_prevalence
    return series[["percent", "tb_notification_per_100k", "tb_incidence_per_100k"]]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("pretorius2009", [1.3004791, 7, 1.7461696, 5.8494631, 202.72128, 1645.7324]),
        ("pretorius2009_adjusted", [1.6920322, 7, 1.3280514, 6.1138877, 319.43281, 1636.5288]),
    ],
)
def test_thresholds_and_notifications(name, expected):
    summary = solve(ID, "r0", parameter_set=name).summary
    found = [summary[output] for output in ("r0_tb", "r0_hiv", "invasion_tb", "invasion_hiv")]
    states = solve(ID, "equilibrium", parameter_set=name).frame("states").set_index("infections")
    found += [states.tb_notification_per_100k["tb"], headline(parameter_set=name).iloc[21, 1]]
    assert found == pytest.approx(expected, rel=1e-6)


def test_steady_states():
    result = solve(ID, "equilibrium")
    states = result.frame("states")
    expected = [
        [10000, 0, 0, 0, 0, 0],
        [3449.537506, 0, 0, 1310.092499, 0, 0],
        [3903.959875, 5764.064100, 26.558082, 0, 0, 0],
        [1111.823075, 2029.378816, 29.790941, 207.722105, 762.230930, 20.458077],
    ]
    np.testing.assert_allclose(states[COMPARTMENTS], expected, rtol=1e-6)
    assert states.stable.tolist() == [False, False, False, True]
    assert result.summary["tb_notification_per_100k"] == pytest.approx(2004.6006, rel=1e-6)
    assert not result.warnings


def test_trajectory():
    found = headline().loc[list(TRAJECTORY)].iloc[:, :2]
    assert_reference(found.to_numpy().ravel(), np.ravel(list(TRAJECTORY.values())))


@pytest.mark.parametrize(("kind", "factor", "expected"), EXPERIMENTS)
def test_published_experiment(kind, factor, expected):
    change = {"parameter": TARGETS[kind], "start": 2008, "multiply": factor}
    found = headline(interventions=[change], presets=["art"] * (kind == "art"))
    assert_reference(found.loc[[2015, 2030]].to_numpy().ravel(), expected)


@pytest.mark.parametrize("name", ["condoms", "detection", "isoniazid"])
def test_preset_is_the_mildest_published_experiment(name):
    expected = next(values for kind, _, values in EXPERIMENTS if kind == name)
    assert_reference(headline(presets=[name]).loc[[2015, 2030]].to_numpy().ravel(), expected)


def test_each_death_has_one_cause():
    series = over_time(solve(ID, "run", output_step=0.05))
    others = np.trapezoid(0.02 * series.population, series.index)
    last = series.iloc[-1]
    caused = last.cumulative_hiv_deaths + last.cumulative_tb_deaths
    assert caused + others == pytest.approx(last.cumulative_exits, rel=1e-6)


def test_a_backward_bifurcation_gives_two_stable_states_below_threshold():
    example = load_examples()[f"{ID}/backward_bifurcation"]
    result = compute(example)
    states = result.frame("states")
    assert compute(example | {"kind": "r0"}).summary["r0_tb"] < 1
    assert states.infections.tolist() == ["none", "tb", "tb"]
    assert states.stable.tolist() == [True, False, True]
    assert (result.summary["state"], codes(result)) == (2, {"several_stable_states"})


@given(st.floats(1, 25), st.floats(0, 9), st.floats(0, 1.5), st.floats(0, 0.01))
def test_the_search_finds_every_root_of_the_tb_equation(transmission, ratio, hiv, reactivation):
    changes = {"tb_transmission_rate": transmission, "tb_reinfection_ratio": ratio}
    changes |= {"hiv_transmission_rate": hiv, "tb_reactivation_rate": reactivation}
    result = solve(ID, "equilibrium", parameters=changes)
    found = result.frame("states").query("infections == 'tb'")
    # For each trial force of infection, the force that the resulting counts would exert.
    force = np.geomspace(1e-9, 30, 4000)
    onward = 0.11 * ratio * force + reactivation
    latent = force * (0.842 + 0.89 * 0.25) / (0.25 * onward + 0.02 * 1.092)
    active = force * (onward + 0.0022) / (0.25 * onward + 0.02 * 1.092)
    roots = force[:-1][np.diff(transmission * active / (1 + latent + active) > force)]
    np.testing.assert_allclose(np.sort(found.tb_infection_rate), roots, rtol=0.01)
    assert "steady_states_may_be_missing" not in codes(result)
    if len(roots):
        highest = found.sort_values("tb_infection_rate")[COMPARTMENTS[:3]].iloc[-1]
        np.testing.assert_allclose(
            highest, endemic_tb(get_model(ID).parameter_class.parse(changes))
        )


def test_invasion_numbers_mark_the_four_regions_of_the_bifurcation_diagram():
    axes = {
        "tb_transmission_rate": [0, 4, 7, 8.7, 8.8, 20],
        "hiv_transmission_rate": [0, 0.05, 0.11, 0.7],
    }
    outputs = ["r0_hiv", "r0_tb", "invasion_hiv", "invasion_tb"]
    grid = solve(ID, "sweep", axes=axes, outputs=outputs).frame("grid")
    regions = set()
    for point in grid.itertuples():
        present = [name for name in ("hiv", "tb") if getattr(point, f"invasion_{name}") > 1]
        summary = solve(ID, "equilibrium", parameters={a: getattr(point, a) for a in axes}).summary
        assert summary["infections"] == ("+".join(present) or "none")
        assert point.r0_tb >= 1 or point.invasion_hiv == point.r0_hiv
        regions.add(summary["infections"])
    assert len(regions) == 4


def test_a_run_without_endemic_tb_says_so():
    result = solve(ID, "run", parameters={"tb_transmission_rate": 5})
    assert codes(result) == {"no_endemic_tb"}
    assert result.summary["final_tb_notification_hiv_positive_share"] is None


def test_simulation_agrees_with_the_linear_noise_approximation():
    fields = {"end": 1994, "output_step": 10, "parameters": {"initial_hiv_infections": 500}}
    simulated = solve(ID, "stochastic", replicates=1000, seed=1, **fields)
    noise = solve(ID, "fluctuations", **fields)
    for name in ("latent", "active_hiv_positive", "hiv_prevalence"):
        sd = noise.summary[f"final_sd_{name}"]
        assert simulated.summary[f"final_{name}"] == pytest.approx(
            noise.summary[f"final_{name}"], abs=0.2 * sd
        )
        assert simulated.summary[f"final_sd_{name}"] == pytest.approx(sd, rel=4 / 2000**0.5)
