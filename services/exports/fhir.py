"""A projection as a FHIR MeasureReport: a group an indicator, a stratum a year, sex and age."""

from collections import defaultdict
from html import escape
from typing import Any, Literal

from pydantic import ConfigDict

from epicohort.core_models.resolver import load_model
from epicohort.services.exports.series import SeriesChoice, attribution, yearly_rows
from epicohort.services.heavy_work import heavy_work
from epicohort.services.jobs.results import StoredResult

MEDIA_TYPE = "application/fhir+json"


class FhirOptions(SeriesChoice):
    model_config = ConfigDict(strict=False, defer_build=False)

    indicator: list[str] | None = None
    """By default, all."""
    release: Literal["R4", "R5"] = "R4"


@heavy_work()
def measure_report(result: StoredResult, options: FhirOptions) -> dict[str, Any]:
    rows, job = yearly_rows(result, options, options.indicator), result.job
    indicators = load_model(job.model, result.provenance["declaration"]).indicators
    statistics = [name for name in ("value", "lower", "upper") if name in rows[0]]
    axes = ["year", "sex", "age_group", "statistic"]
    # R5 made both of these a choice of types.
    value, score = "value", "measureScore"
    if options.release == "R5":
        value, score = "valueCodeableConcept", "measureScoreQuantity"
    strata = defaultdict(list)
    for row in rows:
        unit = indicators[row["indicator"]].unit
        for statistic in statistics:
            if row[statistic] is not None:
                labels = row | {"statistic": statistic}
                parts = [{"code": {"text": a}, value: {"text": str(labels[a])}} for a in axes]
                amount = {"value": row[statistic]} | ({"unit": unit} if unit else {})
                strata[row["indicator"]].append({"component": parts, score: amount})
    notes = [attribution(result, options), *(notice.message for notice in result.warnings)]
    paragraphs = "".join(f"<p>{escape(note)}</p>" for note in notes)
    years = [row["year"] for row in rows]
    groups = [
        {
            "code": {
                "coding": [{"system": "urn:epicohort:indicator", "code": name}],
                "text": indicators[name].description or name,
            },
            "stratifier": [{"stratum": stratum}],
        }
        for name, stratum in strata.items()
    ]
    return {
        "resourceType": "MeasureReport",
        "id": job.id,
        "text": {
            "status": "generated",
            "div": f'<div xmlns="http://www.w3.org/1999/xhtml">{paragraphs}</div>',
        },
        "status": "complete",
        "type": "summary",
        "measure": f"urn:epicohort:model:{job.model}",
        "date": (job.finished_at or job.created_at).isoformat(timespec="seconds"),
        "period": {"start": f"{min(years)}-01-01", "end": f"{max(years)}-01-01"},
    } | ({"group": groups} if groups else {})
