"""From a request to a result: preparing a job, recording it, and computing it in one process."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from epicohort import __version__
from epicohort.core_models import progress
from epicohort.core_models.analysis import Analysis, Done, Job
from epicohort.core_models.catalogue import get_analysis, get_model, kinds, kinds_of
from epicohort.core_models.errors import InvalidInput, within
from epicohort.core_models.parameters import Intervention, Timeline
from epicohort.core_models.resolver import Resolver, apply_changes
from epicohort.core_models.results import Result
from epicohort.core_models.store import Store

RECORD_FORMAT = 1


def prepare(body: object, store: Store | None = None) -> Job:
    """Check a request, given as decoded JSON, and resolve it in full. Raises `InvalidInput`."""
    if not isinstance(body, Mapping):
        raise InvalidInput("", "a job must be a JSON object")
    if "kind" not in body:
        raise InvalidInput("kind", f"is required; choose from {', '.join(kinds())}")
    analysis = get_analysis(body["kind"])
    request = analysis.request_class.parse(dict(body))
    resolver = Resolver(store)
    model = resolver.model(request.model)
    if not analysis.supports(model):
        offered = ", ".join(kinds_of(model))
        raise InvalidInput("kind", f"{model.id} has no '{request.kind}'; it offers {offered}")
    with within("parameter_set"):
        base = resolver.parameter_set(model, request.parameter_set)
    request = request.model_copy(update={"parameters": resolver.changes(request)})
    job = Job(request, model, apply_changes(model, Timeline(base), request))
    model.check(job.parameters, job.accuracy)
    return replace(job, request=analysis.resolve(job, resolver), datasets=resolver.datasets)


def analysis_of(job: Job) -> Analysis:
    """What plans, computes and assembles this job."""
    return get_analysis(job.request.kind)


def to_record(job: Job) -> dict[str, Any]:
    """The job as JSON, complete enough to compute it anywhere."""
    return {
        "format": RECORD_FORMAT,
        "request": job.request.to_json(),
        "parameters": job.parameters.to_json(),
        "interventions": [change.to_json() for change in job.timeline.interventions],
        "datasets": dict(job.datasets),
        "draws": [dict(draw) for draw in job.draws],
    }


def from_record(record: Mapping[str, Any]) -> Job:
    request = get_analysis(record["request"]["kind"]).request_class.parse(record["request"])
    model = get_model(request.model)
    timeline = Timeline(
        model.parameter_class.parse(record["parameters"]),
        tuple(Intervention.parse(change) for change in record["interventions"]),
    )
    return Job(request, model, timeline, record["datasets"], record["draws"])


def finish(job: Job, done: Done) -> Result:
    """Assemble the outputs of every stage into the job's result, with its provenance."""
    result = analysis_of(job).assemble(job, done)
    record = to_record(job)
    provenance = {
        "version": __version__,
        "kind": job.request.kind,
        "model": job.model.id,
        "citations": list(job.model.citations),
        "seed": record["request"].get("seed"),
        "solver": {"tolerance": job.accuracy.tolerance, "step": job.accuracy.step} | result.solver,
    } | {key: value for key, value in record.items() if key not in ("format", "draws")}
    return replace(result, provenance=provenance)


def execute(job: Job) -> Result:
    """Compute every chunk here, in order."""
    analysis = analysis_of(job)
    weights = analysis.stage_weights(job)
    done: list[list[Result]] = []
    reached = 0.0
    for weight in weights:
        chunks = analysis.plan(job, done)
        outputs = []
        for chunk in chunks:
            share = weight / sum(weights) / len(chunks)
            with progress.portion(reached, reached + share):
                outputs.append(analysis.compute(job, chunk))
                progress.report(1.0)
            reached += share
        done.append(outputs)
    return finish(job, done)


def compute(request: Mapping[str, Any] | None = None, /, **fields: Any) -> Result:
    """Compute a job with no server, from the same fields as `POST /v1/jobs`.

    >>> compute(kind="r0", model="age_gap_hiv").summary["r0"]
    """
    return execute(prepare({**(request or {}), **fields}))
