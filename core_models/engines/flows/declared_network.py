"""Checks that a declaration hangs together, and turns it into a network."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from epicohort.core_models.engines.flows.declaration import (
    Declaration,
    DeclaredFlow,
    DeclaredParameter,
)
from epicohort.core_models.engines.flows.grammar import FUNCTIONS, names_in
from epicohort.core_models.engines.flows.network import Equations, Flow, Network, positions
from epicohort.core_models.engines.flows.thresholds import output_names
from epicohort.core_models.errors import InvalidInput, unknown_name, within

MAX_OPERATIONS = 100_000
"""In all rates together, counting a definition again for each flow that uses it."""
_IN_EXPRESSIONS = ("t", "pi", *FUNCTIONS)
_IN_RESULTS = (
    *("population", "state", "stable", "infections", "leading_eigenvalue"),
    *("steady_states", "stable_states", "error", "output", "chain", "draw", "log_likelihood"),
)


def parameters_of(declaration: Declaration) -> dict[str, DeclaredParameter]:
    return {
        name: given if isinstance(given, DeclaredParameter) else DeclaredParameter(value=given)
        for name, given in declaration.parameters.items()
    }


def declared_network(declaration: Declaration) -> Network:
    """Raises `InvalidInput`. Nothing is compiled."""
    infections = _infections(declaration)
    _check_names(declaration, infections)
    flows = []
    for index, flow in enumerate(declaration.flows):
        with within("flows", index):
            flows.append(_flow(declaration, index, flow, infections))
    tallies = {
        f"cumulative_{f.name}": positions(flows, f.name) for f in declaration.flows if f.name
    }
    for name, members in infections.items():
        new = [i for i, flow in enumerate(flows) if flow.new_infection and _gain(flow, members) > 0]
        if not new:
            raise InvalidInput("infected", f"no flow into {', '.join(members)} has 'new_infection'")
        tallies[
            f"cumulative_{name}_infections" if len(infections) > 1 else "cumulative_infections"
        ] = new
    parameters = parameters_of(declaration)
    network = Network(
        compartments=list(declaration.compartments),
        parameters=list(parameters),
        flows=flows,
        definitions=_in_order(declaration.definitions),
        infections=infections,
        indicators=declaration.indicators,
        tallies=tallies,
        signed=frozenset(name for name, given in parameters.items() if given.limits[0] < 0),
    )
    _check_size(Equations(network))
    return network


def _infections(declaration: Declaration) -> dict[str, list[str]]:
    given = declaration.infected
    infections = given if isinstance(given, dict) else {"infection": given} if given else {}
    for name, members in infections.items():
        with within("infected", name if isinstance(given, dict) else ""):
            if name == "all" or name.split("_")[0] == "error" or name.endswith("_error"):
                raise InvalidInput("", f"'{name}' is used in results; choose another name")
            if not members or len(set(members)) < len(members):
                raise InvalidInput("", "must list one or more compartments, each once")
            for index, member in enumerate(members):
                _require_compartment(declaration, str(index), member)
    return infections


def _require_compartment(declaration: Declaration, field: str, name: str) -> None:
    if name not in declaration.compartments:
        raise InvalidInput(field, unknown_name("compartment", name, declaration.compartments))


def _check_names(declaration: Declaration, infections: Mapping[str, list[str]]) -> None:
    taken = dict.fromkeys(_IN_EXPRESSIONS, "has a meaning in expressions")
    reported = [*_IN_RESULTS, *output_names(list(infections))]
    taken |= dict.fromkeys(reported, "is used in results")
    for section in ("compartments", "parameters", "definitions", "indicators"):
        for name in getattr(declaration, section):
            # An indicator may report the definition of the same name.
            shared = section == "indicators" and name in declaration.definitions
            if name.startswith("cumulative_") or (name in taken and not shared):
                reason = taken.get(name, "starts like the tallies in results")
                raise InvalidInput(f"{section}.{name}", f"'{name}' {reason}; choose another name")
            taken[name] = f"is already in '{section}'"
    reported = [*declaration.compartments, *declaration.indicators, "population"]
    for name in reported:
        # `final_sd_X` and `peak_time_X` must each mean one thing.
        prefix, _, other = name.partition("_")
        if prefix in ("sd", "time") and other in reported:
            section = "compartments" if name in declaration.compartments else "indicators"
            message = f"'{name}' is used in results about '{other}'; choose another name"
            raise InvalidInput(f"{section}.{name}", message)
    tallied = ["entries", "exits", "infections", *(f"{name}_infections" for name in infections)]
    taken |= dict.fromkeys(tallied, "is used in results")
    for index, flow in enumerate(declaration.flows):
        if flow.name in taken:
            message = f"'{flow.name}' {taken[flow.name]}; choose another name"
            raise InvalidInput(f"flows.{index}.name", message)


def _flow(
    declaration: Declaration, index: int, given: DeclaredFlow, infections: Mapping[str, list[str]]
) -> Flow:
    ends = {"from": (given.source, -1), "to": (given.to, 1)}
    ends |= {f"change.{name}": (name, step) for name, step in (given.change or {}).items()}
    change = {}
    for field, (name, step) in ends.items():
        if name is not None:
            _require_compartment(declaration, field, name)
            change[name] = step
    # These cannot clash with a declared name, which holds no space.
    if given.change:
        event = f"flow {index}"
    elif given.source and given.to:
        event = f"{given.source} to {given.to}"
    else:
        event = f"into {given.to}" if given.to else f"out of {given.source}"
    flow = Flow(given.name or event, change, given.rate, given.new_infection)
    if flow.new_infection and not any(_gain(flow, members) > 0 for members in infections.values()):
        raise InvalidInput(
            "new_infection", "the flow adds nobody to the compartments in 'infected'"
        )
    return flow


def _gain(flow: Flow, members: Iterable[str]) -> int:
    return sum(flow.change.get(name, 0) for name in members)


def _in_order(definitions: Mapping[str, str]) -> dict[str, str]:
    """Each after those that it uses: JSON objects do not keep their order everywhere."""
    uses = {name: sorted(names_in(text) & definitions.keys()) for name, text in definitions.items()}
    try:
        return {name: definitions[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        cycle = error.args[1]
        through = " -> ".join(reversed(cycle[-10:]))
        raise InvalidInput(f"definitions.{cycle[0]}", f"depends on itself: {through}") from None


def _check_size(equations: Equations) -> None:
    operations = 0
    for rate in equations.rates:
        operations += len(equations.graph.needed([rate], equations.stored))
        if operations > MAX_OPERATIONS:
            message = f"the rates need more than {MAX_OPERATIONS:,} operations in all"
            raise InvalidInput("flows", message)
