"""What a model is, and the capabilities that analyses ask of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.parameters import Parameters, ParameterSet, Preset, Timeline
from epicohort.core_models.results import Notice, Result

P = TypeVar("P", bound=Parameters)


@dataclass(frozen=True)
class Quantity:
    """Describes an indicator or a summary output."""

    description: str
    unit: str = ""
    threshold: float | None = None
    """The value that separates spread from extinction: 1 for a reproduction number."""


@dataclass(frozen=True)
class Accuracy:
    """A relative `tolerance` to meet, or a fixed `step` in years, which then takes precedence."""

    tolerance: float
    step: float | None = None


class Model(Generic[P]):
    """A model's description. Its module exposes one instance as `MODEL`.

    What it can compute depends on which capability protocols it satisfies.
    """

    id: str
    title: str
    question: str
    citations: Sequence[str]
    caveats: Sequence[str] = ()
    parameter_class: type[P]
    parameter_sets: Mapping[str, ParameterSet]
    """The first is the default."""
    presets: Mapping[str, Preset] = MappingProxyType({})
    indicators: Mapping[str, Quantity] = MappingProxyType({})
    """What its projections report."""
    structural: frozenset[str] = frozenset()
    """Numeric parameters that shape the grid or the starting state, so no intervention can act."""
    default_tolerance: float = 1e-4
    projection_tolerance: float | None = None
    """The default for kinds that project, where `default_tolerance` would cost too much."""
    default_years: float = 50.0
    """How long a projection runs when no end is given."""
    seconds_per_point: float = 0.01
    seconds_per_equilibrium: float = 0.2
    seconds_per_projection: float = 0.1
    """Roughly what one R0, one equilibrium and one default projection cost. They size chunks."""
    usual_fit_parameters: Mapping[str, Any] = MappingProxyType({})
    """Go with the model's usual fit to its published data, unless the request sets them."""
    warm_up: Sequence[Mapping[str, Any]] = ()
    """Tiny requests that a worker runs before it is ready, to compile kernels that are shared or
    much used. Each one delays the first start; any other kernel compiles when first needed."""

    def projection_seconds(self, parameters: P) -> float:
        """`seconds_per_projection`, unless the parameters change the cost greatly."""
        return self.seconds_per_projection

    def start_time(self, parameters: P) -> float:
        """When projections begin."""
        return 0.0

    def check(self, parameters: P, accuracy: Accuracy) -> None:
        """Raise `InvalidInput` for a step or tolerance that the model cannot honour."""


Evaluator = Callable[[Any, float], Mapping[str, float | None]]


@runtime_checkable
class Spreads(Protocol):
    """Has a reproduction number. Curves over time are frozen at `time`."""

    @property
    def r0_outputs(self) -> Mapping[str, Quantity]:
        """The numbers in the summary of `r0`."""

    def r0(self, parameters: Any, time: float, accuracy: Accuracy) -> Result:
        """Every output, with reproductive values, elasticities and the other tables."""

    def r0_evaluator(self, outputs: Sequence[str], accuracy: Accuracy) -> Evaluator:
        """A function of (parameters, time) that computes just `outputs`, as cheaply as it can.

        Successive calls are usually at neighbouring points, so it may start from its last answer.
        It raises `ComputationFailed` where it cannot meet the tolerance.
        """


@runtime_checkable
class Settles(Protocol):
    """Has steady states."""

    @property
    def equilibrium_outputs(self) -> Mapping[str, Quantity]:
        """The numbers in the summary of `equilibrium`."""

    def equilibrium(self, parameters: Any, time: float, accuracy: Accuracy) -> Result:
        """The summary, `states` and, with ages, `profile`."""


class SeriesKey(NamedTuple):
    indicator: str
    sex: str = "all"
    age_group: str = "all"


@dataclass
class Projection:
    """Indicators at the requested times. NaN marks a value that does not exist."""

    times: Floats
    series: dict[SeriesKey, Floats]
    step: float | None = None
    """The fixed step that was used, or `None` for a solver that controls its own error."""
    warnings: list[Notice] = field(default_factory=list)
    solver: dict[str, Any] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    """Anything beyond final values and peaks."""


@runtime_checkable
class Projects(Protocol):
    """Can be followed through time."""

    def project(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Projection:
        """Run from `start_time` and report at `times`, which increase and need not fit the step.

        A model without ages or sexes reports `all` alone.
        """

    def is_costly(self, parameters: Any) -> bool:
        """Whether repeating a projection at half the step is too slow to do unasked."""
