"""Proposals from mixtures of Student-t distributions that resemble the posterior of the scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import RandomState

from epicohort.core_models.analyses.calibration.straightening import Straightening
from epicohort.core_models.analyses.calibration.surrogate import Surrogate
from epicohort.core_models.arrays import Floats

_DEGREES = 6
_CANDIDATES = 300
_MAX_COMPONENTS = 10
_MAX_POINTS = 4000
_EM_STEPS = 25
# The modes and the priors are never adapted away, so that every region can still be proposed.
_MOST_LEARNT_SHARE = 0.92
_PRIOR_SHARE = 0.2


@dataclass(frozen=True)
class Mixture:
    weights: Floats
    means: Floats
    covariances: Floats
    """Scale matrices, of shape (component, parameter, parameter)."""

    @classmethod
    def parse(cls, data: Mapping[str, Any]) -> "Mixture":
        return cls(*(np.array(data[name], float) for name in ("weights", "means", "covariances")))

    def to_json(self) -> dict[str, Any]:
        return {name: getattr(self, name).tolist() for name in ("weights", "means", "covariances")}

    @cached_property
    def _roots(self) -> np.ndarray:
        # The jitter lets a matrix that is singular to rounding be factored.
        jitter = 1e-12 * self.covariances * np.eye(self.means.shape[1])
        return np.linalg.cholesky(self.covariances + jitter)

    @cached_property
    def _whiteners(self) -> np.ndarray:
        return np.linalg.inv(self._roots)

    @cached_property
    def log_volumes(self) -> Floats:
        return np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)

    def distances(self, points: Floats) -> Floats:
        """Squared Mahalanobis distances, of shape (component, point)."""
        offsets = (points - self.means[:, None]) @ self._whiteners.transpose(0, 2, 1)
        return (offsets**2).sum(axis=2)

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant."""
        kernels = -0.5 * (_DEGREES + points.shape[1]) * np.log1p(self.distances(points) / _DEGREES)
        return np.logaddexp.reduce((np.log(self.weights) - self.log_volumes)[:, None] + kernels)

    def draw(self, random: RandomState, count: int = 1, centred: bool = False) -> Floats:
        """Points, or if `centred` their offsets from their components' means."""
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], random.rand(count))
        stretches = np.sqrt(_DEGREES / random.chisquare(_DEGREES, (count, 1)))
        normals = random.randn(count, self.means.shape[1])
        offsets = stretches * np.einsum("nij,nj->ni", self._roots[chosen], normals)
        return offsets if centred else self.means[chosen] + offsets


def around_modes(searches: Sequence[Mapping[str, Any]]) -> Mixture:
    """Laplace's approximation at each distinct mode that is not negligible."""
    found = sorted(searches, key=lambda search: -search["log_density"])
    means, covariances = (np.array([one[key] for one in found]) for key in ("mode", "covariance"))
    every = Mixture(np.ones(len(found)), means, covariances)
    log_masses = np.array([one["log_density"] for one in found]) + every.log_volumes
    distances = every.distances(means)
    kept: list[int] = []
    for index in np.flatnonzero(log_masses >= log_masses.max() - 8):
        if len(kept) < _MAX_COMPONENTS and (distances[kept, index] > 1).all():
            kept.append(int(index))
    # The masses are rough, so they are tempered.
    weights = np.exp(0.5 * (log_masses[kept] - log_masses.max()))
    return Mixture(weights / weights.sum(), means[kept], covariances[kept])


