"""Figures show the numbers of their tables, whatever the names and however long the tables."""

import io
import subprocess
import sys
import xml.etree.ElementTree as ElementTree
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread

from epicohort.core_models import InvalidInput, compute
from epicohort.core_models.figures.marks import MAX_CELLS_A_SIDE, MAX_POINTS
from epicohort.core_models.figures.recipes import describe
from epicohort.core_models.results import table

TOWNSHIP = {"model": "township_hiv_tb"}
GAPS = {"model": "age_gap_hiv"}
SPREADS = {"start": 0.5, "stop": 4, "count": 7}
AWKWARD = ["$\\frac{1}{$ <b>&", "_hidden", "each"]
_RANDOM = np.random.default_rng(1)
REQUESTS = {
    "r0": GAPS,
    "equilibrium": GAPS,
    "sweep": GAPS | {"axes": {"age_gap_mean": [12, 0, 3], "age_gap_sd": SPREADS}},
    "run": GAPS | {"end": 10, "age_groups": ["15-49", *map(str, range(20, 26)), "30-39", "60+"]},
    "compare": TOWNSHIP
    | {"start": 2000, "end": 2020}
    | {
        "scenarios": {
            name: {"presets": [preset]}
            for name, preset in zip(AWKWARD, ("condoms", "art", "detection"), strict=True)
        }
    },
    "stochastic": TOWNSHIP | {"end": 1990, "replicates": 4, "paths": 2, "seed": 1},
    "fluctuations": TOWNSHIP | {"end": 1990},
    "calibration": {"model": "tb_infection_risk", "samples": 200, "starts": 1},
    "sensitivity": TOWNSHIP
    | {"samples": 16, "ranges": {"hiv_transmission_rate": {"lower": 0.5, "upper": 1}}},
    "age_gaps": GAPS
    | {
        "couples": {
            "female_age": [20] * 60,
            "male_age": _RANDOM.integers(19, 33, 60).tolist(),
            "area": ["Kenya", "Ghana"] * 30,
            "union_year": [1985, 1990, 1995] * 20,
        }
    },
}


@pytest.fixture(scope="module")
def results():
    class Computed(dict):
        def __missing__(self, kind):
            return self.setdefault(kind, compute(REQUESTS[kind], kind=kind))

    return Computed()


def chart_of(result, name, **selectors):
    return describe(name, result.figure_names, result.provenance, result.tables.get, selectors)


@pytest.mark.parametrize("kind", REQUESTS)
def test_every_kind_has_figures_that_hold_their_marks_under_every_choice(results, kind):
    result = results[kind]
    assert result.figure_file(result.figure_names[0]).startswith(b"\x89PNG")
    for name in result.figure_names:
        offered = chart_of(result, name).selectors
        for choice in [{}, *({s.name: key} for s in offered for key in list(s.options)[:4])]:
            chart = chart_of(result, name, **choice)
            assert chart.panels, (name, choice)
            for panel in chart.panels:
                assert panel.marks or panel.heat
                for axis, along in ((panel.x, "x"), (panel.y, "y")):
                    assert axis.label or axis.categories
                    assert axis.low < axis.high
                    drawn = [v for m in panel.marks for v in getattr(m, along) if v is not None]
                    assert all(axis.low <= value <= axis.high for value in drawn), (name, choice)


def test_a_sweep_is_a_map_of_its_grid_with_its_threshold(results):
    result = results["sweep"]
    axes = result.figure("grid", view="map", x="age_gap_sd").axes[0]
    grid = result.frame("grid").pivot(index="age_gap_mean", columns="age_gap_sd", values="r0")
    np.testing.assert_array_equal(axes.collections[0].get_array(), grid)
    roots = result.frame("threshold")[["age_gap_sd", "age_gap_mean"]]
    np.testing.assert_array_equal(axes.lines[-1].get_xydata(), roots)
    assert axes.get_xlabel() == "Age gap SD (years)"
    red, _, blue, _ = axes.collections[0].to_rgba(np.array([0.9, 1.0, 1.2])).T
    assert np.sign((red - blue).round(2)).tolist() == [-1, 0, 1]


def test_an_axis_of_few_values_gives_a_curve_for_each(results):
    (panel,) = chart_of(results["sweep"], "grid").panels
    grid = results["sweep"].frame("grid")
    for mean, line in zip((0, 3, 12), sorted(panel.marks[:3], key=lambda m: m.y[0]), strict=True):
        assert line.label == f"Age gap mean {mean}"
        assert line.y == grid[grid.age_gap_mean == mean].r0.tolist()
    assert panel.marks[3].y == [1, 1, 1]


def test_a_third_axis_is_sliced_and_named():
    axes = {"age_gap_mean": [0, 9], "age_gap_sd": [1, 3], "hiv_mortality_rate": [0.1, 0.2]}
    result = compute(GAPS, kind="sweep", axes=axes)
    chart = chart_of(result, "grid", view="map", at_hiv_mortality_rate=0.1)
    rows = result.frame("grid").query("hiv_mortality_rate == 0.1")
    expected = rows.pivot(index="age_gap_sd", columns="age_gap_mean", values="r0")
    assert chart.panels[0].heat.values == expected.to_numpy().tolist()
    assert chart.subtitle == "HIV mortality rate = 0.1"


