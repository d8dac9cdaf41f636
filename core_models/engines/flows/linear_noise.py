"""The linear noise approximation: Gaussian fluctuations around the deterministic solution.

With rates w, their gradients G and jumps v, the drift is A = sum v G and the diffusion is
D = sum w v v'. The covariance obeys C' = A C + C A' + D.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.chance import Noise, Stationary
from epicohort.core_models.engines.flows.correlations import Correlations
from epicohort.core_models.engines.flows.integration import integrate, solve_in_python, step_control
from epicohort.core_models.engines.flows.steady_states import Search, SteadyState
from epicohort.core_models.engines.flows.system import Schedule, Stretch, System
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.model import Accuracy, SeriesKey
from epicohort.core_models.results import Notice

Report = Callable[[Floats], dict[SeriesKey, Floats]]
"""From a network's outputs, along the first axis, to what the model reports."""

# Beyond this many compartments, the Jacobian of the covariance equations is too large to factor.
MAX_STIFF_COMPARTMENTS = 30
_SHIFT = 1e-5
_ALONG_ONLY = "Set 'stationary' to false for the fluctuations along the trajectory alone."


def at_rest(
    search: Search, question: Stationary, report: Report, labels: Mapping[str, Sequence[Any]]
) -> Noise:
    from scipy.linalg import solve_continuous_lyapunov

    system, state = search.system, _chosen(search, question.state)
    rates = _usable(system, system.evaluate(system.rates, state.counts, search.inputs))
    # Work in the directions that can move: conserved totals and mere collectors are left out.
    basis = np.zeros((system.size, search.moving.shape[1]))
    basis[system.active] = search.moving
    jumps = system.change @ basis
    escaping = (system.change - jumps @ basis.T)[:, system.active]
    if np.abs(escaping[rates > 0]).max(initial=0) > 1e-6:
        raise ComputationFailed(
            "There is no stationary distribution: births balance deaths at any population size, so "
            f"the total wanders without limit. Make births a constant rate. {_ALONG_ONLY}"
        )
    gradients = system.rate_gradients(state.counts, search.inputs) @ basis
    drift, diffusion = jumps.T @ gradients, jumps.T @ (rates[:, None] * jumps)
    reduced = solve_continuous_lyapunov(drift, -diffusion) if drift.size else drift
    reduced = (reduced + reduced.T) / 2
    covariance = basis @ reduced @ basis.T
    empty = state.counts == 0
    covariance[empty] = covariance[:, empty] = 0
    collecting = ~system.active & (rates @ np.abs(system.change) > 0)
    counts = np.where(collecting, np.nan, state.counts)
    frozen = Schedule.frozen(system, search.inputs[1 : len(system.equations.inputs)], question.time)
    noise = _spread(frozen, np.array([question.time]), counts[None], covariance[None], report)
    correlations = Correlations(system, rates, jumps, gradients, drift, reduced)
    noise.tables = correlations.tables(question, basis, covariance, labels)
    noise.warnings += search.warnings + _doubts(system, counts[None], covariance[None], "at rest")
    return noise


def _chosen(search: Search, row: int | None) -> SteadyState:
    if row is not None and row >= len(search.states):
        raise ComputationFailed(
            f"There is no state {row}: kind 'equilibrium' lists {len(search.states)}, from 0."
        )
    state = search.settled if row is None else search.states[row]
    if state is None:
        raise ComputationFailed(
            "The model reaches no stable steady state, so it has no stationary fluctuations: it "
            f"cycles, or grows without bound. {_ALONG_ONLY}"
        )
    if not state.stable:
        reason = (
            "is not attracting: a displacement from it does not decay"
            if state.stable is None
            else f"is unstable: a displacement grows at {state.leading_eigenvalue:.3g} a year"
        )
        raise ComputationFailed(
            f"The steady state {reason}, so it has no stationary fluctuations. {_ALONG_ONLY}"
        )
    return state


def _usable(system: System, rates: Floats) -> Floats:
    if rates.min() < -1e-6 * np.abs(rates).max():
        event = system.network.flows[int(rates.argmin())].event
        raise ComputationFailed(
            f"The rate of '{event}' is negative, so it is not a rate of events. Write opposite "
            "directions as two flows."
        )
    return rates.clip(0)


