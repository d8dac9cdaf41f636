"""What must hold for every model, checked through the capabilities that it offers."""

import json
from functools import cache
from importlib import import_module

import numpy as np
import pytest

from epicohort.core_models import InvalidInput, compute, get_model, model_ids
from epicohort.core_models.catalogue import kinds_of
from epicohort.core_models.jobs import from_record, prepare, to_record
from epicohort.core_models.parameters import Curve
from tests.core_models.cases import Case


def models(*kinds):
    # A model's checks share a process, and so its cached results.
    return [
        pytest.param(id, marks=pytest.mark.xdist_group(id))
        for id in model_ids()
        if set(kinds) <= set(kinds_of(get_model(id)))
    ]


def case_of(id) -> Case:
    return import_module(f"tests.core_models.cases.{id}").CASE


def solve(id, kind, **fields):
    case = case_of(id)
    parameters = case.parameters | fields.pop("parameters", {})
    return compute({"step": case.step} | fields, kind=kind, model=id, parameters=parameters)


def base(id):
    return prepare({"kind": "run", "model": id, "parameters": case_of(id).parameters}).parameters


def start_of(id):
    return get_model(id).start_time(base(id))


def run(id, kind="run", **fields):
    end = start_of(id) + case_of(id).years
    return solve(id, kind, **{"end": end, "check_step": False} | fields)


def columns(result):
    frame = result.frame("series")
    wide = frame.pivot(index="time", columns=["sex", "age_group", "indicator"], values="value")
    return wide.sort_index(axis="columns")


@cache
def short_run(id):
    return run(id, age_groups=["all", "0-29", "30+"])


@cache
def thresholds(id):
    return solve(id, "r0")


def scaled(id, names, factor):
    changed = base(id).adjusted(dict.fromkeys(names, (factor, 0.0))).to_json()
    return {name: changed[name] for name in names}


def evaluate(id, outputs, parameters, **fields):
    """Summary outputs of `r0`, by the quick path that sweeps take."""
    case = case_of(id)
    request = {"kind": "r0", "model": id, "parameters": case.parameters | parameters}
    job = prepare(request | {"step": case.step} | fields)
    evaluator = job.model.r0_evaluator(outputs, job.accuracy)
    return evaluator(job.parameters, job.model.start_time(job.parameters))


@pytest.mark.parametrize("id", model_ids())
def test_description_is_complete(id):
    model = get_model(id)
    assert model.id == id
    assert model.title
    assert model.question
    assert model.citations
    assert model.caveats
    assert kinds_of(model)
    assert model.structural <= set(model.parameter_class.attributes())
    for name, schema in model.parameter_class.model_json_schema()["properties"].items():
        assert schema["description"], name
        assert schema["source"], name
        assert schema["tag"] in ("published", "corrected", "reconstructed", "fitted"), name


@pytest.mark.parametrize("id", models("run"))
def test_every_set_and_preset_resolves_and_survives_its_record(id):
    model = get_model(id)
    choices = [{"parameter_set": name} for name in model.parameter_sets]
    for choice in choices + [{"presets": [name]} for name in model.presets]:
        job = prepare({"kind": "run", "model": id} | choice)
        again = from_record(json.loads(json.dumps(to_record(job), allow_nan=False)))
        assert (again.request, again.timeline) == (job.request, job.timeline)


@pytest.mark.parametrize("id", models("run"))
def test_no_compartment_is_negative_and_proportions_stay_proportions(id):
    frame, indicators = short_run(id).frame("series"), get_model(id).indicators
    counted = frame[frame.indicator.isin(case_of(id).compartments)]
    assert set(counted.indicator) == set(case_of(id).compartments)
    assert (counted.value >= 0).all()
    shares = frame[[indicators[name].unit == "proportion" for name in frame.indicator]]
    assert shares.value.dropna().between(0, 1 + 1e-12).all()


@pytest.mark.parametrize("id", models("run"))
def test_population_changes_by_entries_minus_exits(id):
    total = columns(short_run(id))["all", "all"]
    turnover = total.cumulative_entries - total.cumulative_exits
    assert total.cumulative_exits.iloc[-1] > 0
    np.testing.assert_allclose(total.population, total.population.iloc[0] + turnover, rtol=1e-9)


@pytest.mark.parametrize("id", models("run"))
def test_sexes_and_age_groups_add_up(id):
    series = columns(short_run(id))
    assert ("all", "all", "population") in series
    for name in ("population", *case_of(id).compartments):
        for parts in ([("female", "all"), ("male", "all")], [("all", "0-29"), ("all", "30+")]):
            if all((*part, name) in series for part in parts):
                total = sum(series[*part, name] for part in parts)
                np.testing.assert_allclose(total, series["all", "all", name], rtol=1e-9)


@pytest.mark.parametrize("id", [p for p in models("run") if case_of(p.values[0]).order])
def test_projection_converges_at_its_stated_order(id):
    case = case_of(id)
    runs = [short_run(id), *(run(id, step=case.step / parts) for parts in (2, 4))]
    coarse, middle, fine = (columns(one)["all", "all", case.converging] for one in runs)
    order = np.log2((coarse - middle).abs().max() / (middle - fine).abs().max())
    # Higher terms still count at a cheap step; half an order would be a different scheme.
    assert order > case.order - 0.3


