"""The `Spreads` capability of any model that declares its reproduction numbers."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial
from types import MappingProxyType
from typing import Any

import pyarrow as pa

from epicohort.core_models import progress
from epicohort.core_models.engines.spectral.elasticities import elasticities, left_vectors
from epicohort.core_models.engines.spectral.generation import ReproductionNumber
from epicohort.core_models.engines.spectral.perron import Stalled
from epicohort.core_models.engines.spectral.solver import Refined, Solver
from epicohort.core_models.engines.spectral.tables import AGE_STEP, generation_tables, stacked
from epicohort.core_models.errors import ComputationFailed, InvalidInput
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Accuracy, Evaluator, Model, P, Quantity
from epicohort.core_models.results import Notice, Result, table


class SpectralModel(Model[P]):
    """A model whose `r0`, with its tables and sweeps, follows from `reproduction_numbers`."""

    reproduction_numbers: Sequence[ReproductionNumber]
    derived_outputs: Mapping[str, Quantity] = MappingProxyType({})
    """Further outputs of `r0`, which `derive` computes."""
    derived_from: Sequence[str] = ()
    """The engine's outputs that those need."""

    def derive(self, name: str, parameters: P, found: Mapping[str, float | None]) -> float | None:
        raise NotImplementedError

    def threshold(self, parameters: P, time: float) -> float:
        """The first reproduction number, as well as the grid allows, to compare with 1."""
        solver = Solver(self.numbers_for(parameters)[0], Accuracy(self.default_tolerance))
        return solver.radius(parameters, time, with_error=False).value

    def numbers_for(self, parameters: P) -> Sequence[ReproductionNumber]:
        """Those that exist for these parameters. The others' outputs are null."""
        return self.reproduction_numbers

    @property
    def r0_outputs(self) -> Mapping[str, Quantity]:
        outputs: dict[str, Quantity] = {}
        for number in self.reproduction_numbers:
            outputs |= common(number.name)
            outputs[number.error_name] = Quantity(
                f"Estimated absolute numerical error of {number.name}"
            )
            if number.growth_name and number.doubling_name:
                outputs |= common(number.growth_name, number.doubling_name)
        return outputs | dict(self.derived_outputs)

    def check(self, parameters: P, accuracy: Accuracy) -> None:
        for number in self.numbers_for(parameters):
            finest = number.finest(parameters)
            if accuracy.step is not None and accuracy.step < finest * (1 - 1e-9):
                raise InvalidInput("step", f"must be at least {finest:.3g} for {self.id}")

    def r0_evaluator(self, outputs: Sequence[str], accuracy: Accuracy) -> Evaluator:
        solver_for = cache(partial(Solver, accuracy=accuracy))
        derived = [name for name in outputs if name in self.derived_outputs]
        wanted = {*outputs, *(self.derived_from if derived else ())}

        def evaluate(parameters: P, time: float) -> dict[str, float | None]:
            found: dict[str, float | None] = {}
            for number in self.numbers_for(parameters):
                solver, with_error = solver_for(number), number.error_name in wanted
                if with_error or number.name in wanted:
                    radius = solver.radius(parameters, time, with_error=with_error)
                    _require_converged(number.name, radius, accuracy)
                    found[number.name], found[number.error_name] = radius.value, radius.error
                if number.growth_name in wanted or number.doubling_name in wanted:
                    found |= _growth_outputs(number, _rate(solver, parameters, time))
            for name in derived:
                found[name] = self.derive(name, parameters, found)
            return {name: found.get(name) for name in outputs}

        return evaluate

    def r0(self, parameters: P, time: float, accuracy: Accuracy) -> Result:
        result = Result(dict.fromkeys(self.r0_outputs), solver={"method": "spectral"})
        parts: dict[str, list[pa.Table]] = defaultdict(list)
        numbers = self.numbers_for(parameters)
        for index, number in enumerate(numbers):
            with progress.portion(index / len(numbers), (index + 1) / len(numbers)):
                for name, part in self._report(Solver(number, accuracy), parameters, time, result):
                    parts[name].append(part)
        for name in self.derived_outputs:
            result.summary[name] = self.derive(name, parameters, result.summary)
        result.tables = {name: stacked(tables) for name, tables in parts.items()}
        return result

    def _report(
        self, solver: Solver, parameters: P, time: float, result: Result
    ) -> list[tuple[str, pa.Table]]:
        """Add one number's outputs and warnings to `result`, and return its parts of tables."""
        number, accuracy = solver.number, solver.accuracy
        radius = solver.radius(parameters, time)
        result.summary |= {number.name: float(radius.value), number.error_name: float(radius.error)}
        refined = {number.name: radius}
        if number.growth_name and radius.value > 0:
            try:
                growth = solver.growth(parameters, time)
                if growth.error > 0.1 * max(abs(growth.value), 1) and accuracy.step is None:
                    raise ComputationFailed(_shortfall(number.growth_name, growth, accuracy))
                refined[number.growth_name] = growth
                result.summary |= _growth_outputs(number, float(growth.value))
            except ComputationFailed as error:
                result.warnings.append(Notice("no_growth_rate", str(error)))

        for output, found in refined.items():
            result.solver[f"{output}_step"] = float(found.levels[-1].step)
            if not found.converged:
                code = "not_converged" if accuracy.step is None else "step_too_coarse"
                result.warnings.append(Notice(code, _shortfall(output, found, accuracy)))
        try:
            return self._tables(solver, parameters, time, refined)
        except Stalled:
            message = (
                f"{number.name} is certified, but its tables and elasticities are left out: "
                "mixing by age is too narrow for its eigenvectors to settle."
            )
            result.warnings.append(Notice("no_tables", message))
            return []

    def _tables(
        self, solver: Solver, parameters: P, time: float, refined: Mapping[str, Refined]
    ) -> list[tuple[str, pa.Table]]:
        number, accuracy = solver.number, solver.accuracy
        radius = refined[number.name]
        names = self._elastic(number, parameters)
        lefts = {
            output: left_vectors(number, found, of_growth=found is not radius)
            for output, found in refined.items()
            if names and found.value != 0
        }
        level = radius.levels[-1]
        if accuracy.step is None and level.step > AGE_STEP and not number.orders:
            level = solver.radius_at(parameters, time, max(AGE_STEP, number.finest(parameters)))
        left = lefts[number.name][-1] if number.name in lefts else None
        parts = list(generation_tables(level.generation, level.vector, left).items())
        if number.infection:
            parts = [
                (name, part.append_column("infection", pa.repeat(number.infection, len(part))))
                for name, part in parts
            ]

        for index, (output, found) in enumerate(refined.items()):
            if output in lefts:
                with progress.portion(index / len(refined), (index + 1) / len(refined)):
                    values = elasticities(
                        number,
                        found,
                        lefts[output],
                        parameters,
                        time,
                        names,
                        of_growth=found is not radius,
                    )
                columns = {"output": [output] * len(names), "parameter": names}
                parts.append(("elasticities", table(columns | {"elasticity": values})))
        return parts

    def _elastic(self, number: ReproductionNumber, parameters: P) -> list[str]:
        types = parameters.numeric_types()
        names = number.elastic
        if names is None:
            names = [n for n, kind in types.items() if kind is not int and n not in self.structural]
        return [name for name in names if parameters.value_of(name) is not None]


