"""Keys and projects on every route, and the guards of a service that has no key."""

import json
import re

import pytest

from epicohort.services.tables.operation import api_keys
from tests.service.running import Api, Deployment

PROBE = {"kind": "probe", "model": "age_gap_hiv"}
OPEN_TO_ALL = {"/healthz", "/readyz"}


def make_job(api):
    return api.run(PROBE)["job"]


def make_parameter_set(api):
    body = {"name": "private", "model": "age_gap_hiv"}
    return api.post("/v1/parameter-sets", json=body).raise_for_status().json()["id"]


def make_dataset(api):
    return api.post("/v1/datasets", content="year,cases\n2000,5\n").raise_for_status().json()["id"]


def make_model(api):
    flows = [{"from": "I", "rate": "rate*I"}]
    body = {"id": "private", "compartments": {"I": 1}, "parameters": {"rate": 1}, "flows": flows}
    return api.post("/v1/models", json=body).raise_for_status().json()["id"]


def make_schedule(api):
    body = {"name": "yearly", "cron": "0 0 1 1 *", "timezone": "UTC", "job": PROBE}
    made = api.post("/v1/schedules", json=body).raise_for_status().json()["id"]
    api.wait(api.post(f"/v1/schedules/{made}/run").raise_for_status().json())
    return made


def make_webhook(api):
    # No job of its project is cancelled, so nothing is ever sent.
    body = {"url": f"{api.base_url}/healthz", "events": ["job.cancelled"]}
    return api.post("/v1/webhooks", json=body).raise_for_status().json()["id"]


MAKERS = {
    "/v1/datasets": make_dataset,
    "/v1/jobs": make_job,
    "/v1/models": make_model,
    "/v1/parameter-sets": make_parameter_set,
    "/v1/schedules": make_schedule,
    "/v1/webhooks": make_webhook,
}
"""For each collection, what stores one thing in it and gives its id."""
DHIS2 = {"org_unit": "a", "elements": [{"indicator": "population", "data_element": "b"}]}
BODIES = {"/v1/jobs/{job_id}/exports/dhis2": DHIS2}
"""Valid bodies, where `{}` is not one, so that each request gets as far as the look-up."""


def operations(deployment):
    paths = deployment.http.get("/openapi.json").json()["paths"]
    return [(method.upper(), path) for path in paths for method in paths[path]]


def filled(path, first="x"):
    return re.sub(r"{\w+}", "values", re.sub(r"{\w+}", first, path, count=1))


@pytest.mark.parametrize("key", [None, "epi_unknown"])
def test_every_route_needs_a_valid_key(keyed_service, key):
    with Api(keyed_service.url, key) as stranger:
        for method, path in operations(keyed_service):
            reply = stranger.request(method, filled(path), content=b"not even JSON")
            assert reply.status_code == (200 if path in OPEN_TO_ALL else 401), (method, path)


def test_a_read_only_key_changes_nothing_on_any_route(keyed_service):
    job = make_job(keyed_service.client("shared"))
    reader = keyed_service.client("shared", read_only=True)
    for method, path in operations(keyed_service):
        refused = reader.request(method, filled(path, job), json={}).status_code == 403
        assert refused == (method != "GET" and "/exports/" not in path), (method, path)
    assert reader.result(job)["summary"] == {"total": 1}


def test_no_route_shows_or_changes_another_projects_things(keyed_service):
    owner, other = keyed_service.client("owner"), keyed_service.client("other")
    owned = {collection: make(owner) for collection, make in MAKERS.items()}
    before = {
        collection: owner.get(f"{collection}/{id}").json() for collection, id in owned.items()
    }
    for method, path in operations(keyed_service):
        collection = path.partition("/{")[0]
        if "{" in path:
            assert collection in MAKERS, f"add a maker for {collection}"
            theirs, absent = (
                other.request(method, filled(path, id), json=BODIES.get(path, {}))
                for id in (owned[collection], "absent")
            )
            assert theirs.status_code == 404, (method, path, theirs.text)
            assert theirs.text.replace(owned[collection], "absent") == absent.text, (method, path)
        elif method == "GET":
            listing = other.get(filled(path)).text
            assert not any(f'"{id}"' in listing for id in owned.values()), path
    for collection, id in owned.items():
        assert other.get(f"{collection}/{id}").status_code == 404
        assert owner.get(f"{collection}/{id}").raise_for_status().json() == before[collection]


def test_projects_share_no_results_idempotency_keys_or_references(keyed_service):
    one, two = keyed_service.client("one"), keyed_service.client("two")
    headers = {"Idempotency-Key": "same"}
    first = one.wait(one.submit(PROBE, headers=headers))
    second = two.wait(two.submit(PROBE, headers=headers))
    assert (second["id"] == first["id"], second["reused"]) == (False, False)
    for reference in (make_parameter_set(one), "private"):
        assert one.run(PROBE | {"parameter_set": reference})
        assert two.post("/v1/jobs", json=PROBE | {"parameter_set": reference}).status_code == 422
    uses = {"model": make_model(one)}, {"parameters": {"mortality": {"dataset": make_dataset(one)}}}
    for use, cause in zip(uses, ("unknown model", "no dataset"), strict=True):
        assert cause in two.post("/v1/jobs", json=PROBE | use).json()["detail"]
    borrowed = two.post("/v1/parameter-sets", json={"name": "a", "job": first["id"]})
    assert "there is no job" in borrowed.json()["detail"]


def test_a_key_is_stored_hashed_never_logged_and_can_be_revoked(keyed_service, cli, monkeypatch):
    monkeypatch.setenv("EPICOHORT_DATA_DIR", str(keyed_service.settings["data_dir"]))
    secret = cli("keys", "create", "--project", "cli", "--name", "[b]x")[1].strip()
    with Api(keyed_service.url, secret) as api:
        assert api.get("/v1/jobs", headers={"Host": "models.example"}).status_code == 200
        assert keyed_service.http.get("/v1/jobs", headers={"X-API-Key": secret}).status_code == 200
        listed = cli("keys", "--json")[1]
        [key] = [key for key in json.loads(listed) if key["project"] == "cli"]
        assert [cli("keys", "revoke", id)[0] for id in ("absent", key["id"])] == [5, 0]
        assert api.get("/v1/jobs").status_code == 401
    with keyed_service.database.connect() as connection:
        stored = str(connection.execute(api_keys.select()).all())
    assert secret[-64:] not in stored + listed + keyed_service.log


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "models.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Origin": "https://models.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"X-Forwarded-For": "192.0.2.1"}, 403),
    ],
)
@pytest.mark.parametrize("path", ["/v1/jobs", "/docs"])
def test_with_no_key_only_this_machine_is_served(sqlite_service, path, headers, status):
    assert sqlite_service.http.get(path, headers=headers).status_code == status


def test_with_no_key_it_refuses_to_listen_beyond_loopback(tmp_path):
    with Deployment(tmp_path) as deployment:
        refused = deployment.cli("serve", "--host", "0.0.0.0")
    assert refused.returncode == 1
    assert "epicohort keys create" in refused.stderr
