"""The search for every steady state, and their stability.

For each combination of infections, it relaxes a heavily infected population to rest, then runs
Newton's method from points between the states found so far, where unstable ones lie, and from
scattered points. The indices of the states that no absent infection can invade must add up to one
(Hofbauer 1990); if they do not, it tries many more points and then reports the search incomplete.
A pair of states whose indices cancel can be missed without a sign.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.flows.faces import Face, Faces
from epicohort.core_models.engines.flows.integration import integrate
from epicohort.core_models.engines.flows.system import Schedule
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.results import Notice

_BETWEEN = (1e-4, 1e-2, 0.1, 0.3, 0.6)
_SCATTERED, _THOROUGH = 6, 100
MAX_STATES = 50
# A real part below this share of the fastest rate cannot be told from zero.
_NEUTRAL = 1e-12


@dataclass(frozen=True)
class SteadyState:
    counts: Floats
    present: tuple[str, ...]
    leading_eigenvalue: float
    """The largest real part, a year, among displacements that keep conserved totals."""
    stable: bool | None
    """`None` where the linearisation cannot tell."""
    index: int


class Search:
    """`states` in order of the infections present; `settled` is the one that the model goes to."""

    def __init__(self, faces: Faces, values: Floats, initial: Floats, time: float) -> None:
        self.faces, self.system, self.initial = faces, faces.system, initial
        self.inputs = self.system.inputs(values, time)
        self.whole = faces.of(self.system.infections)
        self.moving, _ = faces.directions(self.whole, initial, self.inputs)
        self.states: list[SteadyState] = []
        self.warnings: list[Notice] = []
        self._explore(_SCATTERED)
        if self._seems_incomplete():
            self._explore(_THOROUGH if self.system.size <= 50 else 2 * _SCATTERED)
        self.settled = self._settle(Schedule.frozen(self.system, values, time))
        self.states.sort(key=lambda s: (len(s.present), s.present, s.counts[faces.infected].sum()))
        if self._seems_incomplete() and self.states:
            self._warn(
                "steady_states_may_be_missing",
                "The states found do not account for all of the dynamics: the search missed one, "
                "or some populations grow without bound.",
            )

    def _warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code, message))

    def _seems_incomplete(self) -> bool:
        decided = all(state.stable is not None for state in self.states)
        return decided and sum(state.index for state in self.states) != 1

    def _explore(self, scattered: int) -> None:
        faces, names = self.faces, list(self.system.infections)
        uninfected = faces.of(()).clearing @ self.initial
        rested = faces.relax(faces.of(()), uninfected, self.inputs)
        uninfected = uninfected if rested is None else rested
        for count in range(len(names) + 1):
            for present in combinations(names, count):
                face = faces.of(present)
                seeded = face.seeding @ uninfected
                if faces.leak(face, seeded, self.inputs) is None:
                    self._explore_face(face, seeded, scattered)

    def _explore_face(self, face: Face, seeded: Floats, scattered: int) -> None:
        faces, origin = self.faces, face.clearing @ self.initial
        _, sums = faces.directions(face, seeded, self.inputs)
        conserved = sums @ sums.T

        def newton(guess: Floats) -> None:
            progress.report(0.0)
            self._keep(face, faces.relax(face, guess, self.inputs, conserved, origin))

        for guess in (seeded, origin, *([] if sums.size else [100 * seeded, seeded / 100])):
            if (rested := faces.relax(face, guess, self.inputs)) is not None:
                drift = np.abs(conserved @ (rested - origin)[face.free]).max(initial=0)
                if drift <= 1e-9 * rested.max():
                    self._keep(face, rested)
                else:
                    newton(rested)
        below = [s.counts for s in self.states if set(s.present) <= set(face.present)]
        above = [s.counts for s in self.states if s.present == face.present] or [seeded]
        for high in above[:4]:
            for low in below[:8]:
                if low is not high:
                    for share in _BETWEEN:
                        newton(low + share * (high - low))
        random = np.random.default_rng(0)
        level = max(counts.max() for counts in (*above, seeded, origin)) or 1.0
        for _ in range(scattered):
            guess = seeded.copy()
            guess[face.free] = level * 10 ** random.uniform(-3, 0.5, len(face.free))
            newton(guess)

    def _keep(self, face: Face, counts: Floats | None) -> SteadyState | None:
        if counts is None:
            return None
        scale = max(counts.max(), self.initial.max())
        counts = np.where(counts > 1e-14 * scale, counts, 0.0)
        if self.faces.present_in(counts) != face.present:
            return None
        for state in self.states:
            gap = np.abs(state.counts - counts) - 1e-6 * counts
            if state.present == face.present and (gap[face.free] <= 1e-10 * scale).all():
                return state
        state = self._classify(face, counts)
        # A continuum of steady states is represented by those that the model itself leads to.
        if len(self.states) == MAX_STATES or (
            state.stable is None and any(s.present == face.present for s in self.states)
        ):
            return None
        self.states.append(state)
        return state

    def _classify(self, face: Face, counts: Floats) -> SteadyState:
        free = self.whole.free
        jacobian = self.system.jacobian(counts, self.inputs)
        reduced = self.moving.T @ jacobian[np.ix_(free, free)] @ self.moving
        if not reduced.size:
            return SteadyState(counts, face.present, np.nan, True, 1)
        if not np.abs(reduced).max() < 1e30:
            return SteadyState(counts, face.present, np.nan, None, 0)
        parts = np.linalg.eigvals(reduced).real
        leading, noise = float(parts.max()), _NEUTRAL * np.abs(reduced).max()
        stable = None if abs(leading) <= noise else leading < 0
        empty = np.flatnonzero(self.system.active & (counts == 0))
        invaded = (
            empty.size and np.linalg.eigvals(jacobian[np.ix_(empty, empty)]).real.max() > noise
        )
        index = 0 if invaded else (-1) ** int((parts > noise).sum())
        return SteadyState(counts, face.present, leading, stable, index)

    def _settle(self, frozen: Schedule) -> SteadyState | None:
        stable = [state for state in self.states if state.stable]
        if len(stable) == 1 and self.system.active.all():
            return stable[0]
        if len(stable) > 1:
            self._warn(
                "several_stable_states",
                f"{len(stable)} steady states are stable, so the outcome depends on the start. "
                "The summary gives the one reached from the model's own starting state.",
            )
        reached = self._follow(frozen)
        if reached is None and len(stable) == 1:
            return stable[0]
        if reached is None:
            self._warn(
                "does_not_settle",
                "From its starting state the model reaches no steady state: it may cycle or grow "
                "without bound. A 'run' shows which.",
            )
        elif reached.stable is None:
            self._warn(
                "neutral_steady_state",
                "The state reached is neither attracting nor repelling: the model is at a "
                "threshold, or has a continuum of steady states, of which only some are listed.",
            )
        return reached

    def _follow(self, frozen: Schedule) -> SteadyState | None:
        """Integrate over ever longer spans until the state stops moving."""
        system, counts, free = self.system, self.initial, self.whole.free
        for years in 10.0 ** np.arange(7):
            try:
                path = integrate(
                    frozen, counts, 0.0, np.array([0.618, 1]) * years, 1e-9, hasty=True
                ).states
            except ComputationFailed:
                return None
            before, counts = path[:, : system.size].copy()
            scale = max(counts[free].max(initial=0), self.initial.max())
            if (np.abs(counts - before) <= 1e-8 * counts + 1e-13 * scale)[free].all():
                counts = np.where(counts > 1e-12 * scale, counts, 0.0)
                face = self.faces.of(self.faces.present_in(counts))
                rested = self.faces.relax(face, face.clearing @ counts, self.inputs)
                if rested is not None and (state := self._arrive(face, rested, scale)):
                    return state
        return None

    def _arrive(self, face: Face, counts: Floats, scale: float) -> SteadyState | None:
        state = self._classify(face, counts)
        # A seed too small to have moved yet is not at rest.
        if state.stable is False and self.faces.present_in(self.initial) != face.present:
            return None
        for position, known in enumerate(self.states):
            if np.allclose(known.counts[face.free], counts[face.free], 1e-6, 1e-10 * scale):
                self.states[position] = state
                return state
        self.states.append(state)
        return state

    def counts_of(self, state: SteadyState) -> Floats:
        """With NaN in compartments that only collect, and never stop filling."""
        system = self.system
        rates = system.evaluate(system.rates, state.counts, self.inputs)
        net, turnover = rates @ system.change, np.abs(rates) @ np.abs(system.change)
        return np.where(~system.active & (np.abs(net) > 1e-9 * turnover), np.nan, state.counts)
