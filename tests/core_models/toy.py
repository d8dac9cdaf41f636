"""A model with closed forms, so that analyses are tested apart from any solver."""

import numpy as np

from epicohort.core_models.errors import ComputationFailed, InvalidInput
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Model, Projection, SeriesKey
from epicohort.core_models.parameters import (
    Intervention,
    Parameters,
    ParameterSet,
    Preset,
    reconstructed,
)
from epicohort.core_models.results import Result


def number(default, **limits):
    return reconstructed(default, "A test value", unit="", source="None", **limits)


class ToyParameters(Parameters):
    contact_rate: float = number(2.0, ge=0, le=100)
    risk: float = number(0.5, ge=0, le=1)
    recovery_rate: float = number(0.5, ge=0)
    partners: int = number(1, ge=1)
    bonus: float = number(0.0, ge=0)
    start_year: float = number(2000.0)


class Toy(Model):
    """R0 = partners × contact_rate × risk / recovery_rate, plus 10 once `bonus` passes 1.

    Infections arrive at `contact_rate` a year, summed by Euler's rule.
    """

    id = "toy"
    citations = ()
    parameter_class = ToyParameters
    default_years = 10.0

    def __init__(self):
        self.parameter_sets = {"first": ParameterSet(""), "slow": ParameterSet("", {"risk": 0.1})}
        halve = Intervention(parameter="contact_rate", start=2005, multiply=0.5)
        self.presets = {"halve": Preset("", [halve]), "safe": Preset("", [], {"risk": 0.0})}
        self.structural = frozenset({"start_year"})
        self.r0_outputs = common("r0", "r0_error", "doubling_time")
        self.equilibrium_outputs = common("hiv_prevalence")
        self.indicators = common("hiv_infections", "cumulative_hiv_infections", "lifetime_hiv_risk")

    def start_time(self, parameters):
        return parameters.start_year

    def check(self, parameters, accuracy):
        if parameters.contact_rate == 13:
            raise InvalidInput("parameters.contact_rate", "is unlucky")

    def r0(self, p, time, accuracy):
        if p.recovery_rate == 0:
            raise ComputationFailed("nobody recovers")
        r0 = p.partners * p.contact_rate * p.risk / p.recovery_rate + 10 * (p.bonus > 1)
        doubling = np.log(2) / (p.recovery_rate * (r0 - 1)) if r0 > 1 else None
        return Result({"r0": r0, "r0_error": 0.0, "doubling_time": doubling})

    def r0_evaluator(self, outputs, accuracy):
        return lambda parameters, time: self.r0(parameters, time, accuracy).summary

    def equilibrium(self, parameters, time, accuracy):
        r0 = self.r0(parameters, time, accuracy).summary["r0"]
        return Result({"hiv_prevalence": 1 - 1 / max(r0, 1)})

    def is_costly(self, parameters):
        return False

    def project(self, timeline, times, age_groups, accuracy):
        step = accuracy.step or 0.5
        nodes = np.arange(timeline.base.start_year, times[-1] + 2 * step, step)
        rates = np.array([timeline.at(time).contact_rate for time in nodes])
        total = np.interp(times, nodes[1:] - step, step * (np.cumsum(rates) - rates)[:-1])
        now = np.array([timeline.at(time).contact_rate for time in times])
        series = {}
        for sex, share in (("female", 0.75), ("male", 0.25), ("all", 1.0)):
            for group in age_groups:
                part = share * (1.0 if group.label == "all" else 0.5)
                series[SeriesKey("hiv_infections", sex, group.label)] = part * now
                series[SeriesKey("cumulative_hiv_infections", sex, group.label)] = part * total
            series[SeriesKey("lifetime_hiv_risk", sex)] = 1 - np.exp(-share * now)
        return Projection(times, series, step)
