"""What a model tells the engine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.spectral.operators import Operator


@dataclass(frozen=True)
class Block:
    """A run of entries in the operator's vector, such as women by age at infection."""

    ages: Floats
    """Of each entry. Entries that share an age are pooled in tables."""
    sex: str | None = None
    state: str | None = None
    widths: Floats | None = None
    """The years of age that each distinct age stands for. By default, their spacing."""
    log_scale: Floats | None = None
    """For a rescaled operator: an entry of 1 stands for exp(log_scale) infections."""


@dataclass(frozen=True)
class Generation:
    """A next-generation operator on one grid."""

    discounted: Callable[[float], Operator]
    """The operator with an infection caused t years after one's own weighted by exp(-rate t)."""
    blocks: Callable[[], Sequence[Block]] = tuple
    """The layout of its vector at rate 0. With no blocks, there are no tables by age."""
    tables: Callable[[], Mapping[str, Any]] = dict
    """Further tables, or their columns, by name. They replace the engine's of the same name."""


@dataclass(frozen=True, eq=False)
class ReproductionNumber:
    """One threshold of a model, and how to refine the grid for it."""

    generation: Callable[[Any, float, Any], Generation]
    """Of (parameters, time, grid)."""
    first_step: Callable[[Any], float]
    """Of the parameters: the coarsest step, in years, that resolves mixing and every rate."""
    finest_step: float | Callable[[Any], float]
    """The limit on work and memory."""
    orders: Sequence[float] = (2,)
    """The powers of the step in the error. Empty for a scheme that is not extrapolated."""
    ratio: float = 2.0
    """Of each step to the next."""
    grid: Callable[[Any, float], Any] = lambda parameters, step: step
    """Of (parameters, step). The grid stays as it is while elasticities vary the parameters."""
    name: str = "r0"
    growth_name: str | None = "growth_rate"
    """`None` for no growth rate. The doubling time is named to match."""
    infection: str | None = None
    """Labels its rows in tables, in a model with several numbers."""
    elastic: Sequence[str] | None = None
    """The parameters that get elasticities. By default, all numeric ones but the structural."""

    @property
    def error_name(self) -> str:
        return f"{self.name}_error"

    @property
    def doubling_name(self) -> str | None:
        return self.growth_name and self.growth_name.replace("growth_rate", "doubling_time")

    def finest(self, parameters: Any) -> float:
        return self.finest_step(parameters) if callable(self.finest_step) else self.finest_step
