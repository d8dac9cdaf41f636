"""The routes that describe models and examples."""

import pytest

from epicohort.core_models import catalogue
from epicohort.examples import load_examples


def test_every_model_is_listed(sqlite_service):
    listed = {model["id"]: model for model in sqlite_service.http.get("/v1/models").json()["items"]}
    assert listed.keys() >= set(catalogue.model_ids())
    assert {"r0", "sweep", "run", "equilibrium"} <= set(listed["age_gap_hiv"]["kinds"])


@pytest.mark.parametrize("model_id", catalogue.model_ids())
def test_a_model_describes_each_parameter_and_its_defaults_are_valid(sqlite_service, model_id):
    model = sqlite_service.http.get(f"/v1/models/{model_id}").raise_for_status().json()
    properties = model["parameters"]["properties"]
    for name, described in properties.items():
        assert described.keys() >= {"description", "unit", "tag", "source", "default"}, name
    defaults = {name: described["default"] for name, described in properties.items()}
    assert catalogue.get_model(model_id).parameter_class.parse(defaults).to_json() == defaults
    assert model["parameter_sets"][model["default_parameter_set"]]["parameters"] == {}


def test_the_default_end_is_where_a_run_ends(sqlite_service):
    model = sqlite_service.http.get("/v1/models/township_hiv_tb").json()
    run = sqlite_service.http.run({"kind": "run", "model": "township_hiv_tb"})
    times = [row["time"] for row in sqlite_service.http.rows(run, "series")]
    assert (min(times), max(times)) == (model["start_time"], model["default_end"])
    assert model["r0_outputs"]["r0_tb"]["threshold"] == 1


def test_examples_are_served(sqlite_service):
    served = sqlite_service.http.get("/v1/examples").json()["items"]
    assert {example["name"]: example["job"] for example in served} == load_examples()
