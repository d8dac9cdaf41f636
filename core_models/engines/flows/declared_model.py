"""Makes a model of a user's declaration."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from pydantic import create_model

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.catalogue import model_ids
from epicohort.core_models.engines.flows.declaration import MAX_MAGNITUDE, Declaration
from epicohort.core_models.engines.flows.declared_network import declared_network, parameters_of
from epicohort.core_models.engines.flows.epidemic_model import EpidemicModel
from epicohort.core_models.engines.flows.grammar import names_in, parse
from epicohort.core_models.engines.flows.graph import Graph
from epicohort.core_models.engines.flows.machine_code import NativeFunction, compile_all
from epicohort.core_models.engines.flows.model import FlowModel
from epicohort.core_models.engines.flows.network import Network
from epicohort.core_models.errors import InvalidInput, within
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Accuracy, Projection, Quantity, SeriesKey
from epicohort.core_models.parameters import Parameters, ParameterSet, Timeline, parameter
from epicohort.core_models.results import Notice


class DeclaredModel(FlowModel[Parameters]):
    infections: Sequence[str]
    citations = ()
    caveats = ("Declared by a user: its form was checked, but not its sense.",)

    def __init__(self, declaration: Declaration, network: Network) -> None:
        self.declaration, self._network = declaration, network
        self.id, self.title = declaration.id, declaration.title or declaration.id
        self.question = declaration.description
        self.infections = tuple(network.infections)
        self.parameter_class = _parameter_class(declaration)
        self.parameter_sets = {"declared": ParameterSet("The declared values", tag="user")}
        self.indicators = (
            {name: Quantity(f"Compartment {name}", "people") for name in network.compartments}
            | common("population", "cumulative_entries", "cumulative_exits")
            | {name: Quantity(text) for name, text in network.indicators.items()}
            | {
                name: Quantity("Events since the model's start", "events")
                for name in network.tallies
            }
        )
        texts = [*network.definitions.values(), *network.indicators.values()]
        used = names_in(" ".join(texts + [flow.rate for flow in network.flows]))
        self.structural = frozenset(network.parameters) - used
        scale = 1 + (len(network.compartments) / 15) ** 2
        self.seconds_per_point *= scale
        self.seconds_per_equilibrium *= scale
        self.seconds_per_projection *= 1 + len(network.flows) / 20
        self._graph, self._starts = _starting_counts(declaration)

    def network(self, parameters: Parameters) -> Network:
        return self._network

    @cached_property
    def _starting(self) -> NativeFunction:
        return compile_all(self._graph, self._starts, {})

    def initial_state(self, parameters: Parameters) -> Floats:
        given = list(self.declaration.compartments.values())
        if not any(isinstance(start, str) for start in given):
            return np.array(given, float)
        return self._starting(np.empty(0), self.values(parameters))

    def project(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Projection:
        projection = super().project(timeline, times, age_groups, accuracy)
        counts = [projection.series[SeriesKey(name)] for name in self._network.compartments]
        rates = self.schedule(timeline).rates(projection.times, np.array(counts).T)
        if rates.min() < 0:
            # The solver's own error may take a rate that tends to zero just past it.
            noise = 100 * accuracy.tolerance * np.abs(rates).max(axis=0)
            for row, flow in np.argwhere(rates < -noise - 1e-12 * np.abs(rates).max())[:1]:
                message = (
                    f"The rate of '{self._network.flows[flow].event}' is negative at time "
                    f"{projection.times[row]:g}, so that flow runs backwards and totals count it "
                    "net. If that is meant, write the two directions as two flows."
                )
                projection.warnings.append(Notice("negative_rate", message))
        return projection

    def check(self, parameters: Parameters, accuracy: Accuracy) -> None:
        super().check(parameters, accuracy)
        counts = self.initial_state(parameters).tolist()
        for name, count in zip(self._network.compartments, counts, strict=True):
            if not 0 <= count <= MAX_MAGNITUDE:
                allowed = f"from 0 to {MAX_MAGNITUDE:g}"
                raise InvalidInput("parameters", f"'{name}' must start {allowed}, not at {count:g}")


class DeclaredEpidemic(DeclaredModel, EpidemicModel[Parameters]):
    """A declared model with `infected` compartments."""


def _parameter_class(declaration: Declaration) -> type[Parameters]:
    # Users' names are aliases, so that none can shadow an attribute of the class.
    fields: dict[str, Any] = {
        f"declared_{index}_": (
            float,
            parameter(
                given.value,
                given.description or name,
                tag="user",
                unit=given.unit,
                source=given.source or "The model's declaration",
                alias=name,
                ge=given.limits[0],
                le=given.limits[1],
            ),
        )
        for index, (name, given) in enumerate(parameters_of(declaration).items())
    }
    return create_model("DeclaredParameters", __base__=Parameters, **fields)


def _starting_counts(declaration: Declaration) -> tuple[Graph, list[int]]:
    graph, nodes = Graph(), []
    names = {name: graph.input(index) for index, name in enumerate(declaration.parameters)}
    names["pi"] = graph.number(math.pi)
    for name, start in declaration.compartments.items():
        with within("compartments", name):
            nodes.append(
                parse(start, graph, names) if isinstance(start, str) else graph.number(start)
            )
    return graph, nodes


def declared_model(declaration: Mapping[str, Any] | Declaration) -> DeclaredModel:
    """The model that a declaration describes. Raises `InvalidInput`, naming the field and token."""
    if not isinstance(declaration, Declaration):
        is_object = isinstance(declaration, Mapping)
        declaration = Declaration.parse(dict(declaration) if is_object else declaration)
    return _model_of(json.dumps(declaration.to_json()))


@lru_cache(maxsize=32)
def _model_of(text: str) -> DeclaredModel:
    declaration = Declaration.parse(json.loads(text))
    if declaration.id in model_ids():
        raise InvalidInput("id", f"'{declaration.id}' is a built-in model; choose another id")
    network = declared_network(declaration)
    model = (DeclaredEpidemic if network.infections else DeclaredModel)(declaration, network)
    model.check(model.parameter_class.parse({}), Accuracy(model.default_tolerance))
    return model