def along(
    schedule: Schedule,
    initial: Floats,
    start: float,
    times: Floats,
    accuracy: Accuracy,
    report: Report,
) -> Noise:
    system, size, end = schedule.system, schedule.system.size, float(times[-1])
    # The path alone is cheap, and its failures say more than those of the larger equations.
    path = integrate(schedule, initial, start, times, accuracy.tolerance).states[:, :size]
    control = step_control(schedule, initial, start, end, accuracy.tolerance)
    # Covariances pass through zero, where only an absolute error can be met. They are solved for
    # in units that put the solver's floor at a thousandth of the Poisson variance.
    typical = np.sqrt(np.maximum(path.max(axis=0), initial).clip(control.floor))
    units = 1e-3 / control.floor * np.outer(typical, typical)
    state = np.concatenate([initial, np.zeros(size**2)])
    covariances = np.empty((len(times), size, size))
    for stretch in schedule.stretches(start, end):
        inside = (times >= stretch.start) & (times <= stretch.end)
        wanted, derivative = (
            np.append(times[inside], stretch.end),
            _moments(schedule, stretch, units),
        )
        stiff = size <= MAX_STIFF_COMPARTMENTS
        values = solve_in_python(
            derivative, None, state, stretch.start, wanted, control, system.carriers, stiff=stiff
        )
        covariances[inside], state = (
            values[:-1, size:].reshape(-1, size, size) * units,
            values[-1].copy(),
        )
    noise = _spread(schedule, times, path, covariances, report)
    noise.warnings += _doubts(system, path, covariances, "along the trajectory")
    return noise


def _moments(
    schedule: Schedule, stretch: Stretch, units: Floats
) -> Callable[[float, Floats], Floats]:
    """The derivative of the mean followed by the covariance."""
    from scipy.sparse import csr_array

    system, size = schedule.system, schedule.system.size
    gather = system.change.T if size <= MAX_STIFF_COMPARTMENTS else csr_array(system.change.T)
    steady = schedule.inputs(stretch.start, stretch.start)

    def derivative(elapsed: float, values: Floats) -> Floats:
        inputs = (
            schedule.inputs(stretch.start, stretch.start + elapsed) if stretch.varies else steady
        )
        counts = values[:size].clip(0)
        rates = system.evaluate(system.rates, counts, inputs)
        covariance = values[size:].reshape(size, size) * units
        pulled = gather @ system.rate_gradients(counts, inputs) @ covariance
        diffusion = gather @ (_usable(system, rates)[:, None] * system.change)
        return np.concatenate([gather @ rates, ((pulled + pulled.T + diffusion) / units).ravel()])

    return derivative


def _spread(
    schedule: Schedule, times: Floats, counts: Floats, covariances: Floats, report: Report
) -> Noise:
    """Each indicator's mean, and its sd from its slopes along the covariance's principal axes."""
    system, size = schedule.system, schedule.system.size
    means, deviations, keys = [], [], []
    for time, centre, covariance in zip(times, counts, covariances, strict=True):
        # In units of each compartment's own sd, so that a small one is not lost beside a large.
        scales = np.sqrt(covariance.diagonal().clip(0))
        units = np.where(scales > 0, scales, 1.0)
        variances, axes = np.linalg.eigh(covariance / units / units[:, None])
        relative = np.divide(scales, centre, out=np.zeros(size), where=centre > 0).max()
        shift = _SHIFT / relative if 1e-30 < relative < 1e30 else _SHIFT
        shifts = shift * (axes * np.sqrt(variances.clip(0))).T * scales
        points = np.zeros((1 + 2 * size, 1, system.effects.shape[1]))
        points[:, 0, :size] = centre + np.vstack([np.zeros(size), shifts, -shifts])
        series = report(schedule.outputs(np.array([time]), points)[:, 0].T)
        keys = [key for key in series if not key.indicator.startswith("cumulative_")]
        values = np.array([series[key] for key in keys])
        with np.errstate(all="ignore"):
            slopes = (values[:, 1 : 1 + size] - values[:, 1 + size :]) / (2 * shift)
            deviations.append(np.sqrt((slopes**2).sum(axis=1)))
        means.append(values[:, 0].copy())
    mean, sd = (dict(zip(keys, np.array(v).T, strict=True)) for v in (means, deviations))
    return Noise(mean, sd)


def _doubts(system: System, counts: Floats, covariances: Floats, where: str) -> list[Notice]:
    """Warns of compartments within three standard deviations of being empty."""
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    poor = ((9 * variances > counts**2) & (counts > 1e-9)).any(axis=0) & system.active
    names = [system.network.compartments[index] for index in np.flatnonzero(poor).tolist()]
    listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
    message = (
        f"The standard deviation {where} passes a third of the mean for {listed}. The Gaussian "
        "approximation is poor there, and ignores extinction: check it with kind 'stochastic'."
    )
    return [Notice("approximation_poor", message)] if names else []