def test_a_map_by_age_leaves_unreported_ages_blank(results):
    heat = chart_of(results["run"], "series", sex="male").panels[0].heat
    assert heat.y_edges == [20, 21, 22, 23, 24, 25, 26, 30, 40, 60, 70]
    rows = results["run"].frame("series").query("indicator == 'hiv_prevalence' and sex == 'male'")
    assert heat.values[7] == rows[rows.age_group == "30-39"].value.tolist()
    assert set(heat.values[6]) == set(heat.values[8]) == {None}


def test_a_matrix_keeps_the_order_of_its_groups(results):
    (panel,) = chart_of(results["r0"], "next_generation_matrix").panels
    size = len(panel.x.categories)
    expected = results["r0"].frame("next_generation_matrix").value.to_numpy().reshape(size, size)
    np.testing.assert_array_equal(panel.heat.values, expected.T)
    assert panel.y.categories[:2] == ["Women, 15–19", "Women, 20–24"]


def test_bars_are_the_infections_averted(results):
    result = results["compare"]
    for view, name in (("averted", "hiv_infections"), ("share", "share_of_hiv_infections")):
        (panel,) = chart_of(result, "impact", view=view).panels
        assert panel.y.categories == AWKWARD
        assert panel.marks[0].x == [
            result.summary["scenarios"][s][f"{name}_averted"] for s in AWKWARD
        ]


def test_published_data_are_shown_within_the_span_and_credited(results):
    chart = chart_of(results["compare"], "series")
    assert chart.panels[0].marks[-1].x == list(range(2000, 2006))
    assert "Pretorius 2009" in chart.notes[0]
    hidden = chart_of(results["compare"], "series", data="hidden", scenario="each")
    assert [mark.label for mark in hidden.panels[0].marks] == ["baseline", "each"]


def test_names_are_drawn_as_they_were_written(results):
    (legend,) = results["compare"].figure("series").legends
    assert [text.get_text() for text in legend.get_texts()][1:4] == AWKWARD
    # As mathematics, the first name would not parse.
    picture = ElementTree.fromstring(results["compare"].figure_file("impact", "svg"))
    assert not picture.findall(".//{*}b")


@pytest.mark.parametrize("form", ["png", "svg"])
def test_files_are_the_same_from_any_thread_and_settings(results, form):
    expected = results["compare"].figure_file("impact", form)
    with (
        matplotlib.rc_context({"font.size": 30, "text.usetex": True}),
        ThreadPoolExecutor(3) as pool,
    ):
        files = set(pool.map(lambda _: results["compare"].figure_file("impact", form), range(3)))
    assert files == {expected}


def test_a_long_series_is_thinned_without_losing_its_peak(results):
    values = np.sin(np.arange(1_000_000) / 1e4)
    values[123_457] = 7
    labels = {"indicator": "population", "sex": "all", "age_group": "all"}
    columns = {name: np.full(len(values), label) for name, label in labels.items()}
    rows = table({"time": np.arange(len(values), dtype=float), **columns, "value": values})
    chart = chart_of(replace(results["run"], tables={"series": rows}), "series")
    (line,) = chart.panels[0].marks
    assert len(line.x) <= MAX_POINTS
    assert (line.x[line.y.index(7)], line.x[-1]) == (123_457, 999_999)
    assert "thinned" in chart.notes[0]


def test_a_large_grid_is_thinned_and_a_failed_point_is_blank(results):
    x, y = np.meshgrid(np.arange(1000.0), np.arange(1000.0))
    values = np.where(x + y < 500, np.nan, x + 2 * y)
    rows = table({"age_gap_mean": x.ravel(), "age_gap_sd": y.ravel(), "r0": values.ravel()})
    result = replace(results["sweep"], tables={"grid": rows})
    heat = chart_of(result, "grid").panels[0].heat
    assert np.shape(heat.values) == (MAX_CELLS_A_SIDE, MAX_CELLS_A_SIDE)
    assert (heat.values[0][0], heat.values[150][70]) == (None, heat.x[70] + 2 * heat.y[150])
    picture = imread(io.BytesIO(result.figure_file("grid")))
    assert ((255 * picture[..., :3]).round() == (0xC9, 0xCE, 0xD3)).all(axis=-1).mean() > 0.03


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("serie", {}, "did you mean 'series'"),
        ("series", {"indicator": "hiv_prevalance"}, "did you mean 'hiv_prevalence'"),
        ("series", {"output": "r0"}, "unknown selector 'output'"),
        ("series", {"format": "gif"}, "choose from png, svg"),
    ],
)
def test_a_wrong_choice_is_named(results, name, options, message):
    with pytest.raises(InvalidInput, match=message):
        results["compare"].figure_file(name, **options)


def test_listing_figures_does_not_load_matplotlib():
    program = (
        "import sys; from epicohort.core_models import Result;"
        "assert Result().figure_names == [] and 'matplotlib' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
