"""The steady state of TB whose mixing ignores age, so that one force of infection describes it."""

from collections.abc import Callable

EXTINCT = 1e-8
"""A force of infection that has fallen below this, per year, is dying out."""


def highest_steady_force(resulting: Callable[[float], float], transmission_rate: float) -> float:
    """The largest force that equals the one `resulting` from a life spent under it, or else 0."""
    from scipy.optimize import brentq

    def surplus(force: float) -> float:
        return resulting(force) / force - 1

    # No force can pass the transmission rate. Reinfection can give two roots: look from above.
    upper = transmission_rate
    while (lower := upper / 2) > EXTINCT:
        if surplus(lower) > 0:
            return float(brentq(surplus, lower, upper, xtol=1e-20, rtol=1e-13))
        upper = lower
    return 0.0
