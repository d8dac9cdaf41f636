"""Simulated couples with known values, and independent calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epicohort.core_models import InvalidInput, compute, get_model, model_ids
from epicohort.core_models.analyses.age_gaps import ANALYSIS
from epicohort.core_models.analyses.age_gaps.survey import Survey, mean_and_sd
from epicohort.core_models.analyses.age_gaps.trend import fixed_effects
from epicohort.core_models.jobs import execute, from_record, prepare, to_record
from epicohort.core_models.store import MemoryStore
from tests.core_models.datasets.files import read


def couples(rng, gaps, whole=True, **columns):
    hers = rng.uniform(25, 45, len(gaps))
    ages = np.array([hers, hers + gaps])
    ages = np.floor(ages) if whole else ages
    frame = pd.DataFrame({"female_age": ages[0], "male_age": ages[1], **columns})
    return frame[frame.male_age < 97]


def fit(frame, model="age_gap_hiv", **fields):
    return compute(kind="age_gaps", model=model, couples=frame.to_dict("list"), **fields)


def tallied(frame):
    return frame.value_counts().reset_index()


def codes(result):
    return {notice.code for notice in result.warnings}


def test_whole_years_do_not_inflate_the_spread():
    rng = np.random.default_rng(1)
    summary = fit(tallied(couples(rng, rng.normal(4.3, 0.8, 200_000)))).summary
    assert summary["age_gap_mean"] == pytest.approx(4.3, abs=0.008)  # Four standard errors.
    assert summary["age_gap_sd"] == pytest.approx(0.8, abs=0.007)
    assert summary["reported_sd"] == pytest.approx(np.sqrt(0.8**2 + 1 / 6), abs=0.006)
    assert summary["better_kernel"] == "gaussian"


def test_a_log_logistic_kernel_is_recovered_from_whole_years():
    rng = np.random.default_rng(2)
    gaps = stats.fisk.rvs(6, loc=-3, scale=8, size=200_000, random_state=rng)
    result = fit(tallied(couples(rng, gaps)), "behaviour_change_hiv")
    kernel = result.summary["parameters"]["mixing"]
    assert (kernel["shape"], 1 / kernel["rate"], kernel["shift"]) == pytest.approx(
        (6, 8, 3), rel=0.04
    )
    assert result.summary["better_kernel"] == "log_logistic"
    shares = result.frame("distribution")
    assert np.abs(shares.observed - shares.log_logistic).max() < 0.003


def test_exact_ages_give_scipys_estimates():
    rng = np.random.default_rng(3)
    frame = couples(
        rng, stats.fisk.rvs(6, loc=-3, scale=8, size=1500, random_state=rng), whole=False
    )
    gaps = frame.male_age - frame.female_age
    summary = fit(frame).summary
    assert (summary["age_gap_mean"], summary["age_gap_sd"]) == pytest.approx(
        (gaps.mean(), gaps.std())
    )
    interval = stats.ttest_1samp(gaps, 0).confidence_interval()
    assert (summary["age_gap_mean_lower"], summary["age_gap_mean_upper"]) == pytest.approx(interval)
    shape, location, scale = stats.fisk.fit(gaps, 6, loc=-3, scale=8)
    kernel = summary["log_logistic"]
    found = (kernel["shape"], -kernel["shift"], 1 / kernel["rate"])
    assert found == pytest.approx(
        (shape, location, scale), rel=0.01
    )  # Ours bins gaps by 0.05 years.


def test_counts_are_repeated_rows_and_weights_are_not():
    rng = np.random.default_rng(4)
    frame = couples(rng, rng.normal(5, 3, 300))
    names = ["age_gap_mean", "age_gap_sd", "age_gap_mean_upper", "age_gap_sd_lower"]
    plain, counted, heavy = (
        [fit(given).summary[name] for name in names]
        for given in (frame, tallied(frame), frame.assign(weight=1e6))
    )
    assert counted == pytest.approx(plain)
    assert heavy == pytest.approx(plain)


def test_intervals_cover_in_weighted_cluster_samples_of_skewed_gaps():
    rng = np.random.default_rng(5)
    cluster, covered = np.repeat(np.arange(60), 15), []
    for _ in range(400):
        gaps = rng.gamma(9, 1, 900) - 4 + rng.normal(0, 1, 60)[cluster]
        hers = rng.uniform(20, 40, 900)
        columns = {
            "female_age": np.floor(hers),
            "male_age": np.floor(hers + gaps),
            "weight": rng.uniform(0.5, 2, 60)[cluster],
            "cluster": cluster.tolist(),
        }
        mean, sd = mean_and_sd(Survey.of(columns), 1 / 6)
        covered.append([mean.lower < 5 < mean.upper, sd.lower < np.sqrt(10) < sd.upper])
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.033)  # Three errors.


def panel(rng, slope=0.0, areas=8):
    area, year = rng.integers(areas, size=6000), rng.integers(1978, 2004, 6000)
    gaps = rng.normal(4 + area + slope * (year - 1990), 3)
    return couples(rng, gaps, area=[f"area {a}" for a in area], union_year=year)


def test_the_trend_agrees_with_dense_matrix_formulas():
    frame = panel(np.random.default_rng(6), slope=-0.1)
    result = fit(frame)
    cells = (
        frame.assign(gap=frame.male_age - frame.female_age)
        .groupby(["area", "union_year"])
        .gap.mean()
        .reset_index()
    )
    dummies = pd.get_dummies(cells.area).to_numpy(float)
    design = np.column_stack([cells.union_year - 1990, cells.union_year < 1990, dummies])
    solver = np.linalg.pinv(design)
    annihilator = np.eye(len(cells)) - design @ solver
    residuals, groups = annihilator @ cells.gap, dummies.T.astype(bool)
    for term, row in enumerate(result.frame("trend").query("outcome == 'mean'").itertuples()):
        loads = []
        for group in groups:
            left, singular, right = np.linalg.svd(annihilator[np.ix_(group, group)])
            root = left[:, :-1] / np.sqrt(singular[:-1]) @ right[:-1]
            loads.append(annihilator[:, group] @ root @ solver[term, group])
        spectrum = np.linalg.svd(np.array(loads), compute_uv=False) ** 2
        assert row.estimate == pytest.approx(solver[term] @ cells.gap)
        assert row.standard_error == pytest.approx(np.linalg.norm(np.array(loads) @ cells.gap))
        assert row.degrees_of_freedom == pytest.approx(spectrum.sum() ** 2 / (spectrum**2).sum())
        plain = np.linalg.norm(dummies.T @ (solver[term] * residuals))
        factor = 8 / 7 * (len(cells) - 1) / (len(cells) - 3)
        assert row.conventional_standard_error == pytest.approx(plain * np.sqrt(factor))
        assert row.lower < (-0.1, 0)[term] < row.upper
    assert result.summary["change_p_value"] < 0.01
    assert result.tables["areas"].num_rows == 8


def test_the_test_keeps_its_level_with_five_clusters_of_correlated_errors():
    rng = np.random.default_rng(7)
    designs = [np.arange(size, dtype=float)[:, None] for size in (12, 15, 18, 20, 22)]
    rejected = []
    for _ in range(1000):
        (slope,) = fixed_effects(designs, [rng.normal(size=len(x)).cumsum() for x in designs])
        rejected.append(
            [slope.p_value < 0.05, abs(slope.estimate) > 1.96 * slope.conventional_standard_error]
        )
    ours, conventional = np.mean(rejected, axis=0)
    assert 0.025 < ours < 0.075
    assert conventional > 0.1


def test_one_area_or_few_are_flagged():
    rng = np.random.default_rng(8)
    frame = panel(rng, areas=3)
    assert {"few_clusters", "areas_pooled"} <= codes(fit(frame))
    alone = fit(frame[frame.union_year > 1990], area="Area 1")
    assert codes(alone) - {"no_skew"} == {"errors_not_clustered", "break_not_tested"}
    by_year = alone.frame("by_year")
    line = stats.linregress(by_year.union_year, by_year["mean"])
    assert alone.frame("trend").estimate[0] == pytest.approx(line.slope)


def test_an_uploaded_survey_equals_the_same_couples_inline():
    rng = np.random.default_rng(9)
    frame = couples(rng, rng.normal(5, 3, 200), age_at_union=rng.integers(15, 35, 200))
    dataset = read(frame.to_csv(sep=";", decimal=",", index=False))
    body = {"kind": "age_gaps", "model": "age_gap_hiv", "age_at_union": "15-25"}
    job = prepare(body | {"couples": {"dataset": dataset.id}}, MemoryStore(dataset))
    result = execute(from_record(to_record(job)))
    assert result.summary == compute(body, couples=frame.to_dict("records")).summary
    assert result.summary["couples"] == (frame.age_at_union <= 25).sum()
    assert result.provenance["datasets"] == {dataset.id: dataset.sha256}


@pytest.mark.parametrize("name", [m for m in model_ids() if ANALYSIS.supports(get_model(m))])
def test_every_age_mixing_model_takes_the_fit(name):
    rng = np.random.default_rng(10)
    summary = fit(couples(rng, rng.gamma(9, 1, 300) - 4), name).summary
    taken = get_model(name).parameter_class.parse({}).replace(summary["parameters"]).to_json()
    if "age_gap_sd" in taken:
        assert taken["age_gap_sd"] == summary["age_gap_sd"]
    else:
        assert taken["mixing"] == summary["log_logistic"]


SOME = {"female_age": list(range(20, 32)), "male_age": [25, 30, 24] * 4}


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"couples": []}, "female_age and male_age"),
        ({"couples": {"female_age": [20], "male_age": [25]}}, "at least 10 couples"),
        ({"couples": SOME | {"male_age": list(range(25, 37))}}, "hardly vary"),
        ({"couples": SOME | {"male_age": [25]}}, "different lengths"),
        ({"couples": SOME | {"male_age": [25] * 11 + [None]}}, "couple 12"),
        ({"couples": SOME | {"male_age": [250] * 12}}, "from 5 to 120"),
        ({"couples": SOME | {"wieght": [1] * 12}}, "wieght: is not a column"),
        ({"couples": SOME | {"weight": [0] * 12}}, "at least 10 couples"),
        ({"area": "Kenya"}, "no column of areas"),
        ({"age_at_union": "15-25"}, "no column of that name"),
        ({"model": "township_tb"}, "has no 'age_gaps'"),
        ({"model": "cohort_wave", "kernel": "log_logistic"}, "cannot take"),
        ({"step": 1}, "no meaning"),
    ],
)
def test_what_cannot_be_fitted_is_refused_at_submission(fields, cause):
    with pytest.raises(InvalidInput, match=cause):
        prepare({"kind": "age_gaps", "model": "age_gap_hiv", "couples": SOME} | fields)
