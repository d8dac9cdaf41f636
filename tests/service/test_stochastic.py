"""Replicates that workers share out give what one process gives."""

from epicohort.core_models import compute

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
