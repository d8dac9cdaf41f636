"""Sobol indices and partial rank correlations of one output, with 95% intervals."""

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.inference.intervals import interval

RESAMPLES = 400
_VALUES_AT_ONCE = 2_000_000
_EXPLAINED = 1e-12


def sobol(values: Floats, seed: int) -> tuple[Floats, Floats]:
    """First-order and total indices, each of shape (estimate, lower, upper; parameter).

    `values` has a row a sample: the output at A, at B, then at A with each parameter from B.
    The bootstrap takes the rows to be independent, which errs wide for a Sobol sequence.
    """
    from scipy.stats import sobol_indices

    count, size = len(values), values.shape[1] - 2
    values = values / np.abs(values).max()

    def estimate(rows: np.ndarray) -> Floats:
        # Each resample is passed as if it were one more output. The first is repeated, because
        # scipy fails on one output of one parameter.
        a, b, *mixed = values.T[:, np.concatenate([rows[:1], rows])]
        found = sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=count)
        return np.stack([found.first_order, found.total_order]).reshape(2, -1, size)[:, 1:]

    random, batch = np.random.default_rng([seed, 1]), max(_VALUES_AT_ONCE // values.size, 1)
    resampled = [
        estimate(random.integers(count, size=(min(batch, RESAMPLES - done), count)))
        for done in range(0, RESAMPLES, batch)
    ]
    lower, _, upper = interval(np.concatenate(resampled, axis=1).swapaxes(0, 1))
    whole = estimate(np.arange(count)[None])[:, 0]
    first, total = np.stack([whole, lower, upper], axis=1)
    return first, total


def partial_rank_correlations(inputs: Floats, output: Floats) -> Floats:
    """Of shape (estimate, lower, upper; parameter), the interval by Fisher's transformation.

    NaN where the other parameters leave nothing of the output's ranks to explain.
    """
    from scipy.stats import norm, rankdata

    count, size = inputs.shape
    ranks = rankdata(np.column_stack([inputs, output]), axis=0)
    ranks -= ranks.mean(axis=0)
    correlations = np.full(size, np.nan)
    for index in range(size):
        pair, others = ranks[:, [index, size]], np.delete(ranks, [index, size], axis=1)
        left = pair - others @ np.linalg.lstsq(others, pair)[0]
        squares = (left**2).sum(axis=0)
        if (squares > _EXPLAINED * (pair**2).sum(axis=0)).all():
            correlations[index] = left.prod(axis=1).sum() / np.sqrt(squares.prod())
    with np.errstate(divide="ignore"):
        fisher = np.arctanh(correlations.clip(-1, 1))
    # Ranks have 1.06 times the variance that the transformation gives to normal data.
    margin = norm.ppf(0.975) * np.sqrt(1.06 / max(count - size - 2, 1))
    return np.tanh([fisher, fisher - margin, fisher + margin])
