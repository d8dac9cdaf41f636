"""Kind `compare`: what would each scenario buy, against a baseline?"""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pyarrow as pa
from pydantic import Field

from epicohort.core_models.analyses._draws import Repeatable
from epicohort.core_models.analyses._projection import DeterministicRequest, project
from epicohort.core_models.analyses._series import (
    reported,
    resolve_span,
    seconds_per_series,
    series_table,
)
from epicohort.core_models.analysis import Chunk, Done, Job, changed_parameters
from epicohort.core_models.errors import InvalidInput, printable, within
from epicohort.core_models.model import Model, Projection, Projects
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.requests import Changes, PosteriorRequest
from epicohort.core_models.resolver import Resolver, apply_changes
from epicohort.core_models.results import Notice, Result, table

BASELINE = "baseline"
MAX_SCENARIOS = 100
_BOOKKEEPING = ("cumulative_entries", "cumulative_exits")

ScenarioName = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]+$")]


class CompareRequest(PosteriorRequest, DeterministicRequest):
    """Projections of named scenarios, each against the baseline that the other fields describe."""

    kind: Literal["compare"]
    scenarios: dict[ScenarioName, Changes] = Field(min_length=1, max_length=MAX_SCENARIOS)
    """Each scenario's changes, made on top of the baseline."""


class Compare(Repeatable[CompareRequest]):
    request_class = CompareRequest
    uncertain = (
        ("series", "value"),
        ("differences", "value"),
        *(("impact", column) for column in ("baseline", "value", "averted", "ratio")),
    )

    def supports(self, model: Model) -> bool:
        return isinstance(model, Projects)

    def resolve(self, job: Job[CompareRequest], resolver: Resolver) -> CompareRequest:
        request = resolve_span(job, copies=1 + len(job.request.scenarios))
        scenarios = {}
        for name, changes in request.scenarios.items():
            with within("scenarios", printable(name)):
                if name == BASELINE:
                    raise InvalidInput("", "that name is taken by the baseline itself")
                if repeated := set(changes.presets) & set(request.presets):
                    raise InvalidInput("presets", f"the baseline already has '{min(repeated)}'")
                changes = changes.model_copy(update={"parameters": resolver.changes(changes)})
                timeline = apply_changes(job.model, job.timeline, changes)
                for preset in changes.presets:
                    # A posterior brings the calibration's interventions without their names.
                    acts = job.model.presets[preset].interventions
                    if acts and all(change in job.timeline.interventions for change in acts):
                        raise InvalidInput("presets", f"the baseline already has '{preset}'")
                job.model.check(timeline.base, job.accuracy)
                resolve_span(replace(job, request=request, timeline=timeline, posterior=None))
            scenarios[name] = changes
        return request.model_copy(update={"scenarios": scenarios})

    def seconds_per_draw(self, job: Job[CompareRequest]) -> float:
        return (1 + len(job.request.scenarios)) * seconds_per_series(job)

    def plan(self, job: Job[CompareRequest], done: Done) -> list[Chunk]:
        return [{"scenario": name} for name in (BASELINE, *job.request.scenarios)]

    def compute(self, job: Job[CompareRequest], chunk: Chunk) -> Result:
        projection = project(job, _timeline(job, chunk["scenario"]), job.request.check_step)
        keys = reported(job.request, list(projection.series))
        values = [projection.series[key] for key in keys]
        tables = {
            "series": series_table(projection.times, keys, {"value": values}),
            "totals": _totals(projection),
        }
        return Result(projection.summary, tables, projection.warnings, projection.solver)

    def assemble(self, job: Job[CompareRequest], done: Done) -> Result:
        runs = dict(zip((BASELINE, *job.request.scenarios), done[0], strict=True))
        baseline = runs[BASELINE].tables
        differences, impacts = {}, {}
        for name in job.request.scenarios:
            rows, before, after = _paired(baseline["series"], runs[name].tables["series"])
            differences[name] = table(rows | {"value": after - before})
            impacts[name] = _impact(baseline["totals"], runs[name].tables["totals"])
        tables = {
            "series": _stack({name: run.tables["series"] for name, run in runs.items()}),
            "differences": _stack(differences),
            "impact": _stack(impacts),
        }
        errors = [run.summary["step_error"] for run in runs.values()]
        summary = {
            "scenarios": {name: _headlines(impact) for name, impact in impacts.items()},
            "step_error": None if None in errors else max(errors),
        }
        solver = {"scenarios": {name: run.solver for name, run in runs.items()}}
        warnings = _warnings(runs)
        if job.posterior:
            for name, changes in job.request.scenarios.items():
                changed = changed_parameters(job.model, changes)
                warnings += job.posterior.fixed_by(changed, f"scenario '{name}'")
        return Result(summary, tables, warnings, solver)


def _timeline(job: Job[CompareRequest], name: str) -> Timeline:
    if name == BASELINE:
        return job.timeline
    return apply_changes(job.model, job.timeline, job.request.scenarios[name])


def _totals(projection: Projection) -> pa.Table:
    """Events between the first and last times, and lifetime risks at the last."""
    totals = {}
    for key, values in projection.series.items():
        if key.indicator.startswith("lifetime_"):
            totals[key] = values[-1:]
        elif key.indicator.startswith("cumulative_") and key.indicator not in _BOOKKEEPING:
            counted = key._replace(indicator=key.indicator.removeprefix("cumulative_"))
            totals[counted] = values[-1:] - values[0]
    rows = series_table(projection.times[-1:], list(totals), {"value": list(totals.values())})
    return rows.drop_columns("time")


def _paired(baseline: pa.Table, other: pa.Table) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """The labels of the rows that both tables have, and each table's `value` in those rows."""
    labels = baseline.column_names[:-1]
    if not baseline.select(labels).equals(other.select(labels)):
        numbered = baseline.append_column("row", pa.array(np.arange(len(baseline))))
        both = numbered.join(other, labels, join_type="inner", right_suffix="_other")
        baseline = both.sort_by("row")
        other = pa.table({"value": baseline["value_other"]})
    rows = {name: baseline[name] for name in labels}
    return rows, baseline["value"].to_numpy(), other["value"].to_numpy()


def _impact(baseline: pa.Table, scenario: pa.Table) -> pa.Table:
    rows, before, after = _paired(baseline, scenario)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = after / before
    return table(
        rows | {"baseline": before, "value": after, "averted": before - after, "ratio": ratio}
    )


def _headlines(impact: pa.Table) -> dict[str, float | None]:
    summary = {}
    for row in impact.to_pylist():
        if row["age_group"] == "all":
            name, sex = row["indicator"], "" if row["sex"] == "all" else f"_{row['sex']}"
            if name.startswith("lifetime_"):
                summary[f"relative_{name}{sex}"] = row["ratio"]
            elif not sex:
                summary[f"{name}_averted"] = row["averted"]
                summary[f"share_of_{name}_averted"] = (
                    None if row["ratio"] is None else 1 - row["ratio"]
                )
    return summary


def _stack(tables: dict[str, pa.Table]) -> pa.Table:
    return pa.concat_tables(
        rows.add_column(0, "scenario", pa.repeat(name, len(rows))) for name, rows in tables.items()
    )


def _warnings(runs: dict[str, Result]) -> list[Notice]:
    """The baseline's warnings, then those that are particular to a scenario."""
    shared = runs[BASELINE].warnings
    return shared + [
        Notice(notice.code, f"Scenario '{name}': {notice.message}")
        for name, run in runs.items()
        for notice in run.warnings
        if notice not in shared
    ]


ANALYSIS = Compare()