@dataclass(frozen=True)
class Proposal:
    """Where a chain may go next. Its methods are proposal functions of emcee's, for one walker."""

    steady: Mixture
    """The modes and the priors."""
    learnt: Mixture
    """Fitted to the chains' history, in the coordinates of `straightening`."""
    learnt_share: float
    straightening: Straightening

    @classmethod
    def fit(cls, modes: Mixture, history: Floats) -> "Proposal":
        """The history counts for more as it grows."""
        size = modes.means.shape[1]
        history = history[:: 1 + len(history) // _MAX_POINTS]
        distinct = np.unique(history, axis=0)
        learnt, share, straightening = modes, 0.9, Straightening.none(size)
        if (count := len(distinct)) > 3 * size + 3:
            straightening = Straightening.fit(distinct)
            components = int(np.clip(count // (12 * size + 20), 1, _MAX_COMPONENTS))
            learnt = _fit(straightening.apply(history), components, count)
            share = min(count / (count + 8 * size), _MOST_LEARNT_SHARE)
        steady = Mixture(
            np.append((1 - _PRIOR_SHARE) * modes.weights, _PRIOR_SHARE),
            np.concatenate([modes.means, np.zeros((1, size))]),
            np.concatenate([modes.covariances, np.eye(size)[None]]),
        )
        return cls(steady, learnt, share, straightening)

    @classmethod
    def parse(cls, data: Mapping[str, Any]) -> "Proposal":
        steady, learnt = Mixture.parse(data["steady"]), Mixture.parse(data["learnt"])
        return cls(steady, learnt, data["learnt_share"], Straightening.parse(data["straightening"]))

    def to_json(self) -> dict[str, Any]:
        parts = {name: getattr(self, name) for name in ("steady", "learnt", "straightening")}
        return {name: part.to_json() for name, part in parts.items()} | {
            "learnt_share": self.learnt_share
        }

    def widened(self) -> "Proposal":
        """With half of the learnt draws twice as far out, which screening can afford."""
        weights, means, covariances = (
            self.learnt.weights,
            self.learnt.means,
            self.learnt.covariances,
        )
        wide = Mixture(
            np.tile(weights / 2, 2),
            np.tile(means, (2, 1)),
            np.vstack([covariances, 4 * covariances]),
        )
        return replace(self, learnt=wide)

    def independent(self, now: Floats, random: RandomState) -> tuple[Floats, Floats]:
        """A fresh draw, and the logarithm of Hastings' ratio."""
        new = self._draw(random, 1)
        return new, -np.diff(self._log_density(np.concatenate([now, new])))

    def screened(
        self, surrogate: Surrogate, now: Floats, random: RandomState
    ) -> tuple[Floats, Floats]:
        """One of many fresh draws, or `now`, chosen by its importance weight under the surrogate.

        That choice is reversible for the surrogate, whose densities therefore give the ratio.
        """
        candidates = np.concatenate([now, self._draw(random, _CANDIDATES)])
        heights = surrogate.log_density(candidates)
        noise = random.gumbel(size=len(candidates))
        chosen = np.argmax(heights - self._log_density(candidates) + noise)
        return candidates[[chosen]], heights[[0]] - heights[chosen]

    def local(self, now: Floats, random: RandomState) -> tuple[Floats, Floats]:
        """A symmetric step along the ridge, of a random length."""
        length = 1.2 / np.sqrt(now.shape[1]) * np.exp(random.uniform(-1, 1))
        step = length * self.learnt.draw(random, centred=True)
        return self.straightening.undo(self.straightening.apply(now) + step), np.zeros(1)

    def _draw(self, random: RandomState, count: int) -> Floats:
        learnt = random.binomial(count, self.learnt_share)
        straight = self.learnt.draw(random, learnt)
        steady = self.steady.draw(random, count - learnt)
        return np.concatenate([self.straightening.undo(straight), steady])

    def _log_density(self, points: Floats) -> Floats:
        return np.logaddexp(
            np.log(self.learnt_share) + self.learnt.log_density(self.straightening.apply(points)),
            np.log1p(-self.learnt_share) + self.steady.log_density(points),
        )


def _fit(points: Floats, components: int, distinct: int) -> Mixture:
    """Expectation-maximisation for normal components, from slices along the longest axis."""
    count, size = points.shape
    overall = np.atleast_2d(np.cov(points.T))
    ranks = np.argsort(np.argsort(points @ np.linalg.eigh(overall)[1][:, -1], kind="stable"))
    shares = (ranks * components // count == np.arange(components)[:, None]).astype(float)
    # Each component is given a few imagined points, so that none collapses on a repeated state.
    imagined = (size + 2) * count / distinct
    for _ in range(_EM_STEPS if components > 1 else 1):
        shares = shares[shares.sum(axis=1) > 1e-3 * count]
        totals = shares.sum(axis=1)
        means = shares @ points / totals[:, None]
        offsets = points - means[:, None]
        scatters = (shares[:, :, None] * offsets).transpose(0, 2, 1) @ offsets
        typical = scatters.sum(axis=0) / count + 1e-3 * overall + 1e-20 * np.eye(size)
        covariances = (scatters + imagined * typical) / (totals + imagined)[:, None, None]
        mixture = Mixture(totals / totals.sum(), means, covariances)
        logs = (np.log(totals) - mixture.log_volumes)[:, None] - 0.5 * mixture.distances(points)
        shares = np.exp(logs - np.logaddexp.reduce(logs))
    return mixture
