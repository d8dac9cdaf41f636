"""Solves a system's ODE: explicitly while that is cheap, then by a solver for stiff equations."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.flows import runge_kutta
from epicohort.core_models.engines.flows.system import TIME_SAMPLES, Schedule, Stretch
from epicohort.core_models.errors import ComputationFailed

EXPLICIT_ATTEMPTS = 20_000
MAX_STIFF_STEPS = 200_000
# Errors add up over the steps, so each is held to this share of the tolerance asked for.
STEP_SHARE = 0.2


class Trajectory(NamedTuple):
    states: Floats
    """(time, compartments then tallies)"""
    solver: dict[str, Any]


class Control(NamedTuple):
    tolerance: float
    floor: float
    longest: float
    stiff_steps: int = MAX_STIFF_STEPS


def step_control(
    schedule: Schedule, initial: Floats, start: float, end: float, tolerance: float
) -> Control:
    smallest = min([1.0, *filter(None, initial.tolist())])
    longest = schedule.longest_step(initial, start, end)
    return Control(max(STEP_SHARE * tolerance, 1e-13), runge_kutta.FLOOR_SHARE * smallest, longest)


def integrate(
    schedule: Schedule,
    initial: Floats,
    start: float,
    times: Floats,
    tolerance: float,
    *,
    hasty: bool = False,
) -> Trajectory:
    """If `hasty`, it gives up on a hard problem after a fraction of a second."""
    system, end = schedule.system, float(times[-1])
    state = system.with_tallies(initial)
    out = np.empty((len(times), len(state)))
    control = step_control(schedule, initial, start, end, tolerance)
    if hasty:
        control = control._replace(stiff_steps=MAX_STIFF_STEPS // 25)
    # Many seasons take many steps without being stiff. They get up to a second or so of them.
    seasons = min(
        (end - start) / control.longest / TIME_SAMPLES, 2000 / (system.operations + len(state))
    )
    allowed = EXPLICIT_ATTEMPTS * (1 if hasty else max(1, int(seasons)))
    row, steps, method = 0, 0, "tsit5"
    for stretch in schedule.stretches(start, end):
        reached, row, attempts = runge_kutta.advance(
            system.derivative.address,
            *schedule.arguments,
            system.input_size,
            system.carriers,
            *stretch,
            *control[:3],
            allowed,
            state,
            times,
            row,
            out,
        )
        steps += attempts
        if reached < stretch.end or (stretch.end == end and row < len(times)):
            method = "tsit5, then lsoda"
            state, row = _stiff(schedule, stretch, reached, control, state, times, row, out)
    if out.flat[out.argmin()] < 0:
        counts = out[:, : system.size]
        _require_no_debt(schedule, counts, times, control)
        counts.clip(0, out=counts)
    return Trajectory(out, {"method": method, "explicit_steps": steps})


def _stiff(
    schedule: Schedule,
    stretch: Stretch,
    reached: float,
    control: Control,
    state: Floats,
    times: Floats,
    row: int,
    out: Floats,
) -> tuple[Floats, int]:
    system = schedule.system
    steady = schedule.inputs(stretch.start, reached)

    def inputs(elapsed: float) -> Floats:
        return schedule.inputs(stretch.start, reached + elapsed) if stretch.varies else steady

    def derivative(elapsed: float, values: Floats) -> Floats:
        return system.evaluate(system.derivative, values, inputs(elapsed))

    def jacobian(elapsed: float, values: Floats) -> Floats:
        gradients = system.rate_gradients(values, inputs(elapsed))
        matrix = np.zeros((len(values), len(values)))
        matrix[:, : system.size] = system.effects.T @ np.where(np.isfinite(gradients), gradients, 0)
        return matrix

    rates = system.evaluate(system.rates, state, steady)
    if not np.isfinite(rates).all():
        event = system.network.flows[int(np.argmin(np.isfinite(rates)))].event
        raise ComputationFailed(
            f"The rate of '{event}' is not a finite number at time {reached:g}. Look for a "
            "division by zero, an overflow, or a root or logarithm of a negative number."
        )
    last = int(np.searchsorted(times, stretch.end, "right"))
    # A multistep method loses more over a run than the explicit pair at the same setting.
    tighter = control._replace(tolerance=max(control.tolerance / 20, 1e-13))
    wanted = np.append(times[row:last], stretch.end)
    values = solve_in_python(
        derivative, jacobian, state, reached, wanted, tighter, system.carriers, stiff=True
    )
    out[row:last] = values[:-1]
    return values[-1].copy(), last


def solve_in_python(
    derivative: Callable[[float, Floats], Floats],
    jacobian: Callable[[float, Floats], Floats] | None,
    state: Floats,
    start: float,
    times: Floats,
    control: Control,
    carriers: Floats,
    *,
    stiff: bool,
) -> Floats:
    """Values at `times` by one of scipy's solvers. The functions take the years since `start`."""
    from scipy.integrate import LSODA, RK45

    wanted = times - start
    out = np.empty((len(times), len(state)))
    row = int(np.searchsorted(wanted, 0, "right"))
    out[:row] = state
    if row == len(times):
        return out
    if not np.isfinite(state).all():
        raise _lost(start)

    def floors_at(values: Floats) -> Floats:
        floors = np.empty(len(values))
        runge_kutta.set_floors(values, carriers, control.floor, floors)
        return floors

    def begin(time: float, values: Floats, floors: Floats) -> Any:
        options = {"rtol": control.tolerance, "atol": control.tolerance * floors}
        method = partial(LSODA, jac=jacobian) if stiff else RK45
        return method(derivative, time, values, wanted[-1], max_step=control.longest, **options)

    # Large systems get fewer steps, so that giving up takes seconds at any size.
    steps = max(3000, int(control.stiff_steps / (1 + len(state) / 200)))
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        state, settled = state.copy(), 0
        solver = begin(0.0, state, floors := floors_at(state))
        for step in range(steps):
            before, state = solver.t, solver.y.copy()
            if step >= settled and step % 16 == 0 and (floors_at(state) < floors / 1e3).any():
                solver = begin(before, state, floors := floors_at(state))
            solver.step()
            if solver.status == "failed" or solver.t == before or not np.isfinite(solver.y).all():
                if floors.min() == control.floor:
                    raise _lost(start + before)
                # As in the explicit solver, a corner in a rate is crossed on the ordinary floor.
                floors, settled = np.full(len(state), control.floor), step + 50
                solver = begin(before, state, floors)
                continue
            if (upto := int(np.searchsorted(wanted, solver.t, "right"))) > row:
                out[row:upto] = solver.dense_output()(wanted[row:upto]).T
                row = upto
            if row == len(times):
                return out
            if step % 1000 == 999:
                progress.report(solver.t / wanted[-1])
    raise ComputationFailed(
        f"The solver reached only time {start + solver.t:g} of {times[-1]:g} in {steps:,} steps. "
        "Ask for a shorter run or a looser 'tolerance', or slow the fastest rates."
    )


def _lost(time: float) -> ComputationFailed:
    return ComputationFailed(
        f"The solution cannot be followed past time {time:g}: it grows without bound or a rate "
        "becomes undefined. Check rates, or end earlier."
    )


def _require_no_debt(schedule: Schedule, counts: Floats, times: Floats, control: Control) -> None:
    """Counts may undershoot zero by the solver's error, and no further."""
    allowed = 100 * control.tolerance * (np.abs(counts).max(axis=0) + control.floor)
    if (below := np.argwhere(counts < -allowed)).size:
        row, column = below[0]
        raise ComputationFailed(
            f"'{schedule.system.network.compartments[column]}' is negative by time {times[row]:g}. "
            "The rate of a flow out of a compartment must fall to zero as it empties, and no rate "
            "may be negative."
        )
