"""Pretorius (2009), sections 6.2 and 6.3."""

import numpy as np
from scipy.optimize import brentq

from benchmarks.published import Row
from benchmarks.published._spread import at_default_spread, critical_spread
from epicohort.core_models import compute
from epicohort.core_models.engines.cohorts import AgeGrid
from epicohort.core_models.engines.spectral import Action, perron
from epicohort.core_models.models._partners.parameters import Couples
from epicohort.core_models.models._partners.rates import AgeRates

MODEL = "partnership_hiv"
FAST = {"pairing_rate": 50, "couple_transmission_rate": 2}


def yearly_r0(spread):
    """Without couples, on one-year cells, with no transmission in the year of infection."""
    p, grid = Couples(age_gap_sd=spread), AgeGrid(12, 80, 68)
    rates = AgeRates(p, grid)
    surviving = rates.survival * np.exp(-p.hiv_mortality_rate * grid.centres)
    years = np.triu(surviving / surviving[:, None], k=1)

    def apply(cases):
        infected = cases.reshape(2, -1) @ years
        return (rates.active * rates.casual_force(infected, rates.active)).ravel()

    return perron(Action(2 * grid.count, apply)).value


def by_separation(**parameters):
    cases = [parameters | {"separation_rate": rate} for rate in (1 / 6, 1)]
    r0 = " to ".join(f"{at_default_spread(MODEL, **case):.3f}" for case in cases)
    spread = " to ".join(f"{critical_spread(MODEL, **case):.2f}" for case in cases)
    return f"R0 {r0}; critical spread {spread}"


def rows() -> list[Row]:
    def spread(**parameters):
        return f"{critical_spread(MODEL, **parameters):.2f}"

    steady = compute(kind="equilibrium", model=MODEL).summary
    monogamy = [at_default_spread(MODEL, hiv_risk_scale=0, **more) for more in ({}, FAST)]
    return [
        Row(
            "Critical spread, years",
            "1.5 to 2.5",
            spread(),
            "exists; **the value is not reproduced**",
        ),
        Row(
            "The same without couples, summed at the end of yearly steps",
            "1.5 to 2.5",
            f"{brentq(lambda sd: yearly_r0(sd) - 1, 1, 3):.2f}",
            "the published value may be an artefact of the step",
        ),
        Row(
            "The same with `hiv_risk_scale` 0.072; 0.06",
            "1.5 to 2.5",
            f"{spread(hiv_risk_scale=0.072)}; {spread(hiv_risk_scale=0.06)}",
            "or the source's risk is lower than inferred",
        ),
        Row(
            "R0 with the printed `hiv_risk_scale`, 0.0072",
            "above 1",
            f"{at_default_spread(MODEL, hiv_risk_scale=0.0072):.2f}",
            "a misprint",
        ),
        Row("Separation from 1/6 to 1 a year", "little effect", by_separation(), "reproduced"),
        Row("The same with `fast_couples`", "R0 rises", by_separation(**FAST), "reproduced"),
        Row(
            "Critical spread with 30% more casual risk",
            "lower",
            spread(hiv_risk_scale=1.3 * Couples().hiv_risk_scale),
            "reproduced",
        ),
        Row(
            "Critical spread with both debuts at 14",
            "little change",
            spread(female_debut_age=14, male_debut_age=14),
            "reproduced",
        ),
        Row(
            "R0 without casual contacts; also with `fast_couples`",
            "dies out",
            "{:.2f}; {:.2f}".format(*monogamy),
            "reproduced",
        ),
        Row(
            "Endemic prevalence, women and men",
            "higher in women",
            f"{steady['hiv_prevalence_female']:.1%} and {steady['hiv_prevalence_male']:.1%}",
            "reproduced",
        ),
    ]
