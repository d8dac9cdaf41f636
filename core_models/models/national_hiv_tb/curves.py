"""Default curves that the source shows only in figures, redrawn from its text."""

import math

import numpy as np


def _mortality(infant_deaths: float, at_1_to_5: float, later: list[float]) -> dict[str, object]:
    """Flat under 1 and from 1 to 5, then linear."""
    infant = -math.log(1 - infant_deaths)
    return {
        "age": [0.999999, 1, 4.999999, 5, 12, *range(20, 100, 10)],
        "values": [round(infant, 6), at_1_to_5, at_1_to_5, *later],
    }


def _condom_use() -> dict[str, object]:
    """Falls linearly with her age, from a high at 14 to a low at an age that rises until 2000."""
    years = [*range(1993, 2001), 2007, 2020]
    high = np.interp(years, [1993, 2007], [0, 0.7])
    low = np.interp(years, [2000, 2020], [0, 0.5])
    turning_age = np.interp(years, [1990, 2000], [15, 60])
    ages = np.union1d([14], turning_age)
    values = low + (high - low) * np.maximum(1 - (ages[:, None] - 14) / (turning_age - 14), 0)
    return {"age": ages.tolist(), "time": years, "values": values.round(5).tolist()}


MORTALITY = {
    "female": _mortality(
        0.043, 0.00368, [0.0008, 0.0006, 0.002, 0.004, 0.006, 0.011, 0.022, 0.045, 0.1, 0.22]
    ),
    "male": _mortality(
        0.047, 0.00423, [0.001, 0.0008, 0.0035, 0.007, 0.012, 0.022, 0.04, 0.072, 0.14, 0.26]
    ),
}
FERTILITY = {
    "age": [0, *range(15, 55, 5)],
    "values": [0, 0.076, 0.139, 0.143, 0.109, 0.074, 0.029, 0.009, 0],
    "interpolation": "step",
}
PARTNER_CHANGE = {
    "age": [14, 17, 22, 30, 40, 50, 65],
    "values": [0, 0.82, 0.82, 0.42, 0.22, 0.1, 0],
}
# The lines through (14, 17, 29) at her age 14 and (42, 54, 66) at 50, extended to 70.
MIXING = {
    "kernel": "triangular",
    "age": [14, 70],
    "youngest": [14, 57.5556],
    "likeliest": [17, 74.5556],
    "oldest": [29, 86.5556],
}
CONDOM_USE = _condom_use()
HIV_MORTALITY = {"duration": [0, 2, 7, 12], "values": [0, 0.02, 0.2493, 0.48]}
TESTING = {"time": [2003, 2008], "duration": [4, 8], "values": [[0, 0], [0, 0.15]]}
