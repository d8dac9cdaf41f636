"""Pretorius (2009), section 7.4. Figure 7.3 makes claims, but gives no numbers."""

from itertools import pairwise

from benchmarks.published import Row
from epicohort.core_models import compute

SPREADS, AGES = (2, 5.5, 10), [25, 30, 35, 40]


def _noise(spread: float):
    return compute(
        kind="fluctuations",
        model="age_structured_si",
        parameters={"age_gap_sd": spread},
        trajectory=False,
        lags=[0],
        age_groups=["20", "30", "40"],
    )


def _falls(values) -> bool:
    return all(later < earlier for earlier, later in pairwise(values))


def rows() -> list[Row]:
    results, correlations = {spread: _noise(spread) for spread in SPREADS}, {}
    for spread, result in results.items():
        pairs = result.frame("covariance").query("state == other_state == 'infected' and age == 20")
        correlations[spread] = pairs.set_index("other_age").correlation[AGES]
    prevalence = results[5.5].frame("stationary").query("indicator == 'hiv_prevalence'")
    bands = ", ".join(f"{row.mean:.3f} ± {row.sd:.3f}" for row in prevalence.itertuples())
    found = [
        Row(
            "Prevalence at 20, 30 and 40, with one sd", "a figure only", bands, "cannot be compared"
        )
    ]
    for spread, values in correlations.items():
        found.append(
            Row(
                f"Correlation of the infected at 20 with 25, 30, 35, 40; `age_gap_sd` {spread:g}",
                "weakens with distance",
                ", ".join(f"{value:.4f}" for value in values),
                "agrees" if _falls(values.abs()) else "not steadily",
            )
        )
    for age in AGES[0], AGES[-1]:
        values = [correlations[spread][age] for spread in SPREADS]
        found.append(
            Row(
                f"The same with those at {age}, as `age_gap_sd` goes through {SPREADS}",
                "strengthens",
                ", ".join(f"{value:.4f}" for value in values),
                "agrees" if _falls(values[::-1]) else "not steadily",
            )
        )
    return found
