"""A kernel on a grid of ages."""

from typing import Any, Literal, NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.mixing.kernels import Kernel

Normalise = Literal["partner", "own", "none"]

_STATEMENTS = {
    "partner": "each person's shares are rescaled to sum to 1 over partners aged {:g} to {:g}",
    "own": "the shares that reach each partner age are rescaled to sum to 1 over ages {:g} to {:g}",
    "none": "partners outside ages {:g} to {:g} are dropped, and the rest are not rescaled",
}
# Smaller shares are set to 0: products with them would be subnormal, which is very slow.
_LOG_SMALLEST = -300.0


class Mixing(NamedTuple):
    shares: Floats
    """`[own age, partner cell]`. Divided by the cells' width, it is a density."""
    statement: dict[str, Any]
    """What was done, for a result's `solver["mixing"]`."""


def mixing_matrix(
    kernel: Kernel,
    ages: Floats,
    partner_edges: Floats,
    normalise: Normalise = "partner",
    *,
    sampled: bool = False,
    own_edges: Floats | None = None,
) -> Mixing:
    """The share of partners in each cell between `partner_edges`, for people of each exact age.

    The kernel is integrated over each cell or, if `sampled`, read at its centre. Normalising is
    done in logarithms, so a narrow kernel far from every cell still sums to 1. A row or column
    that the kernel does not reach at all stays 0.

    Where `ages` stand for the cells between `own_edges`, one that straddles two of a matrix's
    bands takes its share of each. Otherwise the band's edge would move to the cell's.
    """
    if own_edges is not None and kernel.jumps:
        cuts = np.union1d(own_edges, np.clip(kernel.jumps, own_edges[0], own_edges[-1]))
        middles = (cuts[:-1] + cuts[1:]) / 2
        parts = mixing_matrix(kernel, middles, partner_edges, normalise, sampled=sampled)
        weighted = np.diff(cuts)[:, None] * parts.shares
        sums = np.add.reduceat(weighted, np.searchsorted(cuts, own_edges[:-1]))
        return parts._replace(shares=sums / np.diff(own_edges)[:, None])
    own, lower, upper = ages[:, None], partner_edges[:-1], partner_edges[1:]
    if sampled:
        logs = kernel.log_density(own, (lower + upper) / 2) + np.log(upper - lower)
    else:
        logs = kernel.log_share(own, lower, upper)
    axis = 0 if normalise == "own" else 1
    if normalise != "none":
        peak = logs.max(axis=axis, keepdims=True, initial=-np.inf)
        logs = logs - np.where(np.isfinite(peak), peak, 0.0)
    shares = np.exp(logs, out=np.zeros(logs.shape), where=logs > _LOG_SMALLEST)
    if normalise != "none":
        shares /= np.maximum(shares.sum(axis=axis, keepdims=True), 1.0)
    span = ages if normalise == "own" else partner_edges
    statement = _STATEMENTS[normalise].format(span[0], span[-1])
    return Mixing(shares, {"kernel": kernel.kernel, "normalisation": statement})
