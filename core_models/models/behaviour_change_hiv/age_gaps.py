"""The age gaps that people ask for, before the two sexes' demands are balanced.

Matrices are `[her cohort, his cohort]`, over the active ages. Requested shares and means are those
of the youngest women who have partners, whose choice the last active age cuts off least.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.mixing import Kernel, LogLogistic, mixing_matrix

_LOG_RATES = (math.log(1e-4), math.log(1e3))


class GapChoice(NamedTuple):
    """A kernel, and the parameters of the same names that reshape it."""

    kernel: Kernel
    first_active_age: int
    last_active_age: int
    cross_generational_gap: int
    cross_generational_share: float | None
    cross_generational_target_share: float
    cross_generational_replacement: float
    cross_generational_removal: float
    peer_mixing_share: float
    peer_neighbour_share: float


class Preferences(NamedTuple):
    weights: Floats
    kept: Floats
    """The share of partnerships that removal leaves."""
    gaps: Floats
    mean_gap: float
    cross_generational_share: float
    nothing_to_cut: bool
    """Whether a cut was asked for, and the share was at its target or below already."""
    statement: dict[str, Any]

    @property
    def peers_only(self) -> bool:
        return not self.weights[self.gaps != 0].any()


@lru_cache(maxsize=64)
def preferences(choice: GapChoice) -> Preferences:
    ages = np.arange(choice.first_active_age, choice.last_active_age + 1.0)
    gaps = ages - ages[:, None]
    distant = gaps >= choice.cross_generational_gap
    target = choice.cross_generational_target_share

    def share_of(weights: Floats) -> float:
        return _requested(weights, distant)

    def with_share(share: float, field: str) -> Floats:
        """A log-logistic kernel changes its rate. Any other scales its distant gaps."""
        if isinstance(choice.kernel, LogLogistic):
            return _retimed(choice.kernel, ages, distant, share, field)
        given = _weights(choice.kernel, ages)
        present = share_of(given)
        if not 0 < present < 1:
            raise InvalidInput(
                field, "needs a 'mixing' with both closer and cross-generational gaps"
            )
        return given * np.where(distant, share / present, (1 - share) / (1 - present))

    weights = _weights(choice.kernel, ages)
    if not weights.any():
        field = "smallest_age_gap" if isinstance(choice.kernel, LogLogistic) else "mixing"
        raise InvalidInput(field, f"leaves no partners at ages {ages[0]:g} to {ages[-1]:g}")
    if choice.cross_generational_share is not None:
        weights = with_share(choice.cross_generational_share, "cross_generational_share")
    excess = share_of(weights) > target
    if excess and (replaced := choice.cross_generational_replacement):
        closer = with_share(target, "cross_generational_target_share")
        weights = (1 - replaced) * weights + replaced * closer
    neighbours = choice.peer_neighbour_share
    peers = (1 - neighbours) * (gaps == 0) + neighbours / 2 * (abs(gaps) == 1)
    weights = (1 - choice.peer_mixing_share) * weights + choice.peer_mixing_share * peers
    if not weights.any():
        raise InvalidInput("peer_neighbour_share", "leaves no partners in a single active cohort")

    share = share_of(weights)
    removed = choice.cross_generational_removal * (1 - target / share if share > target else 0.0)
    cut = bool(choice.cross_generational_replacement or choice.cross_generational_removal)
    statement = {
        "kernel": choice.kernel.kernel,
        "normalisation": "each woman's shares, and each man's, are rescaled to sum to 1 over "
        f"partners aged {ages[0]:g} to {ages[-1]:g}; the two sexes' demands are then balanced",
    }
    kept, mean = 1 - removed * distant, _requested(weights, gaps)
    in_vain = cut and (not excess or choice.peer_mixing_share == 1)
    return Preferences(weights, kept, gaps, mean, share, in_vain, statement)


def _youngest(weights: Floats) -> int:
    return int(np.argmax(weights.any(axis=1)))


def _requested(weights: Floats, values: np.ndarray) -> float:
    row = _youngest(weights)
    return float(np.average(values[row], weights=weights[row]))


def _weights(kernel: Kernel, ages: Floats) -> Floats:
    """The kernel, scaled so that the youngest women's shares sum to 1."""
    edges, sampled = np.append(ages, ages[-1] + 1), isinstance(kernel, LogLogistic)
    shares = mixing_matrix(kernel, ages + 0.5, edges, "none", sampled=sampled).shares
    return shares / (shares[_youngest(shares)].sum() or 1.0)


def _retimed(
    kernel: LogLogistic, ages: Floats, distant: np.ndarray, share: float, field: str
) -> Floats:
    from scipy.optimize import brentq

    def at(log_rate: float) -> LogLogistic:
        return kernel.model_copy(update={"rate": math.exp(log_rate)})

    def share_at(log_rate: float) -> float:
        logs = at(log_rate).log_density(ages[0], ages)
        return float(np.average(distant[0], weights=np.exp(logs - logs.max())))

    most, least = map(share_at, _LOG_RATES)
    if not least < share < most:
        raise InvalidInput(
            field,
            f"must be between {least:.3g} and {most:.3g} for this log-logistic shape and shift",
        )
    log_rate = brentq(lambda x: share_at(x) - share, *_LOG_RATES, xtol=1e-14)
    weights = _weights(at(log_rate), ages)
    if not weights.any():
        raise InvalidInput(field, "cannot be reached with so steep a log-logistic shape")
    return weights
