"""The outcome of a calibration, as other jobs draw on it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.inference.unknowns import SCALE, split_name
from epicohort.core_models.results import Notice, Result

_FEW_DRAWS = 100
_INHERITED = ("not_converged", "poor_fit", "patterned_residuals", "unidentified", "at_bound")


@dataclass(frozen=True)
class Posterior:
    best: Mapping[str, float]
    """The best value of each name that is drawn. The job's parameters stand at these."""
    draws: Sequence[Mapping[str, float]]
    warnings: Sequence[Notice] = ()

    @classmethod
    def of(cls, calibration: Result, count: int) -> "Posterior":
        """Up to `count` samples, evenly spaced through the chains."""
        if "posterior" not in calibration.tables:
            raise InvalidInput("", "that calibration has no samples; it was run with 'samples' 0")
        names, samples = sorted(calibration.summary["estimates"]), calibration.tables["posterior"]
        count = min(count, len(samples))
        draws = samples.select(names).take(np.arange(count) * len(samples) // count).to_pylist()
        warnings = [
            Notice(notice.code, f"From the calibration: {notice.message}")
            for notice in calibration.warnings
            if notice.code in _INHERITED
        ]
        if count < _FEW_DRAWS:
            message = (
                f"With {count} draws the ends of intervals are rough; use {_FEW_DRAWS} or more."
            )
            warnings.append(Notice("few_draws", message))
        return cls({name: calibration.summary[name] for name in names}, draws, warnings)

    @classmethod
    def parse(cls, data: Mapping[str, Any]) -> "Posterior":
        return cls(data["best"], data["draws"], [Notice(**one) for one in data["warnings"]])

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def changes(self, index: int) -> dict[str, float]:
        """What turns the job's parameters into one draw's, through `with_values`."""
        return {
            name: value / self.best[name] if split_name(name)[1] == SCALE else value
            for name, value in sorted(self.draws[index].items())
        }

    def extremes(self) -> list[int]:
        """The draws in which some name is least or greatest."""
        columns = [np.array([draw[name] for draw in self.draws]) for name in self.best]
        return sorted({int(at) for column in columns for at in (column.argmin(), column.argmax())})

    def fixing(self, parameters: Collection[str], where: str = "the request") -> "Posterior":
        """Without the draws of these parameters, to which `where` gives values of its own."""
        free = [name for name in self.best if split_name(name)[0] not in parameters]
        return replace(
            self,
            best={name: self.best[name] for name in free},
            draws=[{name: draw[name] for name in free} for draw in self.draws],
            warnings=[*self.warnings, *self.fixed_by(parameters, where)],
        )

    def fixed_by(self, parameters: Collection[str], where: str) -> list[Notice]:
        fixed = sorted(name for name in self.best if split_name(name)[0] in parameters)
        message = (
            f"{', '.join(fixed)} came from the calibration, but {where} sets it in every draw. "
            "The other parameters are not refitted, and the intervals leave its uncertainty out."
        )
        return [Notice("fitted_parameter_fixed", message)] if fixed else []
