"""What a declaration may hold, and what a process keeps of one."""

import gc
import os
import subprocess
import sys
import weakref

import pytest

from epicohort.core_models import InvalidInput, get_model
from epicohort.core_models.catalogue import kinds_of
from epicohort.core_models.engines.flows import Declaration, declared_model
from epicohort.core_models.engines.flows.model import compiled_network
from tests.core_models.declared import IMMIGRATION, declare, example, over_time, solve


def with_flow(**flow):
    return {"flows": [*example("sir")["flows"], flow]}


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"id": "township_tb"}, "id", "built-in"),
        ({"id": "My model"}, "id", "small letter"),
        ({"title": "a\x00"}, "title", "control"),
        ({"flow": []}, "flow", "did you mean 'flows'"),
        ({"compartments": {}}, "compartments", "at least 1"),
        ({"compartments": {f"c{i}": 1 for i in range(201)}}, "compartments", "at most 200"),
        ({"compartments": {"S": -1, "I": 1, "R": 0}}, "compartments.S", "greater than or equal"),
        ({"compartments": {"S": True, "I": 1, "R": 0}}, "compartments.S", "number"),
        ({"compartments": {"S": "I", "I": 1, "R": 0}}, "compartments.S", "unknown name 'I'"),
        ({"compartments": {"S": "-beta", "I": 1, "R": 0}}, "parameters", "'S' must start"),
        ({"parameters": {"beta": float("nan"), "gamma": 1}}, "parameters.beta", "finite"),
        ({"parameters": {"beta": {"value": 2, "upper": 1}}}, "parameters.beta.value", "0 to 1"),
        ({"parameters": {"beta": 1, "gamma": 1, "S": 1}}, "parameters.S", "already"),
        ({"parameters": {"beta": 1, "gamma": 1, "t": 1}}, "parameters.t", "meaning"),
        ({"parameters": {"beta": 1, "gamma": 1, "r0": 1}}, "parameters.r0", "results"),
        ({"infected": ["i"]}, "infected.0", "unknown compartment"),
        ({"infected": []}, "flows.0.new_infection", "adds nobody"),
        ({"infected": {"a": ["I"], "b": ["R"]}}, "infected", "no flow into R"),
        ({"infected": {"all": ["I"]}}, "infected.all", "results"),
        ({"indicators": {"sd_I": "I"}}, "indicators.sd_I", "results about 'I'"),
        ({"definitions": {"a": "b", "b": "2 * a"}}, "definitions.a", "depends on itself"),
        ({"indicators": {"share": "I / n"}}, "indicators.share", "character 5"),
        (with_flow(to="X", rate="1"), "flows.2.to", "unknown compartment"),
        (with_flow(rate="1"), "flows.2", "changes nothing"),
        (with_flow(to="S", change={"S": 1}, rate="1"), "flows.2.change", "one or the other"),
        (with_flow(change={"S": 0.5}, rate="1"), "flows.2.change.S", "integer"),
        (with_flow(to="S", rate="gama*I"), "flows.2.rate", "did you mean 'gamma'"),
        (with_flow(to="S", rate="1+" * 2001 + "1"), "flows.2.rate", "4000"),
        (with_flow(to="S", rate="1", name="beta"), "flows.2.name", "already"),
        ({"flows": [{"to": "S", "rate": "1+" * 1000 + "1"}] * 60}, "", "100,000 characters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_declaration_is_refused_at_its_field(change, field, cause):
    with pytest.raises(InvalidInput) as caught:
        declared_model(example("sir", **change))
    assert caught.value.problems[0].field == field
    assert cause in caught.value.problems[0].message


def test_definitions_cannot_multiply_the_work_past_the_limit():
    chain = {f"d{i}": f"sin(d{i + 1}) * d{i + 1}" for i in range(400)} | {"d400": "X"}
    assert declared_model(declare({"X": 1}, (None, "X", "d0"), definitions=chain))
    with pytest.raises(InvalidInput, match="100,000 operations"):
        declared_model(declare({"X": 1}, *[(None, "X", "d0")] * 200, definitions=chain))


@pytest.mark.parametrize("name", ["sir", "seir", "vector_host"])
def test_an_example_survives_storage_and_gets_every_kind_of_the_built_in_flow_models(name):
    model = declared_model(example(name))
    assert Declaration.parse(model.declaration.to_json()) == model.declaration
    assert kinds_of(model) == kinds_of(get_model("township_tb"))


def test_a_model_without_infection_has_no_r0():
    assert "r0" not in kinds_of(declared_model(IMMIGRATION))


def test_names_that_python_or_pydantic_use_are_ordinary_parameters():
    names = {"lambda": 1, "model_config": 2, "replace": 3, "copy": 4}
    model = declare({"X": 0}, (None, "X", "+".join(names)), parameters=names)
    assert solve(model, "run", end=1, parameters={"replace": 13}).summary[
        "final_X"
    ] == pytest.approx(20)


def test_parameters_keep_their_limits_and_those_that_only_start_a_run_take_no_intervention():
    seir = example("seir")
    assert over_time(solve(seir, "run", end=0.1, parameters={"seeds": 7})).I[0] == 7
    for fields, cause in (
        ({"parameters": {"onset_rate": -1}}, "onset_rate: must be"),
        ({"parameters": {"seasonality": 2}}, "seasonality: must be"),
        ({"parameters": {"seeds": 1e6}}, "'S' must start"),
        ({"interventions": [{"parameter": "seeds", "start": 1, "set": 1}]}, "cannot change"),
        ({"step": 0.1}, "its own steps"),
    ):
        with pytest.raises(InvalidInput, match=cause):
            solve(seir, "run", **fields)


def test_machine_code_is_freed_once_other_models_have_taken_its_place():
    def meet(number):
        model = declared_model(declare({"X": 1}, ("X", None, f"{number} * X")))
        return compiled_network(model.network(None))

    function = weakref.ref(meet(0.5).system.rates)
    assert function() is not None
    for number in range(40):
        meet(number)
    gc.collect()
    assert function() is None


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_runs_inherited_code_and_compiles_more():
    script = """
import math, os
from tests.core_models.declared import declare, solve

def decays(rate):
    final = solve(declare({"X": 1}, ("X", None, f"{rate} * X")), "run", end=1).summary["final_X"]
    return math.isclose(final, math.exp(-rate), rel_tol=1e-7)

assert decays(1)
if not os.fork():
    os._exit(0 if decays(1) and decays(2) else 1)
assert os.wait()[1] == 0 and decays(3)
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=300).returncode == 0
