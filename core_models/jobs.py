"""From a request to a result: preparing a job, recording it, and computing it in one process."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from epicohort import __version__
from epicohort.core_models.analysis import Analysis, Done, Job, changed_parameters
from epicohort.core_models.catalogue import get_analysis, kinds, kinds_of
from epicohort.core_models.datasets import Dataset
from epicohort.core_models.errors import InvalidInput, printable, within
from epicohort.core_models.inference.posterior import Posterior
from epicohort.core_models.parameters import Intervention, Timeline
from epicohort.core_models.requests import DEFAULT_DRAWS, PosteriorRequest
from epicohort.core_models.resolver import Resolver, apply_changes, declaration_of, load_model
from epicohort.core_models.results import Result, table
from epicohort.core_models.store import MemoryStore, Store

RECORD_FORMAT = 1
_GIVEN_DIRECTLY = "(given directly)"


def prepare(body: object, store: Store | None = None) -> Job:
    """Check a request, given as decoded JSON, and resolve it in full. Raises `InvalidInput`."""
    if not isinstance(body, Mapping):
        raise InvalidInput("", "a job must be a JSON object")
    if "kind" not in body:
        raise InvalidInput("kind", f"is required; choose from {', '.join(kinds())}")
    analysis = get_analysis(body["kind"])
    calibration = body.get("posterior") if isinstance(body.get("posterior"), Result) else None
    stand_in = {"posterior": _GIVEN_DIRECTLY} if calibration else {}
    request = analysis.request_class.parse({**body, **stand_in})
    resolver = Resolver(store)
    model = resolver.model(request.model)
    if not analysis.supports(model):
        offered = ", ".join(kinds_of(model))
        raise InvalidInput("kind", f"{model.id} has no '{request.kind}'; it offers {offered}")
    with within("parameter_set"):
        base = resolver.parameter_set(model, request.parameter_set)
    parameters = {**analysis.default_parameters(request, model), **resolver.changes(request)}
    request = request.model_copy(update={"parameters": parameters})
    if isinstance(request, PosteriorRequest) and request.posterior is not None:
        calibration = calibration or _stored_calibration(resolver.store, request.posterior)
        job = _from_calibration(Job(request, model, Timeline(base)), calibration)
        resolver.datasets.update(calibration.provenance["datasets"])
    else:
        job = Job(request, model, apply_changes(model, Timeline(base), request))
    model.check(job.parameters, job.accuracy)
    return replace(job, request=analysis_of(job).resolve(job, resolver), datasets=resolver.datasets)


def _stored_calibration(store: Store, job_id: str) -> Result:
    with within("posterior"):
        found = store.posterior(job_id)
    if found is None:
        raise InvalidInput("posterior", f"there is no job '{printable(job_id)}'")
    return found


def _from_calibration(job: Job[PosteriorRequest], calibration: Result) -> Job:
    """`job`, with its changes made on top of the calibration's best fit and interventions."""
    request, model, origin = job.request, job.model, calibration.provenance
    if origin.get("kind") != "calibration":
        raise InvalidInput("posterior", f"must be a calibration, not a '{origin.get('kind')}' job")
    if origin["model"] != model.id:
        raise InvalidInput("posterior", f"is a calibration of {origin['model']}, not {model.id}")
    if origin["declaration"] != declaration_of(model):
        raise InvalidInput("posterior", f"is a calibration of another declaration of {model.id}")
    with within("posterior"):
        base = model.parameter_class.parse(calibration.summary["parameters"])
        posterior = Posterior.of(calibration, request.draws or DEFAULT_DRAWS)
    if request.parameter_set is not None and job.parameters != base:
        raise InvalidInput("parameter_set", "differs from the posterior's parameters; leave it out")
    own = apply_changes(model, Timeline(base), request).interventions
    inherited = [Intervention.parse(change) for change in origin["interventions"]]
    # One that is given again, as a preset may well be, must not act twice.
    history = Timeline(base, tuple(change for change in inherited if change not in own))
    fixed = {
        *changed_parameters(model, request),
        *get_analysis(request.kind).fixed_parameters(request),
    }
    return Job(
        request.model_copy(update={"draws": len(posterior.draws)}),
        model,
        apply_changes(model, history, request),
        posterior=posterior.fixing(fixed),
    )


def analysis_of(job: Job) -> Analysis:
    """What plans, computes and assembles this job."""
    analysis = get_analysis(job.request.kind)
    return analysis.over_draws() if job.posterior else analysis


def to_record(job: Job) -> dict[str, Any]:
    """The job as JSON, complete enough to compute it anywhere."""
    return {
        "format": RECORD_FORMAT,
        "request": job.request.to_json(),
        "declaration": declaration_of(job.model),
        "parameters": job.parameters.to_json(),
        "interventions": [change.to_json() for change in job.timeline.interventions],
        "datasets": dict(job.datasets),
        "posterior": job.posterior and job.posterior.to_json(),
    }


def from_record(record: Mapping[str, Any]) -> Job:
    request = get_analysis(record["request"]["kind"]).request_class.parse(record["request"])
    model = load_model(request.model, record["declaration"])
    timeline = Timeline(
        model.parameter_class.parse(record["parameters"]),
        tuple(Intervention.parse(change) for change in record["interventions"]),
    )
    posterior = record["posterior"] and Posterior.parse(record["posterior"])
    return Job(request, model, timeline, record["datasets"], posterior)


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
    } | {key: value for key, value in record.items() if key not in ("format", "posterior")}
    if posterior := job.posterior:
        draws = {name: [draw[name] for draw in posterior.draws] for name in sorted(posterior.best)}
        tables = result.tables | ({"draws": table(draws)} if draws else {})
        result = replace(result, tables=tables, warnings=[*result.warnings, *posterior.warnings])
    return replace(result, provenance=provenance)


def execute(job: Job) -> Result:
    """Compute every chunk here, in order."""
    return finish(job, analysis_of(job).compute_stages(job))


def compute(
    request: Mapping[str, Any] | None = None, /, *, datasets: Sequence[Dataset] = (), **fields: Any
) -> Result:
    """Compute a job with no server, from the same fields as `POST /v1/jobs`.

    `model` also takes a declaration, and `posterior` the `Result` of a calibration. `datasets` are
    those, from `read_dataset`, whose ids the request uses.

    >>> compute(kind="r0", model="age_gap_hiv").summary["r0"]
    """
    body, declaration = {**(request or {}), **fields}, None
    if isinstance(body.get("model"), Mapping):
        declaration = body["model"]
        body["model"] = load_model("", declaration).id
    return execute(prepare(body, MemoryStore(*datasets, declaration=declaration)))
