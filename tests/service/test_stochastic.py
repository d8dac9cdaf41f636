"""Replicates that workers share out give what one process gives."""

from epicohort.core_models import compute
from epicohort.services.jobs import leases
from epicohort.services.jobs.results import get_result
from tests.service.test_lifecycle import submit, work

REQUEST = {
    "kind": "stochastic",
    "model": "township_tb",
    "replicates": 1500,
    "paths": 2,
    "records": 1,
}


def test_workers_repeat_the_library_from_the_seed_that_they_recorded(sqlite_service):
    http = sqlite_service.http
    result = http.run(REQUEST | {"output_step": 10}, force=True)
    alone = compute(REQUEST, output_step=10, seed=result["provenance"]["seed"])
    assert result["summary"] == alone.summary
    for name in ("series", "extinction", "paths"):
        assert http.rows(result, name) == alone.tables[name].to_pylist()


def test_chunks_that_are_computed_twice_give_the_same_tables(backend, monkeypatch):
    def lose_the_first_attempt(lease):
        attempts.append((lease.role, lease.attempt))
        if lease.attempt == 1:
            leases.release_expired(backend, everything=True)

    request, attempts = REQUEST | {"replicates": 24, "end": 2, "seed": 1}, []
    alone = compute(request)
    monkeypatch.setattr("epicohort.core_models.analyses._chunks.CHUNK_SECONDS", 1e-9)
    job = submit(backend, **request)
    while pending := leases.count_chunks(backend.database, "pending"):
        work(backend, next(iter(pending)), lose_the_first_attempt)
    assert attempts.count(("part", 2)) > 2
    stored = get_result(backend.database, "p", job).load()
    assert (stored.summary, stored.tables) == (alone.summary, alone.tables)
