"""1,000 trajectories of `township_hiv_tb`, beside CyRK's Tsit5 and scipy's odeint.

Each side is handed its parameters ready made, and reports 47 years. Validating each set, which a
job does and the peers do not, is timed in a row of its own. The peers also get the starting state,
and return six compartments; epicohort finds the start and computes every indicator.
The peers run at a tolerance of 1e-8, and epicohort at the loosest that is at least as accurate.
"""

import math
from collections import deque

import numpy as np
from CyRK import nb_diffeq_addr, nbsolve2_ivp
from numba import njit
from scipy.integrate import odeint, solve_ivp

from benchmarks.harness import Measurement, interleaved
from epicohort.core_models import get_model
from epicohort.core_models.model import Accuracy, SeriesKey
from epicohort.core_models.parameters import Timeline

TRAJECTORIES = 1000
TIMES = np.arange(1984.0, 2031.0)
PEER_TOLERANCE = 1e-8
_CHECKED = slice(None, None, 50)


def derivative(state, time, hiv_rate, tb_rate):
    """The published equations, written out by hand."""
    s1, e1, i1, s2, e2, i2 = state[0], state[1], state[2], state[3], state[4], state[5]
    people = s1 + e1 + i1 + s2 + e2 + i2
    prevalence = (s2 + e2 + i2) / people
    tb = tb_rate * (i1 + 2 / 3 * i2) / people
    hiv = hiv_rate * math.exp(-5.9 * prevalence) * prevalence
    return (
        200 - (tb + 0.02 + hiv) * s1,
        (0.89 * s1 - 0.077 * e1) * tb - (0.0203 + hiv) * e1 + 0.842 * i1,
        (0.11 * s1 + 0.077 * e1) * tb - (1.092 + hiv) * i1 + 0.0003 * e1,
        hiv * s1 - (tb + 0.1) * s2,
        (0.7 * s2 - 0.225 * e2) * tb - 0.18 * e2 + 2.8 * i2 + hiv * e1,
        (0.3 * s2 + 0.225 * e2) * tb - 4.4 * i2 + 0.08 * e2 + hiv * i1,
    )


_compiled_derivative = njit(derivative)


def _for_cyrk(out, time, state, rates):
    slopes = _compiled_derivative(state, time, rates[0], rates[1])
    for index in range(6):
        out[index] = slopes[index]


@njit
def _cyrk_all(address, starts, rates, out):
    for index in range(len(starts)):
        solution = nbsolve2_ivp(
            address,
            (TIMES[0], TIMES[-1]),
            starts[index],
            method="Tsit5",
            t_eval=TIMES.copy(),
            args=rates[index],
            rtol=PEER_TOLERANCE,
            atol=PEER_TOLERANCE,
        )
        out[index] = solution.y.T
        solution.free()


def measure() -> list[Measurement]:
    model = get_model("township_hiv_tb")
    rates = np.random.default_rng(0).uniform((0.5, 10), (0.9, 13), (TRAJECTORIES, 2))
    changes = [{"hiv_transmission_rate": a, "tb_transmission_rate": b} for a, b in rates.tolist()]
    base = model.parameter_class.parse({})
    starts = np.array([model.initial_state(base.replace(change)) for change in changes])
    keys = [SeriesKey(name) for name in model.network(base).compartments]
    address = nb_diffeq_addr(_for_cyrk)

    def ours(tolerance, chosen=slice(None)):
        accuracy = Accuracy(tolerance)
        for timeline in timelines[chosen]:
            yield model.project(timeline, TIMES, (), accuracy).series

    def validated():
        return [Timeline(base.replace(change)) for change in changes]

    timelines = validated()

    def cyrk():
        out = np.empty((TRAJECTORIES, len(TIMES), 6))
        _cyrk_all(address, starts, rates, out)
        return out

    def scipy(chosen=slice(None)):
        options = {"rtol": PEER_TOLERANCE, "atol": PEER_TOLERANCE}
        pairs = zip(starts[chosen], rates[chosen].tolist(), strict=True)
        return [odeint(derivative, start, TIMES, tuple(pair), **options) for start, pair in pairs]

    exact = np.array(
        [
            solve_ivp(
                lambda time, state, pair=pair: derivative(state, time, *pair),
                TIMES[[0, -1]],
                start,
                "DOP853",
                TIMES,
                rtol=1e-13,
                atol=1e-16,
            ).y.T
            for start, pair in zip(starts[_CHECKED], rates[_CHECKED], strict=True)
        ]
    )

    def error(states):
        return float(np.abs(np.array(states)[:, 1:] / exact[:, 1:] - 1).max())

    def our_error(tolerance):
        return error([np.array([one[key] for key in keys]).T for one in ours(tolerance, _CHECKED)])

    peers = {"CyRK Tsit5": error(cyrk()[_CHECKED]), "scipy odeint": error(scipy(_CHECKED))}
    candidates = [10 ** (-tenth / 10) for tenth in range(50, 110)]
    measurements = []
    for (name, limit), peer, target in zip(peers.items(), (cyrk, scipy), (1.0, 30.0), strict=True):
        tolerance = next(t for t in candidates if our_error(t) <= limit)
        own, other, checking = interleaved(lambda t=tolerance: deque(ours(t), 0), peer, validated)
        detail = (
            f"{own:.3f} s against {other:.3f} s; "
            f"largest relative error {our_error(tolerance):.1e} against {limit:.1e}"
        )
        work = f"{TRAJECTORIES:,} township_hiv_tb trajectories"
        against = f"{name} at {PEER_TOLERANCE:g}"
        measurements += [
            Measurement(
                f"{work}, from parameters already validated",
                against,
                other / own,
                "× faster",
                target,
                detail=detail,
            ),
            Measurement(
                f"{work}, validating each set of parameters too",
                against,
                other / (own + checking),
                "× faster",
                detail=f"{own + checking:.3f} s against {other:.3f} s, with no validation",
            ),
        ]
    return measurements
