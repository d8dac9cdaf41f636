"""Pretorius (2009), chapter 3."""

from functools import partial

from benchmarks.published import Row
from epicohort.core_models import compute

solve = partial(compute, model="township_tb")
COMPARTMENTS = ["susceptible", "latent", "active"]
GAUSSIAN = "300, 291, 12"
VERDICTS = {
    ("pretorius2009_adjusted", "live"): "latent is low",
    ("pretorius2009_adjusted", "frozen"): "near",
    ("pretorius2009", "live"): "no match",
    ("pretorius2009", "frozen"): "no match",
}


def _listed(values) -> str:
    return ", ".join(f"{value:.1f}" for value in values)


def rows() -> list[Row]:
    found, results = [], {}
    for (name, denominator), verdict in VERDICTS.items():
        result = results[name, denominator] = solve(
            kind="fluctuations",
            parameter_set=name,
            parameters={"denominator": denominator},
            trajectory=False,
        )
        deviations = _listed(result.summary[f"sd_{state}"] for state in COMPARTMENTS)
        found.append(
            Row(
                f"Sd of susceptible, latent, active: `{name}`, `{denominator}`",
                GAUSSIAN,
                deviations,
                verdict,
            )
        )
    frozen = results["pretorius2009_adjusted", "frozen"].summary
    scale = (10_000 / frozen["mean_population"]) ** 0.5
    scaled = _listed(scale * frozen[f"sd_{state}"] for state in COMPARTMENTS)
    found.append(
        Row(
            "The default set, `frozen`, scaled to 10,000 people",
            GAUSSIAN,
            scaled,
            "matches if truncated; the scaling is a guess",
        )
    )
    span = {"start": 200, "end": 2700, "output_step": 5, "indicators": COMPARTMENTS}
    paths = solve(kind="stochastic", replicates=40, paths=40, seed=1, **span).frame("paths")
    simulated = _listed(paths.groupby("indicator").value.std()[COMPARTMENTS])
    found.append(
        Row("The same by simulation: defaults, 100,000 years", "316, 280, 12", simulated, "near")
    )
    events = results["pretorius2009_adjusted", "live"].frame("events").set_index("event")
    for event, wait in ("reactivation", "0.98"), ("primary", "0.82"), ("reinfection", "0.65"):
        months = f"{12 * events.mean_wait_years[event]:.3f} months"
        found.append(
            Row(f"Mean wait between cases: {event}", f"{wait} years", months, "matches in months")
        )
    dispersion = ", ".join(f"{events.variance_to_mean[e]:.2f}" for e in ("primary", "reinfection"))
    return [
        *found,
        Row(
            "Variance over mean of yearly primary and reinfection cases",
            "uncorrelated, so 1",
            dispersion,
            "cases do cluster",
        ),
    ]
