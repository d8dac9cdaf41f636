"""Two ways to advance one replicate of a jump process across a stretch of time.

They share their first arguments. `state` holds the compartments, then the tallies. Each fills `out`
at the `times` that it passes, and returns the time reached: `end`, or less once it has used its
`rounds`, or with `status[FAILED]` set. An event that would overdraw a compartment is dropped, which
is the same as giving it no rate there.
"""

import numpy as np
from numpy.typing import NDArray

from epicohort.core_models.arrays import Floats, Integers, compiled
from epicohort.core_models.engines.flows.calls import SLOT, call, changed, set_inputs, strength

ROW, EVENTS, DROPPED, LOGGED, FAILED = range(5)
MAX_EXACT_RATE = 1e12
"""Events a year, beyond which the waits between them are lost in rounding."""
MAX_COUNT = 2.0**53
# A flow fires one event at a time if it changes a compartment that holds fewer than this many of
# its steps. Cao et al. (2006) ask it of outflows; inflows need it too, or small outbreaks lag.
_CRITICAL = 10
SMALLEST_SCALE = 50.0
"""A compartment with fewer people limits a leap as if it had this many."""


@compiled()
def _record(state: Floats, until: float, times: Floats, out: Floats, status: Integers) -> float:
    """Report the state at each time up to `until`, and return the next time to report."""
    while status[ROW] < times.size:
        if times[status[ROW]] > until:
            return times[status[ROW]]
        for i in range(state.size):
            out[status[ROW], i] = state[i]
        status[ROW] += 1
    return np.inf


@compiled()
def _enclose_inputs(
    base: Floats, changes: Floats, early: float, late: float, low: Floats, high: Floats
) -> None:
    """The range of each input from `early` to `late`, with no breakpoint between them."""
    low[0], high[0] = early, late
    for i in range(base.size):
        low[1 + i], high[1 + i] = base[i], base[i]
    for row in range(changes.shape[0]):
        slot, least, most = int(changes[row, SLOT]), np.inf, -np.inf
        for time in (early, late):
            for value in (low[slot], high[slot]):
                corner = changed(changes, row, value, strength(changes, row, early, time))
                least, most = min(least, corner), max(most, corner)
        low[slot], high[slot] = least, most


@compiled()
def thinning(
    random: np.random.Generator,
    state: Floats,
    time: float,
    end: float,
    times: Floats,
    out: Floats,
    status: Integers,
    log: Floats,
    rounds: int,
    inputs: Floats,
    prepare: int,
    base: Floats,
    changes: Floats,
    varies: bool,
    size: int,
    starts: Integers,
    targets: Integers,
    steps: Floats,
    ceilings: int,
    one_rate: int,
) -> float:
    """Exact simulation by rejection (Thanh et al. 2014), for large or time-dependent models.

    Candidates come at rates that bound the true ones while the state stays in a box and the time in
    a window. Each is accepted with the ratio of the two, which needs one rate instead of all.
    """
    half = size + 1 + base.size
    box, sums, rate = np.empty(2 * half), np.empty(starts.size - 1), np.empty(1)
    window, tight = end - time, False
    for _ in range(rounds):
        for i in range(size):
            slack = 0.0 if tight else 2 + 0.1 * state[i]
            box[i], box[half + i] = max(state[i] - slack, min(state[i], 1.0)), state[i] + slack
        horizon = min(time + window, end) if varies else end
        _enclose_inputs(base, changes, time, horizon, box[size:half], box[half + size :])
        call(ceilings, box, inputs, sums)
        total, valid = 0.0, True
        for flow in range(sums.size):
            valid &= sums[flow] >= 0
            total += sums[flow]
            sums[flow] = total
        usable = valid and total < MAX_EXACT_RATE
        if not usable and not tight:
            tight = True
            continue
        if varies and not (usable and total * (horizon - time) < 100) and time + window / 4 > time:
            window /= 4
            continue
        if not usable:
            status[FAILED] = 1
            return time
        inside, misses, brief = True, 0, tight
        tight = False
        for _ in range(1000):
            time += random.standard_exponential() / total
            if not time < horizon:
                time, window = horizon, 2 * window
                break
            chosen = min(
                int(np.searchsorted(sums, random.random() * total, "right")), sums.size - 1
            )
            if varies:
                set_inputs(prepare, base, changes, time, time, inputs)
            rate[0] = chosen
            call(one_rate, state, inputs, rate)
            if not rate[0] >= 0:
                status[FAILED] = 1
                return time
            ceiling = sums[chosen] - (sums[chosen - 1] if chosen else 0.0)
            accepted = random.random() * ceiling < rate[0]
            for k in range(starts[chosen], starts[chosen + 1]):
                if accepted and state[targets[k]] + steps[k] < 0:
                    accepted = False
                    status[DROPPED] += 1
            if not accepted:
                misses += 1
                if misses == 30:
                    tight = True
                    break
                continue
            if status[ROW] < times.size and times[status[ROW]] <= time:
                _record(state, time, times, out, status)
            for k in range(starts[chosen], starts[chosen + 1]):
                target = targets[k]
                state[target] += steps[k]
                if target < size:
                    inside &= box[target] <= state[target] <= box[half + target]
            status[EVENTS] += 1
            if status[LOGGED] < log.shape[0]:
                log[status[LOGGED], 0], log[status[LOGGED], 1] = time, chosen
                status[LOGGED] += 1
            misses = 0
            if brief or not inside:
                break
        if time >= end:
            _record(state, end, times, out, status)
            return end
    return time


