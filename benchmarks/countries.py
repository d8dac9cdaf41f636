"""Follows docs/tutorial.md in full, against a real service with two workers.

`python -m benchmarks.countries` also rewrites the page's table and the fitted parameter sets of
`national_hiv_tb`. The publishers' files must be in the folder that EPICOHORT_PUBLIC_DATA names.
"""

import contextlib
import io
import json
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.harness import Measurement
from benchmarks.reproduce import fill, markdown_table
from epicohort.client import JobResult
from epicohort.core_models import get_model
from tests.service.running import ROOT, Deployment

PAGE = ROOT / "docs" / "tutorial.md"
SETS = ROOT / "core_models" / "models" / "national_hiv_tb" / "fitted_sets.json"
HELD_OUT_YEARS = 5

_DEMOGRAPHY = (
    "United Nations, Department of Economic and Social Affairs, Population Division: World "
    "Population Prospects 2019 (population, death rates) and 2022 (fertility), CC BY 3.0 IGO."
)
_SERIES = {
    "antenatal_hiv_prevalence": (
        "South Africa's national antenatal surveys, as tabulated in the repository "
        "jeffeaton/tasp-and-early-infection"
    ),
    "hiv_prevalence": "UNAIDS 2024 estimates at ages 15 to 49, through Our World in Data",
}
_LIMITS = (
    "One series does not determine the six fitted values, so quote none alone, and calibrate for "
    "intervals. condom_use stands for every fall in risk. Treatment is the source's South African "
    "programme, scaled and not fitted to data on ART. Death rates stay as in 1980-1985, nobody "
    "migrates, and TB is switched off and not fitted."
)


class Country(NamedTuple):
    name: str
    fit: JobResult
    held_out: JobResult
    decision: JobResult


def follow(url: str, files: Path, **settings: Any) -> dict[str, Any]:
    """Run the page's code, with `settings` in place of its first block's. Gives its variables."""
    first, *blocks = re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.S | re.M)
    names: dict[str, Any] = {}
    with contextlib.chdir(files), patch.dict(os.environ, EPICOHORT_URL=url):
        exec(compile(first, PAGE.name, "exec"), names)
        names |= settings
        for block in blocks:
            exec(compile(block, PAGE.name, "exec"), names)
    return names


def run() -> tuple[list[Country], float, float]:
    """Each country, and the page's seconds: on the clock, and summed over the workers."""
    files = Path(os.environ["EPICOHORT_PUBLIC_DATA"]).resolve()
    with (
        tempfile.TemporaryDirectory() as folder,
        Deployment(folder, workers=2) as service,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        service.serve()
        began = time.monotonic()
        page = follow(service.url, files)
        seconds = time.monotonic() - began
        computing = sum(job["compute_seconds"] for job in page["client"].items("/v1/jobs"))
        countries = []
        for name, fit in page["fits"].items():
            first = int(fit.frame("fit").time.max()) - HELD_OUT_YEARS + 1
            held_out = page["calibrate"](page["countries"][name], hold_out_from=first, samples=0)
            countries.append(Country(name, fit, held_out, page["decisions"][name]))
    return countries, seconds, computing


def _points(result: JobResult, error: str = "rms_error") -> float:
    return 100 * result.summary["targets"][0][error]


def _measurements(
    countries: list[Country], seconds: float, computing: float
) -> Iterator[Measurement]:
    detail = f"three countries over HTTP; the workers computed for {computing:.0f} s between them"
    yield Measurement("The whole tutorial", "two workers", seconds, "s", at_most=300, detail=detail)
    for name, fit, held_out, _ in countries:
        detail = (
            f"last {HELD_OUT_YEARS} years held out: {_points(held_out, 'held_out_rms_error'):.2f}; "
            f"{fit.summary['evaluations']:,} projections"
        )
        work = f"Error of the fit to {name}"
        yield Measurement(work, "the series", _points(fit), "points RMS", None, 1.5, detail)


def measure() -> list[Measurement]:
    if "EPICOHORT_PUBLIC_DATA" not in os.environ:
        print("countries: skipped, as EPICOHORT_PUBLIC_DATA is not set", file=sys.stderr)
        return []
    return list(_measurements(*run()))


def _row(country: Country) -> list[str]:
    impact = country.decision.summary["scenarios"]["test_and_treat"]
    request, summary = country.decision.provenance["request"], country.fit.summary

    def interval(name: str, scale: float, style: str) -> str:
        ends = (format(impact[name + end] * scale, style) for end in ("", "_lower", "_upper"))
        return "{} ({} to {})".format(*ends)

    return [
        country.name,
        f"{_points(country.fit):.2f}",
        f"{_points(country.held_out, 'held_out_rms_error'):.2f}",
        f"{summary['r_hat']:.3f}; {summary['effective_samples']:.0f}",
        ", ".join(f"`{notice.code}`" for notice in country.fit.warnings),
        f"{request['start']:.0f} to {request['end']:.0f}",
        interval("hiv_infections_averted", 1e-6, ".2f"),
        interval("share_of_hiv_infections_averted", 1, ".0%"),
    ]


def _parameter_set(country: Country) -> dict[str, Any]:
    defaults = get_model("national_hiv_tb").parameter_class.parse({}).to_json()
    summary, request = country.fit.summary, country.fit.provenance["request"]
    (target,) = request["targets"]
    years = [int(row["time"]) for row in target["data"]]
    description = (
        f"{country.name}, fitted to {target['indicator']} of {min(years)}-{max(years)} from "
        f"{_SERIES[target['indicator']]}. It misses by {_points(country.fit):.2f} percentage "
        f"points RMS, and by {_points(country.held_out, 'held_out_rms_error'):.2f} in the last "
        f"{HELD_OUT_YEARS} years when they are held out. Demography: {_DEMOGRAPHY} "
        f"Limits: {_LIMITS}"
    )
    return {
        "description": description,
        "fitted": sorted(request["fit"]),
        "rms_error": summary["targets"][0]["rms_error"],
        "values": {k: value for k, value in summary["parameters"].items() if value != defaults[k]},
    }


def main() -> None:
    countries, seconds, computing = run()
    header = (
        "Country",
        "Error",
        "Error in the last five years, held out",
        "R-hat; effective samples",
    )
    header += ("Warnings", "Test and treat", "Infections averted, millions", "Share averted")
    table = markdown_table(header, map(_row, countries))
    PAGE.write_text(fill(PAGE.read_text("utf-8"), "countries", table), "utf-8")
    sets = {one.name.lower().replace(" ", "_"): _parameter_set(one) for one in countries}
    rounded = json.loads(json.dumps(sets), parse_float=lambda text: float(f"{float(text):.8g}"))
    # A list of numbers keeps to one line.
    text = re.sub(
        r"\[[^][{}]*\]", lambda m: json.dumps(json.loads(m[0])), json.dumps(rounded, indent=1)
    )
    SETS.write_text(text + "\n", "utf-8")
    print(table, *_measurements(countries, seconds, computing), sep="\n")


if __name__ == "__main__":
    main()
