"""Reproduction numbers, and their tables, for flow models that carry infections."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.engines.flows.elasticities import FACTORS, elasticities
from epicohort.core_models.engines.flows.model import FlowModel, P, compiled_network
from epicohort.core_models.engines.flows.thresholds import Thresholds, output_names
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Accuracy, Evaluator, Quantity
from epicohort.core_models.results import Notice, Result, table

_NOT_AT_REST = Notice(
    "no_infection_free_state",
    "Without infection the population grows or shrinks for ever, so R0 holds for the starting "
    "population only. Let deaths balance births to make it a lasting threshold.",
)
_ENDLESS = Notice(
    "infinite_r0",
    "R0 is infinite: some cases never end, or multiply through a flow that is not marked "
    "'new_infection'. Add a way out of infection or mark that flow; the growth rate still holds.",
)


class EpidemicModel(FlowModel[P]):
    """A flow model whose network names at least one infection."""

    infections: Sequence[str]
    without_elasticity: frozenset[str] = frozenset()
    """Parameters that shape the grid or only start a projection."""

    @cached_property
    def _threshold_names(self) -> dict[str, tuple[str, str]]:
        return output_names(self.infections)

    @cached_property
    def r0_outputs(self) -> Mapping[str, Quantity]:
        if len(self.infections) == 1:
            return common(*self._threshold_names)
        general = common("r0", "r0_error", "growth_rate", "doubling_time")
        general["invasion"] = Quantity("Reproduction number where the others are endemic", "", 1.0)
        return {
            name: replace(general[quantity], description=f"{general[quantity].description}: {of}")
            for name, (quantity, of) in self._threshold_names.items()
        }

    def _thresholds(self, parameters: P, time: float) -> Thresholds:
        compiled = compiled_network(self.network(parameters))
        inputs = compiled.system.inputs(self.values(parameters), time)
        return Thresholds(
            compiled.faces, compiled.new_cases, inputs, self.initial_state(parameters)
        )

    def r0_evaluator(self, outputs: Sequence[str], accuracy: Accuracy) -> Evaluator:
        wanted = {name: self._threshold_names[name] for name in outputs}

        def evaluate(parameters: P, time: float) -> dict[str, float | None]:
            thresholds = self._thresholds(parameters, time)
            if not thresholds.at_rest:
                raise ComputationFailed(_NOT_AT_REST.message)
            values = {name: thresholds.value(*what) for name, what in wanted.items()}
            if math.inf in values.values():
                raise ComputationFailed(_ENDLESS.message)
            return {name: None if math.isnan(value) else value for name, value in values.items()}

        return evaluate

    def r0(self, parameters: P, time: float, accuracy: Accuracy) -> Result:
        thresholds = self._thresholds(parameters, time)
        warnings = [] if thresholds.at_rest else [_NOT_AT_REST]
        summary = {}
        for name, (quantity, infection) in self._threshold_names.items():
            try:
                summary[name] = thresholds.value(quantity, infection)
            except ComputationFailed as failure:
                if quantity != "invasion":
                    raise
                summary[name] = math.nan
                warnings.append(Notice("no_invasion_number", str(failure)))
        if math.inf in summary.values():
            warnings.append(_ENDLESS)
        tables = _tables(thresholds, self.labels(parameters))
        tables["elasticities"] = table(self._elasticities(thresholds, parameters, time, summary))
        return Result(summary, tables, warnings, {"method": "next-generation matrix, bisection"})

    def _elasticities(
        self, base: Thresholds, parameters: P, time: float, summary: Mapping[str, float]
    ) -> dict[str, Any]:
        wanted = {
            name: what
            for name, what in self._threshold_names.items()
            if what[0] in ("r0", "invasion") and 0 < summary[name] < math.inf
        }
        names = [
            name
            for name, kind in parameters.numeric_types().items()
            if kind is float and name not in self.without_elasticity
        ]
        nudged = [parameters.adjusted({n: (factor, 0.0)}) for n in names for factor in FACTORS]
        values = np.empty(0)
        if nudged and wanted:
            inputs = np.array([base.system.inputs(self.values(one), time) for one in nudged])
            initial = np.array([self.initial_state(one) for one in nudged])
            values = elasticities(base, list(wanted.values()), inputs, initial).ravel()
        return {
            "output": np.repeat(np.array(list(wanted), str), len(names)),
            "parameter": np.tile(np.array(names, str), len(wanted)),
            "elasticity": values,
        }


def _tables(thresholds: Thresholds, labels: Mapping[str, Sequence[Any]]) -> dict[str, pa.Table]:
    """Each infection on its own, in an otherwise uninfected population."""
    parts: dict[str, dict[str, list[Any]]] = {}

    def add(name: str, infection: str, values: Floats, places: Mapping[str, Integers]) -> None:
        columns = parts.setdefault(name, {"infection": []})
        columns["infection"] += [infection] * len(values)
        for prefix, compartments in places.items():
            for axis, column in labels.items():
                columns.setdefault(prefix + axis, []).extend(
                    column[i] for i in compartments.tolist()
                )
        columns.setdefault("value", []).extend(values.tolist())

    for infection, members in thresholds.system.infections.items():
        alone = thresholds.alone(infection)
        distribution, values = alone.modes()
        add("stable_distribution", infection, distribution, {"": members})
        add("reproductive_value", infection, values, {"": members})
        if alone.number < math.inf:
            pairs = {
                "from_": np.repeat(members, len(members)),
                "to_": np.tile(members, len(members)),
            }
            add("next_generation_matrix", infection, alone.next_generation().T.ravel(), pairs)
    return {name: table(columns) for name, columns in parts.items()}