@pytest.mark.parametrize("id", models("run", "r0"))
def test_tiny_seed_grows_at_the_operators_rate(id):
    assert case_of(id).growth
    for growth in case_of(id).growth:
        first, last = (start_of(id) + years for years in growth.years)
        fields = {"parameters": growth.parameters, "step": growth.step}
        result = run(id, start=first, end=last, output_step=last - first, **fields)
        early, late = columns(result)["all", "all", growth.indicator]
        expected = evaluate(id, [growth.output], growth.parameters, step=growth.step)[growth.output]
        observed = np.log(late / early) / (last - first)
        assert observed == pytest.approx(expected, rel=growth.tolerance)


@pytest.mark.parametrize("id", models("r0"))
def test_r0_reports_what_it_declares_and_sweeps_agree(id):
    model, summary = get_model(id), thresholds(id).summary
    assert set(model.r0_outputs) <= set(summary)
    outputs = [name for name in model.r0_outputs if "error" not in name]
    quick = evaluate(id, outputs, {})
    for name in outputs:
        assert quick[name] == pytest.approx(summary[name], rel=2 * model.default_tolerance), name


@pytest.mark.parametrize("id", models("r0"))
def test_r0_is_above_one_exactly_when_growth_is_positive(id):
    from scipy.optimize import brentq

    offered = get_model(id).r0_outputs
    pairs = [(n, n.replace("r0", "growth_rate")) for n in ("r0", "r0_hiv", "r0_tb") if n in offered]
    assert pairs
    for number, growth in pairs:

        def at(factor, output):
            return evaluate(id, [output], scaled(id, case_of(id).transmission, factor))[output]

        critical = brentq(lambda factor, n=number: at(factor, n) - 1, 0.02, 1.0, rtol=1e-3)
        for factor, sign in ((0.98 * critical, -1), (1.02 * critical, 1)):
            assert np.sign(at(factor, number) - 1) == np.sign(at(factor, growth)) == sign


@pytest.mark.parametrize("id", models("r0"))
def test_elasticities_agree_with_finite_differences(id):
    rows = thresholds(id).frame("elasticities").dropna(subset="elasticity")
    assert rows.elasticity.abs().max() > 0.1
    shift, checked = 2e-3, 0
    for name, group in rows.groupby("parameter"):
        outputs = list(group.output)
        try:
            up, down = (evaluate(id, outputs, scaled(id, [name], 1 + s)) for s in (shift, -shift))
        except InvalidInput:  # The parameter stands at one of its limits.
            continue
        for output, elasticity in zip(outputs, group.elasticity, strict=True):
            expected = np.log(up[output] / down[output]) / np.log((1 + shift) / (1 - shift))
            # The difference is second order in the shift, and carries the solver's own noise.
            assert elasticity == pytest.approx(expected, rel=5e-3, abs=2e-3), (output, name)
            checked += 1
    assert checked >= 0.7 * len(rows)


@pytest.mark.parametrize("id", models("equilibrium"))
def test_equilibrium_reports_what_it_declares(id):
    result = solve(id, "equilibrium")
    assert set(get_model(id).equilibrium_outputs) <= set(result.summary)
    assert {"state", "stable"} <= set(result.tables["states"].column_names)


@pytest.mark.parametrize("id", models("compare"))
def test_scenario_equals_the_run_alone_and_an_empty_one_averts_nothing(id):
    name = next(iter(case_of(id).transmission), None) or changeable(id)[0]
    change = [{"parameter": name, "start": start_of(id) + 1.3, "multiply": 0.5}]
    result = run(id, "compare", scenarios={"same": {}, "less": {"interventions": change}})
    series, differences = result.frame("series"), result.frame("differences").dropna()
    alone = run(id, interventions=change).frame("series")
    np.testing.assert_array_equal(series[series.scenario == "less"].value, alone.value)
    assert (differences[differences.scenario == "same"].value == 0).all()
    assert (result.frame("impact").query("scenario == 'same'").averted.dropna() == 0).all()
    changed = differences[(differences.scenario == "less") & (differences.value != 0)]
    assert len(changed)


def changeable(id):
    parameters = base(id)
    return [
        name
        for name, kind in parameters.numeric_types().items()
        if kind in (float, Curve) and name not in get_model(id).structural
        if parameters.value_of(name) is not None
    ]


@pytest.mark.parametrize("id", models("run"))
def test_no_intervention_is_silently_ignored(id):
    """Where changing a parameter from the beginning matters, changing it soon after must too."""
    start = start_of(id)
    fields = {"end": start + min(case_of(id).years, 3), "age_groups": ["all"]}

    def values(**changes):
        return run(id, **fields, **changes).frame("series").value.fillna(0).to_numpy()

    untouched, ignored = values(), []
    for name in changeable(id):
        try:
            during = values(
                interventions=[{"parameter": name, "start": start + 1, "multiply": 0.9}]
            )
            if (during == untouched).all():
                throughout = values(parameters=scaled(id, [name], 0.9))
                ignored += [name] * (not np.allclose(throughout, untouched, rtol=1e-9, atol=0))
        except InvalidInput:  # The smaller value is outside the parameter's limits.
            continue
    assert not ignored
