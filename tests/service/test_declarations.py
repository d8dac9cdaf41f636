import pytest

from epicohort.core_models import compute

SIR = {
    "id": "stored_sir",
    "compartments": {"S": 990, "I": 10, "R": 0},
    "infected": ["I"],
    "parameters": {"beta": 0.3, "gamma": 0.1},
    "flows": [
        {"from": "S", "to": "I", "rate": "beta*S*I/(S+I+R)", "new_infection": True},
        {"from": "I", "to": "R", "rate": "gamma*I"},
    ],
}


def test_a_declared_model_gets_the_kinds_of_a_built_in_one(service):
    http, job = service.http, {"model": SIR["id"]}
    created = http.post("/v1/models", json=SIR)
    assert created.status_code == 201, created.text
    assert http.get(created.headers["Location"]).json() == created.json()
    listed = {model["id"]: model["kinds"] for model in http.get("/v1/models").json()["items"]}
    assert listed[SIR["id"]] == listed["township_hiv_tb"]
    result = http.run(job | {"kind": "r0"})
    assert result["provenance"]["declaration"] == created.json()["declaration"]
    sweep = http.run(job | {"kind": "sweep", "axes": {"gamma": [0.1, 0.5]}})
    assert result["summary"]["r0"] == pytest.approx(3)
    assert http.rows(sweep, "threshold")[0]["gamma"] == pytest.approx(0.3)
    chance = {"kind": "stochastic", "end": 20, "replicates": 50, "seed": 3}
    local = compute(chance, model=SIR).tables["series"].to_pylist()
    assert http.rows(http.run(job | chance), "series") == local


def test_a_declaration_never_changes(sqlite_service):
    http = sqlite_service.http
    assert [http.post("/v1/models", json=SIR).status_code for _ in range(2)] == [201, 201]
    assert (
        http.post("/v1/models", json=SIR | {"parameters": {"beta": 1, "gamma": 1}}).status_code
        == 409
    )
    assert http.post("/v1/models", json=SIR | {"id": "township_tb"}).status_code == 422


def test_a_bad_expression_is_pointed_at_and_not_stored(sqlite_service):
    flows = [SIR["flows"][0], {"from": "I", "to": "R", "rate": "gama*I"}]
    reply = sqlite_service.http.post("/v1/models", json=SIR | {"id": "typo", "flows": flows})
    [error] = reply.json()["errors"]
    assert error["field"] == "flows.1.rate"
    assert "gama" in error["message"]
    assert sqlite_service.http.get("/v1/models/typo").status_code == 404


def test_each_project_has_its_own_models(keyed_service):
    owner, other = keyed_service.client("modeller"), keyed_service.client("stranger")
    job = {"kind": "r0", "model": SIR["id"]}
    owner.post("/v1/models", json=SIR).raise_for_status()
    assert other.get(f"/v1/models/{SIR['id']}").status_code == 404
    assert SIR["id"] not in other.get("/v1/models").text
    assert other.post("/v1/jobs", json=job).status_code == 422
    other.post(
        "/v1/models", json=SIR | {"parameters": {"beta": 1, "gamma": 0.1}}
    ).raise_for_status()
    assert [api.run(job)["summary"]["r0"] for api in (owner, other)] == pytest.approx([3, 10])
