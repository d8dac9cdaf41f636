"""The capabilities that the kinds `stochastic` and `fluctuations` ask of a model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.model import Accuracy, SeriesKey
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Notice, Result


@dataclass(frozen=True)
class Simulation:
    """What every replicate of one job has in common."""

    timeline: Timeline
    times: Floats
    """When to report. They increase, and the model runs from its own start."""
    age_groups: Sequence[AgeGroup]
    seed: int
    method: str = "exact"
    leap_tolerance: float = 0.01
    """For `tau_leaping`: the share by which a compartment may change in one leap."""
    recorded: int = 0
    """Replicates numbered below this return their `records`."""

    def stream(self, replicate: int, process: int = 0) -> np.random.Generator:
        """Random numbers that depend on the seed, the replicate and the process alone."""
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(replicate, process))
        )


@dataclass
class Batch:
    """Some consecutive replicates: one, or as many as fit in a few megabytes."""

    series: dict[SeriesKey, Floats]
    """Each (replicate, time), with the same keys in every batch. NaN where a value is undefined."""
    extinct: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    """For each infection, whether nobody has it: (replicate, time)."""
    events: int = 0
    records: dict[str, pa.Table] = field(default_factory=dict)
    """Tables with a `replicate` column, which the result joins end to end."""
    counts: dict[str, pa.Table] = field(default_factory=dict)
    """Tables that are summed over replicates: the columns named `count`, `*_count` and `*_total`
    add up, to a millionth, among rows that agree in all the others."""
    warnings: list[Notice] = field(default_factory=list)


@runtime_checkable
class Simulates(Protocol):
    """Can be followed through time one chance event after another."""

    @property
    def simulation_methods(self) -> Sequence[str]:
        """`exact`, and any approximations."""

    def replicate_seconds(self, simulation: Simulation) -> float:
        """Roughly what one replicate costs, which sizes chunks. It must not read a clock."""

    def simulate(self, simulation: Simulation, replicates: range) -> Iterator[Batch]:
        """The replicates in order. Each depends on `simulation` and its own number alone."""


@runtime_checkable
class SimulatesInGroups(Protocol):
    """A model that simulates several replicates in little more than the time of one."""

    def group_size(self, simulation: Simulation) -> int: ...


@runtime_checkable
class ChecksSimulations(Protocol):
    """A model that simulates, and can tell at submission that a job is too large."""

    def check_simulation(self, simulation: Simulation) -> None:
        """Raise `InvalidInput`. It must be quick, and compile nothing."""


@runtime_checkable
class SummarisesCounts(Protocol):
    """A model that simulates, and makes more of its `counts` once they are pooled."""

    def summarise_counts(self, counts: Mapping[str, pa.Table]) -> Result:
        """Its summary and warnings join the job's, and its tables stand in for `counts`."""


@dataclass(frozen=True)
class Stationary:
    """What is asked about the fluctuations around a steady state."""

    time: float
    state: int | None
    """A row of the equilibrium's `states`, or `None` for the one that the model goes to."""
    lags: Sequence[float]
    events: Sequence[str]
    window_years: float


@dataclass
class Noise:
    """Means and standard deviations over time, or as one value each at a steady state."""

    mean: dict[SeriesKey, Floats]
    sd: dict[SeriesKey, Floats]
    tables: dict[str, pa.Table] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)


@runtime_checkable
class Fluctuates(Protocol):
    """Has a linear noise approximation."""

    def compartment_count(self, parameters: Any) -> int: ...

    def event_names(self, parameters: Any) -> Sequence[str]: ...

    def noise_at_rest(
        self, parameters: Any, question: Stationary, age_groups: Sequence[AgeGroup]
    ) -> Noise:
        """Raises `ComputationFailed`, with the reason, where no stationary distribution exists."""

    def noise_along(
        self, timeline: Timeline, times: Floats, age_groups: Sequence[AgeGroup], accuracy: Accuracy
    ) -> Noise:
        """From the model's starting state, which is taken as known exactly."""
