"""Kernels that find one steady state, and the threshold of a linearised infection."""

import numpy as np

from epicohort.core_models.arrays import Floats, Integers, compiled
from epicohort.core_models.engines.flows.calls import call

RESIDUAL = 1e-13
"""At rest, each compartment's net flow is below this share of its turnover."""
NEGLIGIBLE = 1e-15
"""A compartment below this share of the largest counts as empty."""


@compiled()
def _solve(matrix: Floats, vector: Floats) -> None:
    """Gaussian elimination with row pivoting, in place. A singular matrix gives NaN or infinity."""
    size = vector.size
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        for j in range(k, size):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        vector[k], vector[best] = vector[best], vector[k]
        for i in range(k + 1, size):
            if matrix[i, k] != 0:
                factor = matrix[i, k] / matrix[k, k]
                for j in range(k + 1, size):
                    matrix[i, j] -= factor * matrix[k, j]
                vector[i] -= factor * vector[k]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            vector[k] -= matrix[k, j] * vector[j]
        vector[k] /= matrix[k, k]


@compiled()
def relax(
    rates: int,
    gradients: int,
    entry_flows: Integers,
    entry_compartments: Integers,
    starts: Integers,
    targets: Integers,
    steps: Floats,
    inputs: Floats,
    free: Integers,
    conserved: Floats,
    origin: Floats,
    newton: bool,
    state: Floats,
) -> bool:
    """Move the `free` compartments of `state` to rest, keeping them positive. True on success.

    By default this takes implicit Euler steps of growing length, which follow the dynamics roughly
    and keep conserved totals. With `newton` it heads for any steady state near by, stable or not,
    whose projection by `conserved` (free, free) is that of `origin`.
    """
    size = free.size
    place = np.empty(state.size, np.int64)
    for i in range(state.size):
        place[i] = -1
    scale = 1e-300
    for i in range(size):
        place[free[i]] = i
        scale = max(scale, state[free[i]])
    flows, entries = np.empty(starts.size - 1), np.empty(entry_flows.size)
    net, turnover, move = np.empty(size), np.empty(size), np.empty(size)
    matrix = np.empty((size, size))
    pace, calm, whole = 0.0, 0, not newton
    for iteration in range(60 if newton else 1500):
        call(rates, state, inputs, flows)
        call(gradients, state, inputs, entries)
        for i in range(size):
            net[i], turnover[i] = 0.0, 0.0
            for j in range(size):
                matrix[i, j] = 0.0
        for flow in range(flows.size):
            for k in range(starts[flow], starts[flow + 1]):
                row = place[targets[k]] if targets[k] < state.size else -1
                if row >= 0:
                    net[row] += steps[k] * flows[flow]
                    turnover[row] += abs(steps[k] * flows[flow])
        for entry in range(entries.size):
            column = place[entry_compartments[entry]]
            if column >= 0 and abs(entries[entry]) < np.inf:
                for k in range(starts[entry_flows[entry]], starts[entry_flows[entry] + 1]):
                    row = place[targets[k]] if targets[k] < state.size else -1
                    if row >= 0:
                        matrix[row, column] -= steps[k] * entries[entry]
                        turnover[row] += abs(steps[k] * entries[entry]) * state[free[column]]
        tiny, resting = NEGLIGIBLE * scale, whole
        for i in range(size):
            if not abs(net[i]) < 1e200:
                return False
            vanishing = state[free[i]] <= tiny and abs(net[i]) <= tiny * abs(matrix[i, i])
            resting = resting and (abs(net[i]) <= RESIDUAL * turnover[i] or vanishing)
            if iteration == 0 and not newton:
                pace = max(pace, abs(matrix[i, i]), 1e-6)
        calm = calm + 1 if resting else 0
        if calm == 2:
            return True
        # `pace` is the inverse of the time step.
        for i in range(size):
            move[i] = net[i]
            matrix[i, i] += pace
            for j in range(conserved.shape[1]):
                matrix[i, j] += conserved[i, j]
                move[i] += conserved[i, j] * (origin[free[j]] - state[free[j]])
        _solve(matrix, move)
        share = 1.0
        for i in range(size):
            count = state[free[i]]
            if not abs(move[i]) < np.inf:
                share = 0.0
            elif move[i] < -0.9 * count - tiny:
                share = min(share, (0.9 * count + tiny) / -move[i])
        if share < 1 and resting:
            return True
        if share < 1 and not newton:
            pace *= 4
            continue
        if share == 0:
            return False
        for i in range(size):
            state[free[i]] = max(0.0, state[free[i]] + share * move[i])
            scale = max(scale, state[free[i]])
        whole = share == 1
        pace = 0.0 if newton else max(pace / 2.5, 1e-12)
    return False


@compiled()
def exceeds(level: float, weight: Floats, gain: Floats, work: Floats) -> bool:
    """Whether `level * weight - gain`, which is not positive off its diagonal, has a non-negative
    inverse. It does exactly when elimination without pivoting meets only positive pivots."""
    size = gain.shape[0]
    for i in range(size):
        for j in range(size):
            work[i, j] = level * weight[i, j] - gain[i, j]
    for k in range(size):
        if not work[k, k] > 0:
            return False
        for i in range(k + 1, size):
            if work[i, k] != 0:
                factor = work[i, k] / work[k, k]
                for j in range(k + 1, size):
                    work[i, j] -= factor * work[k, j]
    return True


@compiled()
def dominant_root(weight: Floats, gain: Floats, low: float) -> float:
    """The dominant eigenvalue of `gain` times the inverse of `weight`, known to be at least `low`.

    Bisection on `exceeds` brackets it whatever the scaling, for reducible and periodic matrices
    too, where general eigenvalue routines can be wrong without a sign. Infinite if none is found.
    """
    work = np.empty(gain.shape)
    width = 1.0
    while not exceeds(low + width, weight, gain, work):
        width *= 16
        if width > 1e30:
            return np.inf
    least, high = low, low + width
    for _ in range(200):
        middle = (low + high) / 2
        if high - low <= 2e-15 * abs(middle):
            break
        if exceeds(middle, weight, gain, work):
            high = middle
        else:
            low = middle
    return least if low == least else (low + high) / 2
