"""Times a workload beside its peer."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Measurement:
    work: str
    peer: str
    """What the value is relative to."""
    value: float
    unit: str
    """Such as `× faster`, `× the time` or `MB`."""
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""
    """The raw figures, and the accuracy of each side."""

    @property
    def met(self) -> bool:
        too_low = self.at_least is not None and self.value < self.at_least
        too_high = self.at_most is not None and self.value > self.at_most
        return not (too_low or too_high)


def interleaved(
    *workloads: Callable[[], object],
    rounds: int = 5,
    clock: Callable[[], float] = time.process_time,
) -> list[float]:
    """The median seconds of each workload. They take turns, after one untimed round."""
    seconds: list[list[float]] = [[] for _ in workloads]
    for _ in range(rounds + 1):
        for taken, workload in zip(seconds, workloads, strict=True):
            began = clock()
            workload()
            taken.append(clock() - began)
    return [median(taken[1:]) for taken in seconds]
