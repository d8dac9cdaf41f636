"""The two halves of the next-generation operator with Gaussian mixing, on Gauss nodes.

An entry is the force of infection at one age that comes from infections at another: the mixing
kernel, integrated over the partner's remaining life. Going back from the oldest age, each such
integral is the last one plus a short piece, so entries are positive and cost a few terms each.
"""

import math

import numpy as np

from epicohort.core_models.arrays import Floats, compiled

# Smaller sums become 0: they cannot matter, and subnormal products of them are very slow.
_NEGLIGIBLE = 1e-100
_STOP, _WEIGHT, _POINTS = 0, 1, 2
_LANES = 8
# Terms this many powers of e below the kernel's peak are left out.
_CUT = 36.0
_TAYLOR = tuple(1 / math.factorial(power) for power in range(11, -1, -1))


@compiled(inline="always")
def _exp(x: float) -> float:
    """exp(x) to 13 digits, and at least 1e-130. Unlike the library's, it runs in SIMD lanes."""
    x = min(max(x, -300.0), 710.0)
    doublings = np.floor(x * (1 / math.log(2)) + 0.5)
    rest = x - doublings * math.log(2)
    series = 0.0
    for term in range(len(_TAYLOR)):
        series = series * rest + _TAYLOR[term]
    return series * np.int64((np.int64(np.int32(doublings)) + 1023) << 52).view(np.float64)


@compiled()
def _log_tail(score: float) -> float:
    """The log of the normal distribution's share above `score`."""
    if score < 35:
        return math.log(0.5 * math.erfc(score / math.sqrt(2)))
    x = 1 / score**2
    series = 1 - x * (1 - 3 * x * (1 - 5 * x * (1 - 7 * x * (1 - 9 * x))))
    return -0.5 * score**2 + math.log(series / (score * math.sqrt(2 * math.pi)))


@compiled()
def _log_share(centre: float, sd: float, youngest: float, oldest: float) -> float:
    """The log of the share of a Gaussian that falls on men's active ages."""
    near = max(youngest - centre, centre - oldest) / sd
    far = near + (oldest - youngest) / sd
    if near < -8.5:
        return 0.0
    if far > 8.5 and far**2 > max(near, 0) ** 2 + 2 * _CUT:
        return _log_tail(near)
    return _log_tail(near) + math.log(-math.expm1(_log_tail(far) - _log_tail(near)))


@compiled()
def _spread(values: Floats) -> float:
    least, greatest = math.inf, -math.inf
    for value in values:
        least, greatest = min(least, value), max(greatest, value)
    return greatest - least


@compiled(fastmath={"contract", "nsz", "nnan"})
def _reach(
    targets: Floats,
    target_logs: Floats,
    pieces: Floats,
    point_logs: Floats,
    sources: int,
    gap: float,
    sd: float,
    tilt: float,
    decay: float,
    force: float,
    lift: float,
) -> Floats:
    """`[source, target]`. Each term is the Gaussian times the exponentials of both `*_logs`.

    Cutting the Gaussian to men's ages raises its log by at most `lift`.
    """
    order = point_logs.shape[1]
    out = np.empty((sources, len(targets)))
    # Padded to whole vectors, since the rows are too short to afford a scalar remainder.
    padded = -(-len(targets) // _LANES) * _LANES
    centres, logs, running = np.zeros(padded), np.zeros(padded), np.zeros(padded)
    for i in range(len(targets)):
        centres[i], logs[i] = targets[i] + gap, target_logs[i]
    spread = lift + _spread(target_logs) + _spread(point_logs.ravel())
    band = sd * math.sqrt(2 * (_CUT + spread))
    # The tilt moves the peak, perhaps past the last age, so the band is widened and not moved.
    tilted_band = band + tilt * sd**2
    low = high = len(targets)
    curvature, peak = 0.5 / sd**2, force / (sd * math.sqrt(2 * math.pi))
    row, later = sources, pieces[-1, _STOP]
    for piece in range(len(pieces) - 1, -1, -1):
        stop = pieces[piece, _STOP]
        kept = math.exp(-decay * (later - stop))
        while high > 0 and centres[high - 1] > pieces[piece, _POINTS + order - 1] + band:
            high -= 1
        while low > 0 and centres[low - 1] > stop - tilted_band:
            low -= 1
        later = stop
        for i in range(padded):
            running[i] = kept * running[i] if running[i] > _NEGLIGIBLE else 0.0
        first, last = low // _LANES * _LANES, -(-high // _LANES) * _LANES
        near, near_logs, sums = centres[first:last], logs[first:last], running[first:last]
        for q in range(order):
            point = pieces[piece, _POINTS + q]
            weight = pieces[piece, _POINTS + order + q]
            own = point_logs[piece, q] - decay * (point - stop)
            for i in range(len(sums)):
                offset = point - near[i]
                sums[i] += weight * _exp(offset * (tilt - curvature * offset) + own + near_logs[i])
        if pieces[piece, _WEIGHT] > 0:
            row -= 1
            scale = peak * pieces[piece, _WEIGHT]
            for i in range(len(targets)):
                out[row, i] = scale * running[i] if running[i] > _NEGLIGIBLE else 0.0
    return out


@compiled()
def transmission(
    women: Floats,
    women_pieces: Floats,
    women_hazards: Floats,
    men: Floats,
    men_pieces: Floats,
    men_hazards: Floats,
    youngest_man: float,
    oldest_man: float,
    gap: float,
    sd: float,
    growth: float,
    tilt: float,
    decay: float,
    on_women: float,
    on_men: float,
) -> tuple[Floats, Floats]:
    """`[man, woman]` for infections of women, and `[woman, man]` for those of men.

    Hazards are cumulative from birth: women's at the points of their pieces, men's at their nodes.
    """
    count, order = women_hazards.shape
    givers, lift = np.empty((count, order)), 0.0
    for piece in range(count):
        for q in range(order):
            age = women_pieces[piece, _POINTS + q]
            share = _log_share(age + gap, sd, youngest_man, oldest_man)
            givers[piece, q] = -women_hazards[piece, q] - growth * age - share
            lift = max(lift, -share)
    women_logs, men_logs = np.empty(len(women)), np.empty(len(men))
    for i in range(len(women)):
        women_logs[i] = -_log_share(women[i] + gap, sd, youngest_man, oldest_man)
    for i in range(len(men)):
        men_logs[i] = men_hazards[i] + growth * men[i]
    none = np.zeros((len(men_pieces), order))
    return (
        _reach(women, women_logs, men_pieces, none, len(men), gap, sd, tilt, decay, on_women, lift),
        _reach(
            men, men_logs, women_pieces, givers, len(women), -gap, sd, tilt, decay, on_men, lift
        ),
    )
