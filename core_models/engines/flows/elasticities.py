"""Elasticities of reproduction numbers, as central differences in the logarithms.

A nudged parameter moves the steady state too. One Newton step from the known state follows it, with
an error that is the same on both sides and so cancels.
"""

import math
from collections.abc import Sequence

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.flows.faces import Face
from epicohort.core_models.engines.flows.relaxation import dominant_root
from epicohort.core_models.engines.flows.thresholds import Thresholds

_STEP = 1e-5
FACTORS = (math.exp(_STEP), math.exp(-_STEP))
_SINGULAR = 1e-13
_VALUES_AT_ONCE = 1_000_000


def elasticities(
    base: Thresholds, wanted: Sequence[tuple[str, str]], inputs: Floats, initial: Floats
) -> Floats:
    """(output, parameter), for each `(quantity, infection)` that `base` has computed.

    Rows of `inputs` and `initial` are for each parameter in turn, times each of `FACTORS`.
    """
    system, face = base.system, base.faces.of(())
    uninfected = initial @ face.clearing.T
    if base.at_rest:
        uninfected = _moved(base, face, base.uninfected, inputs, uninfected)
    size = 1 + _VALUES_AT_ONCE // system.change.size
    numbers = np.empty((len(wanted), len(inputs)))
    for row, (quantity, infection) in enumerate(wanted):
        states = uninfected
        if quantity == "invasion" and infection in base.residents:
            face, resident = base.residents[infection]
            states = _moved(base, face, resident, inputs, uninfected @ face.seeding.T)
        members, new = system.infections[infection], base.new[infection]
        weights = np.hstack([new, new - system.change[:, members]]).T
        for first in range(0, len(inputs), size):
            progress.report((row + first / len(inputs)) / len(wanted))
            some = slice(first, first + size)
            both = weights @ system.rate_gradients(states[some], inputs[some])[..., members]
            pairs = np.ascontiguousarray(both).reshape(-1, 2, len(members), len(members))
            numbers[row, some] = [dominant_root(pair[1], pair[0], 0.0) for pair in pairs]
    with np.errstate(all="ignore"):
        return (np.log(numbers[:, ::2] / numbers[:, 1::2]) / (2 * _STEP)).round(9) + 0.0


def _moved(base: Thresholds, face: Face, state: Floats, inputs: Floats, starts: Floats) -> Floats:
    """The steady state for each row of `inputs`. Conserved totals are those of `starts`."""
    system, free = base.system, face.free
    jacobian = system.jacobian(state, base.inputs)[free][:, free]
    jacobian[~np.isfinite(jacobian)] = 0
    scales = np.abs(jacobian).max(axis=1, initial=0)
    scales[scales == 0] = 1
    left, strengths, _ = np.linalg.svd(jacobian / scales[:, None])
    null = left[:, strengths < _SINGULAR]
    conserved = null @ np.linalg.qr(null / scales[:, None])[0].T
    moved = np.tile(state, (len(inputs), 1))
    rates = system.evaluate(system.rates, moved, inputs)
    net = rates @ system.change[:, free] / scales + (starts - state)[:, free] @ conserved.T
    moved[:, free] += net @ np.linalg.pinv(conserved - jacobian / scales[:, None]).T
    # Rounding must not put people where there are none.
    return np.where(state > 0, moved.clip(0), 0.0)
