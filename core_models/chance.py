"""The capabilities that the kinds `stochastic` and `fluctuations` ask of a model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats
from epicohort.core_models.model import SeriesKey
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.results import Notice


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
    """Tables whose integer column `count` is summed over replicates by all the other columns."""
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