@compiled()
def leaping(
    random: np.random.Generator,
    state: Floats,
    time: float,
    end: float,
    times: Floats,
    out: Floats,
    status: Integers,
    log: Floats,
    rounds: int,
    inputs: Floats,
    prepare: int,
    base: Floats,
    changes: Floats,
    varies: bool,
    size: int,
    starts: Integers,
    targets: Integers,
    steps: Floats,
    rates: int,
    watched: NDArray[np.bool_],
    tolerance: float,
    longest: float,
) -> float:
    """Tau-leaping with rates taken at each leap's estimated midpoint.

    In one leap, neither the inflow nor the outflow of a `watched` compartment is expected to pass
    `tolerance` times its size, nor does time alone move a rate by more than that share. A leap that
    overdraws a compartment is redrawn shorter.
    """
    count = starts.size - 1
    now, midway, critical = np.empty(count), np.empty(count), np.empty(count)
    gains, losses, trial = np.empty(state.size), np.empty(state.size), np.empty(state.size)
    # `reach` starts short and grows slowly, so that it cannot land on the period of a forcing.
    caution, reach = 1.0, longest / 1000 if varies else np.inf
    for _ in range(rounds):
        due = min(_record(state, time, times, out, status), end)
        if time >= end:
            break
        if varies:
            set_inputs(prepare, base, changes, time, time, inputs)
        call(rates, state, inputs, now)
        while varies and time + reach / 4 > time:
            set_inputs(prepare, base, changes, time, min(time + reach, end), inputs)
            call(rates, state, inputs, midway)
            moved = False
            for flow in range(count):
                allowed = tolerance * abs(now[flow]) + tolerance**3 / reach
                moved |= abs(midway[flow] - now[flow]) > allowed
            if not moved:
                break
            reach *= 0.7
        for i in range(state.size):
            gains[i], losses[i] = 0.0, 0.0
        singly = 0.0
        for flow in range(count):
            if not 0 <= now[flow] < MAX_COUNT:
                status[FAILED] = 1
                return time
            scarce = False
            for k in range(starts[flow], starts[flow + 1]):
                held = state[targets[k]]
                scarce |= watched[targets[k]] and held < _CRITICAL * abs(steps[k])
                if held + steps[k] < 0 and now[flow] > 0:
                    now[flow] = 0.0
                    status[DROPPED] += 1
            critical[flow] = now[flow] if scarce else -1.0
            if scarce:
                singly += now[flow]
                continue
            for k in range(starts[flow], starts[flow + 1]):
                gains[targets[k]] += max(steps[k], 0.0) * now[flow]
                losses[targets[k]] -= min(steps[k], 0.0) * now[flow]
        leap = min(due - time, reach)
        for i in range(size):
            if watched[i]:
                allowed = tolerance * max(state[i], min(SMALLEST_SCALE, 0.5 / tolerance))
                leap = min(leap, allowed / max(gains[i], losses[i]))
        wait = random.standard_exponential() / singly
        leap = min(leap * caution, wait)
        for i in range(size):
            trial[i] = max(0.0, state[i] + leap / 2 * (gains[i] - losses[i]))
        if varies:
            set_inputs(prepare, base, changes, time, time + leap / 2, inputs)
        call(rates, trial, inputs, midway)
        for i in range(state.size):
            trial[i] = state[i]
        level, fired = random.random() * singly if leap == wait else -1.0, 0
        for flow in range(count):
            if critical[flow] >= 0:
                events = int(0 <= level < critical[flow])
                level -= critical[flow]
            else:
                mean = (midway[flow] if 0 <= midway[flow] < MAX_COUNT else now[flow]) * leap
                events = random.poisson(min(mean, MAX_COUNT))
            fired += events
            for k in range(starts[flow], starts[flow + 1]):
                trial[targets[k]] += events * steps[k]
        valid = True
        for i in range(state.size):
            valid &= trial[i] >= 0
            if trial[i] >= MAX_COUNT:
                status[FAILED] = 1
                return time
        caution = 1.0 if valid else caution / 2
        if valid:
            for i in range(state.size):
                state[i] = trial[i]
            time = due if leap >= due - time else time + leap
            status[EVENTS] += fired
            if leap == reach:
                reach = min(1.2 * reach, longest)
    if time >= end:
        _record(state, end, times, out, status)
    return time
