"""The forms in which a non-negative operator may be given."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import ComputationFailed

MAX_MATRIX_SIZE = 2500


@dataclass(frozen=True)
class Action:
    """An operator known by what it does to a vector, which may have negative entries.

    Without `transposed`, reproductive values and elasticities cost `size` applications.
    """

    size: int
    apply: Callable[[Floats], Floats]
    transposed: Callable[[Floats], Floats] | None = None

    def __matmul__(self, vector: Floats) -> Floats:
        return self.apply(vector)

    def matrix(self) -> Floats:
        if self.size > MAX_MATRIX_SIZE:
            raise ComputationFailed("The grid is too fine to tabulate; use a larger 'step'.")
        with np.errstate(over="ignore", invalid="ignore"):
            return np.column_stack([self.apply(unit) for unit in np.eye(self.size)])

    @property
    def T(self) -> "Action | Floats":
        if self.transposed is None:
            return self.matrix().T
        return Action(self.size, self.transposed, self.apply)


@dataclass(frozen=True)
class TwoSex:
    """Each sex infects only the other. It acts on women's entries followed by men's."""

    to_women: Floats
    """(women, men)"""
    to_men: Floats
    """(men, women)"""

    def __matmul__(self, vector: Floats) -> Floats:
        women = len(self.to_women)
        return np.concatenate([self.to_women @ vector[women:], self.to_men @ vector[:women]])

    @property
    def T(self) -> "TwoSex":
        return TwoSex(self.to_men.T, self.to_women.T)


Operator = Floats | TwoSex | Action
"""Entry (i, j) is the number of infections of type i caused by one infection of type j."""


def size_of(operator: Operator) -> int:
    if isinstance(operator, TwoSex):
        return sum(operator.to_women.shape)
    return operator.size if isinstance(operator, Action) else len(operator)
