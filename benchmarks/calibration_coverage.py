"""Does calibration recover the parameters that made some data, and do its intervals cover them?

Each replicate draws true values from the priors, simulates data from them, and calibrates. A 95%
interval from the exact posterior then holds the truth 95% of the time. That is not quite so with an
estimated standard deviation, whose own prior cannot be drawn from.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import Measurement
from epicohort.core_models import compute

REPLICATES = 40
LIKELIHOODS = ("binomial", "poisson", "negative_binomial", "normal", "normal, sd estimated")
PRIORS = {
    "hiv_transmission_rate": {"lower": 0.5, "upper": 1.0},
    "behaviour_response": {"lower": 3.0, "upper": 9.0},
}
_YEARS = range(1998, 2014)
_TESTED = 800
_DISPERSION = 40
_SD = 0.005


class Outcome(NamedTuple):
    """For one parameter of one replicate."""

    error: float
    """Of the best value, as a share of the true one."""
    in_95: bool
    in_50: bool
    converged: bool


def _simulate(likelihood: str, shares: np.ndarray, random: np.random.Generator) -> dict[str, Any]:
    means = _TESTED * shares
    if likelihood.startswith("normal"):
        values = random.normal(shares, _SD).tolist()
        data = [{"time": year, "value": value} for year, value in zip(_YEARS, values, strict=True)]
        return {"sd": _SD if likelihood == "normal" else "estimate", "data": data}
    fields: dict[str, Any] = {"likelihood": likelihood, "sample_size": _TESTED}
    if likelihood == "binomial":
        counts = random.binomial(_TESTED, shares)
    elif likelihood == "poisson":
        counts = random.poisson(means)
    else:
        counts = random.negative_binomial(_DISPERSION, _DISPERSION / (_DISPERSION + means))
        fields["dispersion"] = _DISPERSION
    pairs = zip(_YEARS, counts.tolist(), strict=True)
    return fields | {"data": [{"time": year, "count": count} for year, count in pairs]}


def study(likelihood: str, replicates: int, **settings: Any) -> Iterator[Outcome]:
    for seed in range(replicates):
        random = np.random.default_rng([LIKELIHOODS.index(likelihood), seed])
        truth = {name: random.uniform(*prior.values()) for name, prior in PRIORS.items()}
        span = {"start": _YEARS[0], "end": _YEARS[-1], "indicators": ["hiv_prevalence"]}
        run = compute(span, kind="run", model="township_hiv_tb", parameters=truth)
        target = _simulate(likelihood, run.tables["series"]["value"].to_numpy(), random)
        result = compute(
            {"starts": 2} | settings,
            kind="calibration",
            model="township_hiv_tb",
            fit=PRIORS,
            targets=[{"indicator": "hiv_prevalence"} | target],
            seed=seed,
        )
        for name, value in truth.items():
            estimate = result.summary["estimates"][name]
            rank = np.mean(result.tables["posterior"][name].to_numpy() < value)
            yield Outcome(
                estimate["best"] / value - 1,
                estimate["lower"] <= value <= estimate["upper"],
                0.25 <= rank <= 0.75,
                result.summary["converged"],
            )


def measure() -> list[Measurement]:
    measurements = []
    for likelihood in LIKELIHOODS:
        errors, in_95, in_50, converged = np.array(
            list(study(likelihood, REPLICATES, samples=400))
        ).T
        measurements.append(
            Measurement(
                f"Coverage of 95% intervals, {likelihood}",
                "the true values",
                100 * in_95.mean(),
                "%",
                # Two standard errors below 95%, counting each replicate once.
                at_least=round(95 - 200 * np.sqrt(0.95 * 0.05 / REPLICATES)),
                detail=(
                    f"{REPLICATES} data sets, {len(PRIORS)} parameters; 50% intervals cover "
                    f"{in_50.mean():.0%}; best values off by {errors.mean():+.1%} on average and "
                    f"{np.sqrt(np.mean(errors**2)):.1%} RMS; {converged.mean():.0%} converged"
                ),
            )
        )
    return measurements
