"""Reproduction numbers and growth rates by the next-generation method.

An infection is linearised where it is absent: F holds the derivatives of its new infections, V
those of every other movement, and R0 is the spectral radius of F V^-1 (van den Driessche and
Watmough 2002).
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.flows.faces import Face, Faces
from epicohort.core_models.engines.flows.relaxation import dominant_root
from epicohort.core_models.engines.flows.system import TRACE, System
from epicohort.core_models.errors import ComputationFailed


def output_names(infections: Sequence[str]) -> dict[str, tuple[str, str]]:
    """The quantity and the infection behind each number in the summary of `r0`."""
    forms = {"r0": "r0{}", "invasion": "invasion{}", "r0_error": "r0{}_error"}
    forms |= {"growth_rate": "growth_rate{}", "doubling_time": "doubling_time{}"}
    several = len(infections) > 1
    return {
        form.format(f"_{name}" if several else ""): (quantity, name)
        for quantity, form in forms.items()
        if several or quantity != "invasion"
        for name in infections
    }


def new_cases(system: System, infection: str) -> Floats:
    """What each flow adds to the infection's compartments as new cases: (flow, member)."""
    change = system.change[:, system.infections[infection]]
    marked = np.array([flow.new_infection for flow in system.network.flows])
    return change.clip(0) * (marked & (change.sum(axis=1) > 0))[:, None]


class Linearised:
    """One infection while it is rare. Matrices are (to, from) over its compartments."""

    def __init__(self, system: System, infection: str, new: Floats, gradients: Floats) -> None:
        members = system.infections[infection]
        gradients = gradients[:, members]
        sizes = np.abs(gradients)
        if not sizes.max() < 1e30:
            raise ComputationFailed(
                "R0 is undefined: a rate has no finite slope where the infection is absent. Look "
                "for a power below 1, or a division by an empty compartment."
            )
        gradients[sizes < 1e-60] = 0
        self.new = new.T @ gradients
        self.transitions = (new - system.change[:, members]).T @ gradients
        moves = self.transitions.copy()
        moves.flat[:: len(members) + 1] = 0
        if self.new.min() < 0 or moves.max() > 0:
            raise ComputationFailed(
                "R0 is undefined: while the infection is rare, a rate is negative or one infected "
                "compartment drains another. Check the signs of the rates, and 'infected'."
            )

    @cached_property
    def number(self) -> float:
        """Infinite if some cases never end."""
        return dominant_root(self.transitions, self.new, 0.0)

    @cached_property
    def growth_rate(self) -> float:
        jacobian = self.new - self.transitions
        return dominant_root(np.eye(len(jacobian)), jacobian, float(jacobian.diagonal().max()))

    def next_generation(self) -> Floats:
        return np.linalg.solve(self.transitions.T, self.new.T).T.clip(0)

    def modes(self) -> tuple[Floats, Floats]:
        """The stable distribution, summing to 1, and reproductive values, with mean 1 over it."""
        jacobian = self.new - self.transitions
        shift = self.growth_rate + 1e-10 * (np.abs(jacobian).max() or 1.0)
        resolvent = np.abs(np.linalg.inv(shift * np.eye(len(jacobian)) - jacobian))
        right = left = np.ones(len(jacobian))
        for _ in range(4):
            right, left = resolvent @ right, left @ resolvent
            right, left = right / right.sum(), left / left.sum()
        with np.errstate(all="ignore"):
            return right, left / (left @ right)


class Thresholds:
    """The reproduction numbers at one set of parameter values. Nothing depends on earlier ones."""

    def __init__(
        self, faces: Faces, new: dict[str, Floats], inputs: Floats, initial: Floats
    ) -> None:
        self.faces, self.system, self.new, self.inputs = faces, faces.system, new, inputs
        face = faces.of(())
        start = face.clearing @ initial
        rested = faces.relax(face, start, inputs)
        self.at_rest = (
            rested is not None and rested[face.free].sum() >= 1e-9 * start[face.free].sum()
        )
        """False if the uninfected population never settles; it is then taken as it starts."""
        self.uninfected = rested if self.at_rest and rested is not None else start
        self._require_closed((), self.uninfected)
        self._alone: dict[str, Linearised] = {}
        self.residents: dict[str, tuple[Face, Floats]] = {}
        """What each infection was found to invade, where that is not the uninfected state."""

    def _require_closed(self, present: tuple[str, ...], state: Floats) -> None:
        if event := self.faces.leak(self.faces.of(present), state, self.inputs):
            raise ComputationFailed(
                f"R0 is undefined: the rate of '{event}' is not zero when nobody is infected, so "
                "there is no infection-free state. Set that rate to 0 for this question."
            )

    def _linearise(self, infection: str, state: Floats) -> Linearised:
        gradients = self.system.rate_gradients(state, self.inputs)
        self._require_company(infection, state, gradients)
        return Linearised(self.system, infection, self.new[infection], gradients)

    def _require_company(self, infection: str, state: Floats, gradients: Floats) -> None:
        """In an empty group the first case is not rare, and slopes depend on who else arrives."""
        members, seeded = self.system.infections[infection], state.copy()
        seeded[members] += TRACE
        with np.errstate(invalid="ignore"):
            gaps = np.abs(self.system.rate_gradients(seeded, self.inputs) - gradients)[:, members]
        if 1e-9 < gaps.max() < 1e30:
            flow = int(gaps.max(axis=1).argmax())
            raise ComputationFailed(
                f"R0 is undefined: the rate of '{self.system.network.flows[flow].event}' is not "
                "proportional to the first few cases. Look for a population that is empty "
                "without infection, and give it people."
            )

    def alone(self, infection: str) -> Linearised:
        if infection not in self._alone:
            self._alone[infection] = self._linearise(infection, self.uninfected)
        return self._alone[infection]

    def invading(self, infection: str) -> Linearised:
        """Where the other infections have settled from a high level, if they persist at all."""
        others = tuple(name for name in self.system.infections if name != infection)
        face = self.faces.of(others)
        resident = self.faces.relax(face, face.seeding @ self.uninfected, self.inputs)
        if resident is not None and not self.faces.present_in(resident):
            return self.alone(infection)
        if resident is None or self._repels(face.free, resident):
            raise ComputationFailed(
                f"The invasion number of {infection} is undefined: without it, the model has no "
                "stable steady state. Follow a small seed with a 'run' instead."
            )
        self._require_closed(others, resident)
        self.residents[infection] = face, resident
        return self._linearise(infection, resident)

    def _repels(self, free: np.ndarray, state: Floats) -> bool:
        jacobian = self.system.jacobian(state, self.inputs)[free][:, free]
        largest = np.abs(jacobian).max()
        return not (largest < 1e30 and np.linalg.eigvals(jacobian).real.max() <= 1e-7 * largest)

    def value(self, quantity: str, infection: str) -> float:
        """`r0`, `invasion`, `growth_rate`, `doubling_time` or `r0_error`."""
        if quantity == "invasion":
            return self.invading(infection).number
        alone = self.alone(infection)
        if quantity == "r0":
            return alone.number
        if quantity == "r0_error":
            return self._error(infection)
        rate = alone.growth_rate
        if quantity == "growth_rate":
            return rate
        return math.log(2) / rate if rate > 0 else math.nan

    def _error(self, infection: str) -> float:
        """What further relaxation changes, and an allowance for rounding in the elimination."""
        number = self.alone(infection).number
        further = self.faces.relax(self.faces.of(()), self.uninfected, self.inputs)
        if further is None or not self.at_rest:
            return 1e-12 * number
        return abs(self._linearise(infection, further).number - number) + 1e-12 * number
