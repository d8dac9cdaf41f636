"""What the suite over all models needs to know of each: a module a model, exposing `CASE`."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Growth:
    """A projection in which a tiny seed grows at a rate that `r0` also reports."""

    parameters: dict
    """A tiny seed, and nothing that the linear operator leaves out."""
    indicator: str
    years: tuple[float, float]
    """Since the model's start: after the transient, and before saturation."""
    tolerance: float
    """Relative. Say what sets it."""
    output: str = "growth_rate"
    step: float | None = None


@dataclass(frozen=True)
class Case:
    compartments: tuple[str, ...]
    """Indicators that count people."""
    transmission: tuple[str, ...] = ()
    """Parameters that, scaled together, carry every reproduction number across 1."""
    parameters: dict = field(default_factory=dict)
    """Applied in every check."""
    years: float = 10.0
    """The length of a short projection."""
    step: float | None = None
    """A coarse, cheap step, in the asymptotic range. `None` for a solver that picks its own."""
    order: float | None = None
    """The stated order of convergence, measured at `step`, its half and its quarter."""
    converging: str = "hiv_prevalence"
    """The indicator on which that order is measured."""
    growth: tuple[Growth, ...] = ()
