"""Counters of finished jobs. They live in the broker, where every process can add to them."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate

from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily, Metric

from epicohort.services.jobs.state import JobState

_BUCKETS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, float("inf"))
_COUNTERS = {
    "jobs_finished": ("Jobs that reached a final state", ["kind", "status"]),
    "job_failures": ("Jobs that failed", ["kind", "error_code"]),
    "jobs_reused": ("Jobs that shared an earlier result", ["kind"]),
}
_HISTOGRAMS = {
    "job_wait_seconds": "Time from submission to the first worker",
    "job_run_seconds": "Time from the first worker to the end",
}


def counts_for(job: JobState) -> dict[str, float]:
    """What a finished job adds to each counter. A key is a name and its labels, with spaces."""
    counts = {f"jobs_finished {job.kind} {job.status}": 1.0}
    if job.error_code:
        counts[f"job_failures {job.kind} {job.error_code}"] = 1
    if job.reused_from:
        counts[f"jobs_reused {job.kind}"] = 1
    elif job.started_at and job.finished_at:
        spans = (job.started_at - job.created_at, job.finished_at - job.started_at)
        for name, span in zip(_HISTOGRAMS, spans, strict=True):
            seconds = max(span.total_seconds(), 0.0)
            counts[f"{name} {job.kind} {_BUCKETS[bisect_left(_BUCKETS, seconds)]}"] = 1
            counts[f"{name} {job.kind} sum"] = seconds
    return counts


def families(counters: Mapping[str, float]) -> Iterator[Metric]:
    grouped: dict[str, dict[tuple[str, ...], float]] = defaultdict(dict)
    for key, value in sorted(counters.items()):
        name, *labels = key.split()
        grouped[name][tuple(labels)] = value
    for name, (description, labels) in _COUNTERS.items():
        counter = CounterMetricFamily(f"epicohort_{name}", description, labels=labels)
        for values, count in grouped[name].items():
            counter.add_metric(values, count)
        yield counter
    for name, description in _HISTOGRAMS.items():
        histogram = HistogramMetricFamily(f"epicohort_{name}", description, labels=["kind"])
        for kind in dict.fromkeys(values[0] for values in grouped[name]):
            counts = accumulate(grouped[name].get((kind, str(edge)), 0) for edge in _BUCKETS)
            edges = (str(float(edge)).replace("inf", "+Inf") for edge in _BUCKETS)
            buckets = list(zip(edges, counts, strict=True))
            histogram.add_metric([kind], buckets, grouped[name].get((kind, "sum"), 0))
        yield histogram
