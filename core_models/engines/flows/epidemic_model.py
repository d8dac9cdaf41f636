"""Reproduction numbers, and their tables, for flow models that carry infections."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from epicohort.core_models import progress
from epicohort.core_models.engines.flows.model import FlowModel, P, compiled_network
from epicohort.core_models.engines.flows.thresholds import Thresholds
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Accuracy, Evaluator, Quantity
from epicohort.core_models.results import Notice, Result, table

_ELASTICITY_STEP = 1e-5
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
        """The quantity and the infection behind each output of `r0`."""
        quantities = ["r0", "r0_error", "growth_rate", "doubling_time"]
        if len(self.infections) == 1:
            return {quantity: (quantity, self.infections[0]) for quantity in quantities}
        quantities.insert(1, "invasion")
        return {f"{q}_{name}": (q, name) for q in quantities for name in self.infections}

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
        tables["elasticities"] = table(self._elasticities(parameters, time, summary))
        return Result(summary, tables, warnings, {"method": "next-generation matrix, bisection"})

    def _elasticities(
        self, parameters: P, time: float, summary: Mapping[str, float]
    ) -> dict[str, Any]:
        """Central differences in the logarithms, of numbers that are exact to rounding."""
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
        logs = np.full((2, len(wanted), len(names)), np.nan)
        for column, name in enumerate(names):
            progress.report(column / len(names))
            for side, sign in enumerate((1, -1)):
                moved = parameters.adjusted({name: (math.exp(sign * _ELASTICITY_STEP), 0.0)})
                with suppress(ComputationFailed), np.errstate(all="ignore"):
                    near = self._thresholds(moved, time)
                    logs[side, :, column] = np.log([near.value(*w) for w in wanted.values()])
        return {
            "output": np.repeat(np.array(list(wanted), str), len(names)),
            "parameter": np.tile(np.array(names, str), len(wanted)),
            "elasticity": ((logs[0] - logs[1]) / (2 * _ELASTICITY_STEP)).round(9).ravel() + 0.0,
        }


def _tables(thresholds: Thresholds, labels: Mapping[str, Sequence[Any]]) -> dict[str, pa.Table]:
    """Each infection on its own, in an otherwise uninfected population."""
    parts: dict[str, list[pa.Table]] = {}

    def add(name: str, infection: str, values: np.ndarray, **places: np.ndarray) -> None:
        columns: dict[str, Any] = {"infection": [infection] * len(values)}
        for prefix, compartments in places.items():
            for axis, column in labels.items():
                heading = axis if prefix == "at" else f"{prefix.rstrip('_')}_{axis}"
                columns[heading] = np.asarray(column)[compartments]
        parts.setdefault(name, []).append(table(columns | {"value": values}))

    for infection, members in thresholds.system.infections.items():
        alone = thresholds.alone(infection)
        distribution, values = alone.modes()
        add("stable_distribution", infection, distribution, at=members)
        add("reproductive_value", infection, values, at=members)
        if alone.number < math.inf:
            sources, targets = np.repeat(members, len(members)), np.tile(members, len(members))
            matrix = alone.next_generation().T.ravel()
            add("next_generation_matrix", infection, matrix, from_=sources, to=targets)
    return {name: pa.concat_tables(tables) for name, tables in parts.items()}
