import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from epicohort.core_models import compute

R0 = {"kind": "r0", "model": "age_gap_hiv"}


def save(service, name, **fields):
    body = {"name": name, "model": "age_gap_hiv", **fields}
    return service.http.post("/v1/parameter-sets", json=body)


def test_a_change_is_a_new_version_and_the_old_one_stays(service):
    name = f"Côte d'Ivoire; 2024/25 {uuid.uuid4()}"
    created = save(service, name, parameters={"age_gap_sd": 3})
    first, second = (
        created.json(),
        save(service, name, base=name, parameters={"age_gap_mean": 2}).json(),
    )
    assert (created.status_code, first["version"], second["version"]) == (201, 1, 2)
    assert second["base"] == first["id"]
    assert service.http.get(created.headers["location"]).json() == first
    assert service.http.get(f"/v1/parameter-sets/{name}").json() == second
    assert service.http.get("/v1/parameter-sets", params={"name": name}).json()["items"] == [
        second,
        first,
    ]
    for reference, values in [(first["id"], {}), (name, {"age_gap_mean": 2})]:
        result = service.http.run(R0 | {"parameter_set": reference})
        assert result["summary"] == compute(R0, parameters={"age_gap_sd": 3, **values}).summary


def test_a_new_version_is_not_answered_with_the_old_result(sqlite_service):
    name, found = str(uuid.uuid4()), []
    for rate in (2, 4):
        save(sqlite_service, name, parameters={"partner_change_rate": rate})
        found.append(sqlite_service.http.run(R0 | {"parameter_set": name})["summary"]["r0"])
    assert found[1] > 1.5 * found[0]


def test_versions_saved_at_once_are_all_kept(service):
    name = str(uuid.uuid4())
    with ThreadPoolExecutor(6) as threads:
        versions = threads.map(lambda _: save(service, name).json()["version"], range(6))
    assert sorted(versions) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"name": "dalbis2012"}, "name"),
        ({"name": "two\nlines"}, "name"),
        ({"name": "taken", "model": "township_hiv_tb"}, "name"),
        ({"model": None}, "model"),
        ({"base": "none"}, "base"),
        ({"job": "none"}, "job"),
        ({"parameters": {"age_gap_sd": -1}}, "parameters.age_gap_sd"),
        ({"paramters": {}}, "paramters"),
    ],
)
def test_a_bad_set_is_refused(sqlite_service, fields, field):
    save(sqlite_service, "taken")
    reply = save(sqlite_service, **{"name": "bad", **fields})
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, field)
    assert sqlite_service.http.get("/v1/parameter-sets/bad").status_code == 404


def test_only_a_fit_can_be_saved_as_a_set(sqlite_service):
    reply = save(sqlite_service, "bad", job=sqlite_service.http.run(R0)["job"])
    assert "estimates no parameters" in reply.json()["detail"]
