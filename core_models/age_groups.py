"""The age groups in which outputs are reported."""

import math
import re
from dataclasses import dataclass

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput, printable

DEFAULT_AGE_GROUPS = ("15-49", "all")
_LABEL = re.compile(r"([0-9]{1,3})(?:-([0-9]{1,3})|(\+))?")


@dataclass(frozen=True)
class AgeGroup:
    """Exact ages from `lower` up to, but not including, `upper`: `15-49` ends at 50."""

    label: str
    lower: float
    upper: float

    @classmethod
    def parse(cls, label: str) -> "AgeGroup":
        if label == "all":
            return cls(label, 0.0, math.inf)
        if match := _LABEL.fullmatch(label):
            lower = int(match[1])
            upper = math.inf if match[3] else int(match[2] or lower) + 1
            if lower < upper:
                return cls(label, float(lower), float(upper))
        raise InvalidInput(
            "", f"'{printable(label)}' is not an age group; write '15-49', '20', '80+' or 'all'"
        )

    def overlap(self, edges: Floats) -> Floats:
        """The share of each age cell that lies in the group; cell i is edges[i] to edges[i+1]."""
        return np.diff(np.clip(edges, self.lower, self.upper)) / np.diff(edges)
