"""The two halves of the next-generation operator with Gaussian mixing, on Gauss nodes.

An entry is the force of infection at one age that comes from infections at another: the mixing
kernel, integrated over the partner's remaining life. Going back from the oldest age, each such
integral is the last one plus a short piece, so entries are positive and cost a few terms each.
"""

import math

import numpy as np

from epicohort.core_models.arrays import Floats, compiled

# Terms this many powers of e below the kernel's peak are left out.
_CUT = 40.0
_STOP, _WEIGHT, _POINTS = 0, 1, 2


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
    if far > abs(near) + 8.5:
        return _log_tail(near)
    return _log_tail(near) + math.log(-math.expm1(_log_tail(far) - _log_tail(near)))


@compiled(fastmath={"contract"})
def _reach(
    targets: Floats,
    target_shares: Floats,
    target_logs: Floats,
    pieces: Floats,
    point_shares: Floats,
    point_logs: Floats,
    sources: int,
    gap: float,
    sd: float,
    tilt: float,
    decay: float,
    force: float,
) -> Floats:
    """`[source, target]`. Each term is the Gaussian divided by the exponentials of `*_shares`, and
    multiplied by those of `*_logs`."""
    order = (pieces.shape[1] - _POINTS) // 2
    out = np.empty((sources, len(targets)))
    running = np.zeros(len(targets))
    curvature, peak = 0.5 / sd**2, force / (sd * math.sqrt(2 * math.pi))
    row, later = sources, pieces[-1, _STOP]
    for piece in range(len(pieces) - 1, -1, -1):
        stop = pieces[piece, _STOP]
        kept = math.exp(-decay * (later - stop))
        later = stop
        for i in range(len(targets)):
            running[i] *= kept
        for q in range(order):
            point = pieces[piece, _POINTS + q]
            weight = pieces[piece, _POINTS + order + q]
            share, own = point_shares[piece, q], point_logs[piece, q] - decay * (point - stop)
            for i in range(len(targets)):
                offset = point - gap - targets[i]
                mixing = -curvature * offset * offset - share - target_shares[i]
                whole = mixing + tilt * offset + own + target_logs[i]
                if mixing > -_CUT or whole > -_CUT:
                    running[i] += weight * math.exp(whole)
        if pieces[piece, _WEIGHT] > 0:
            row -= 1
            for i in range(len(targets)):
                out[row, i] = peak * pieces[piece, _WEIGHT] * running[i]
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
    force_on_women: float,
    force_on_men: float,
) -> tuple[Floats, Floats]:
    """`[man, woman]` for infections of women, and `[woman, man]` for those of men.

    Hazards are cumulative from birth: women's at the points of their pieces, men's at their nodes.
    """
    count, order = women_hazards.shape
    point_shares, point_logs = np.empty((count, order)), np.empty((count, order))
    for piece in range(count):
        for q in range(order):
            age = women_pieces[piece, _POINTS + q]
            point_shares[piece, q] = _log_share(age + gap, sd, youngest_man, oldest_man)
            point_logs[piece, q] = -women_hazards[piece, q] - growth * age
    shares, scarcity = np.empty(len(women)), np.empty(len(men))
    for i in range(len(women)):
        shares[i] = _log_share(women[i] + gap, sd, youngest_man, oldest_man)
    for i in range(len(men)):
        scarcity[i] = men_hazards[i] + growth * men[i]
    none = np.zeros((len(men_pieces), order))
    to_women = _reach(
        women, shares, np.zeros(len(women)), men_pieces, none, none, len(men),
        gap, sd, tilt, decay, force_on_women,
    )  # fmt: skip
    to_men = _reach(
        men, np.zeros(len(men)), scarcity, women_pieces, point_shares, point_logs, len(women),
        -gap, sd, tilt, decay, force_on_men,
    )  # fmt: skip
    return to_women, to_men