def _rate(solver: Solver, parameters: Any, time: float) -> float | None:
    """The growth rate, which does not exist where nobody can be infected."""
    try:
        growth = solver.growth(parameters, time, with_error=False)
    except ComputationFailed:
        if solver.radius(parameters, time, with_error=False).value == 0:
            return None
        raise
    _require_converged(str(solver.number.growth_name), growth, solver.accuracy)
    return growth.value


def _growth_outputs(number: ReproductionNumber, rate: float | None) -> dict[str, float | None]:
    doubling = math.log(2) / rate if rate is not None and rate > 0 else None
    return {str(number.growth_name): rate, str(number.doubling_name): doubling}


def _require_converged(output: str, refined: Refined, accuracy: Accuracy) -> None:
    if not refined.converged and accuracy.step is None:
        raise ComputationFailed(_shortfall(output, refined, accuracy))


def _shortfall(output: str, refined: Refined, accuracy: Accuracy) -> str:
    remedy = "Allow a larger 'tolerance'." if accuracy.step is None else "Use a smaller 'step'."
    return (
        f"At a step of {refined.levels[-1].step:.3g} years, {output} is {refined.value:.6g} with "
        f"an error of up to {refined.error:.2g}, past the tolerance of {accuracy.tolerance:g}. "
        f"{remedy}"
    )
