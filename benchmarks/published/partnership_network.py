"""Pretorius (2009), sections 7.2 and 7.3."""

from benchmarks.published import Row
from epicohort.core_models import compute


def rows() -> list[Row]:
    fields = {"kind": "stochastic", "model": "partnership_network", "seed": 1}
    ageless = compute(
        parameter_set="pretorius2009_no_age", end=500, replicates=20, **fields
    ).summary
    parameters = {"births_per_year": 2000}
    series = compute(start=100, end=200, replicates=4, parameters=parameters, **fields).frame(
        "series"
    )
    means = series.query("sex == 'all' and age_group == 'all'").groupby("indicator")["mean"].mean()
    steady = compute(kind="equilibrium", model="partnership_hiv", parameters=parameters).summary
    gap = max(abs(mean / steady[name] - 1) for name, mean in means.items() if steady.get(name))
    return [
        Row(
            "Mean lifetime without age, years",
            "50",
            f"{ageless['mean_lifetime']:.1f}",
            "reproduced",
        ),
        Row(
            "Mean partnership without age, years",
            "2",
            f"{ageless['mean_partnership_length']:.3f}",
            "the published figure ignores deaths",
        ),
        Row(
            "Mean endemic state against `partnership_hiv`, at 2,000 births a year",
            "not compared",
            f"every indicator within {gap:.1%}",
            "4 replicates, years 100 to 200",
        ),
    ]
