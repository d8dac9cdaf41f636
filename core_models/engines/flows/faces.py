"""The parts of the state space in which only some infections are present."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.engines.flows import relaxation
from epicohort.core_models.engines.flows.system import System

_NOTHING_CONSERVED = np.empty((0, 0))
ABSENT = 1e-11
"""An infection below this share of the population has died out."""


@dataclass(frozen=True)
class Face:
    present: tuple[str, ...]
    free: Integers
    """The compartments to solve for."""
    empty: Integers
    """Those of the absent infections."""
    clearing: Floats
    """Takes a state to one in which those people are uninfected."""
    seeding: Floats
    """Takes an uninfected state to one in which half of those at risk carry what is present."""


class Faces:
    def __init__(self, system: System) -> None:
        self.system = system
        self.infected = np.zeros(system.size, bool)
        for members in system.infections.values():
            self.infected[members] = True
        self._homes = {int(i): self._home(int(i)) for i in np.flatnonzero(self.infected)}
        self._faces: dict[tuple[str, ...], Face] = {}

    def _home(self, compartment: int) -> int | None:
        """The nearest uninfected compartment from which people reach this one."""
        change, seen, waiting = self.system.change, {compartment}, deque([compartment])
        while waiting:
            for source in np.nonzero(change[change[:, waiting.popleft()] > 0] < 0)[1].tolist():
                if not self.infected[source]:
                    return source
                if source not in seen:
                    seen.add(source)
                    waiting.append(source)
        return None

    def of(self, present: Iterable[str]) -> Face:
        key = tuple(present)
        if key not in self._faces:
            self._faces[key] = self._build(key)
        return self._faces[key]

    def _build(self, present: tuple[str, ...]) -> Face:
        system = self.system
        empty = np.zeros(system.size, bool)
        for infection, members in system.infections.items():
            empty[members] |= infection not in present
        clearing, seeding = np.diag(1.0 - empty), np.eye(system.size)
        carriers: dict[int, list[int]] = {}
        for compartment, home in self._homes.items():
            if home is not None and empty[compartment]:
                clearing[home, compartment] = 1
            elif home is not None:
                carriers.setdefault(home, []).append(compartment)
            elif not empty[compartment]:
                seeding[compartment, ~self.infected] = 1e-3
        for home, compartments in carriers.items():
            seeding[home, home] = 0.5
            seeding[compartments, home] = 0.5 / len(compartments)
        free = np.flatnonzero(system.active & ~empty)
        return Face(present, free, np.flatnonzero(empty), clearing, seeding)

    def relax(
        self,
        face: Face,
        guess: Floats,
        inputs: Floats,
        conserved: Floats | None = None,
        origin: Floats | None = None,
    ) -> Floats | None:
        """A steady state of the face's free compartments; by Newton's method given `conserved`."""
        system, state = self.system, guess.copy()
        gradients, flows, compartments = system.gradients
        settled = relaxation.relax(
            system.rates.address,
            gradients.address,
            flows,
            compartments,
            *system.jumps,
            inputs,
            face.free,
            _NOTHING_CONSERVED if conserved is None else conserved,
            guess if origin is None else origin,
            conserved is not None,
            state,
        )
        return state if settled else None

    def present_in(self, state: Floats) -> tuple[str, ...]:
        least = ABSENT * np.nansum(state)
        members = self.system.infections
        return tuple(name for name in members if not state[members[name]].sum() <= least)

    def leak(self, face: Face, state: Floats, inputs: Floats) -> str | None:
        """An event that brings in an infection which is absent, if there is one."""
        system = self.system
        if not system.evaluate(system.derivative, state, inputs)[face.empty].any():
            return None
        rates = system.evaluate(system.rates, state, inputs)
        brought = np.abs(system.change[:, face.empty]).sum(axis=1) * np.abs(rates)
        return system.network.flows[int(np.argmax(brought))].event

    def directions(self, face: Face, state: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """Orthonormal columns over the free compartments: where they can move, and conserved sums.

        They come from the derivative at scattered states, so they include totals that only the
        rates conserve, as when births are set equal to deaths.
        """
        system, size = self.system, len(face.free)
        points = np.tile(state, (size + 8, 1))
        level = state[face.free].mean() if state[face.free].any() else 1.0
        scatter = np.random.default_rng(0).uniform(0.1, 1, (len(points), size))
        points[:, face.free] = scatter * (state[face.free] + level)
        rates = np.array([system.evaluate(system.rates, point, inputs) for point in points])
        rates = rates[np.isfinite(rates).all(axis=1)]
        change = system.change[:, face.free]
        if len(rates) < size:
            rates = np.eye(len(change))
        turnover = (np.abs(rates) @ np.abs(change)).max(axis=0, initial=0)
        turnover[turnover == 0] = 1
        _, strengths, rows = np.linalg.svd(rates @ change / turnover)
        rank = int((strengths > 1e-12).sum())
        basis, _ = np.linalg.qr((rows[rank:] / turnover).T, mode="complete")
        return basis[:, size - rank :], basis[:, : size - rank]
