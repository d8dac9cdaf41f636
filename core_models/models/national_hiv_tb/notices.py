"""Warnings about requests that can be computed, but are unlikely to mean what was intended."""

from functools import lru_cache

from epicohort.core_models.engines.cohorts import AgeGrid
from epicohort.core_models.mixing import Kernel
from epicohort.core_models.models.national_hiv_tb.parameters import NationalParameters
from epicohort.core_models.models.national_hiv_tb.rates import grid_for, partner_shares
from epicohort.core_models.models.national_hiv_tb.tb_parameters import TbParameters
from epicohort.core_models.parameters import Curve, Timeline
from epicohort.core_models.parameters.curves import SEXES, Adjusted
from epicohort.core_models.results import Notice

_CHILDHOOD_YEARS = 10
_NEGLIGIBLE_SHARE = 0.01
_BIRTHS_MISMATCH = 10


@lru_cache(maxsize=16)
def _share_with_children(rate: Curve, mixing: Kernel, grid: AgeGrid, time: float) -> float:
    """Of the partnerships in a woman's life."""
    pairs = rate(age=grid.centres, time=time)[:, None] * partner_shares(mixing, grid).shares
    grown = grid.between(_CHILDHOOD_YEARS, grid.upper)
    return float(1 - grown @ pairs @ grown / pairs.sum()) if pairs.any() else 0.0


def partnering_notices(p: NationalParameters, time: float) -> list[Notice]:
    rate = p.partner_change_rate
    # A scale changes no share, so a search over it finds the answer in the cache.
    shape = rate.curve if isinstance(rate, Adjusted) and not rate.offset else rate
    share = _share_with_children(shape, p.mixing, grid_for(p, 1.0), time)
    if share <= _NEGLIGIBLE_SHARE:
        return []
    message = (
        f"At time {time:g}, {share:.0%} of partnerships are at ages under {_CHILDHOOD_YEARS}. A "
        "number for partner_change_rate holds at every age, and 'mixing' covers every age: give "
        "a curve and a kernel that leave out those ages."
    )
    return [Notice("partnerships_in_childhood", message)]


def projection_notices(timeline: Timeline) -> list[Notice]:
    p = timeline.base
    notices = partnering_notices(p, p.start_year)
    for change in timeline.interventions:
        if not notices and change.parameter == "partner_change_rate" and change.set:
            time = change.start + change.ramp_years
            notices = partnering_notices(timeline.at(time), time)
    for name in timeline.changed:
        if not p.tb and name in TbParameters.model_fields:
            reason = "'tb' is false"
        elif p.fertile and name == "births_per_year":
            reason = "births follow fertility"
        else:
            continue
        message = f"The change to {name} has no effect, because {reason}."
        notices.append(Notice("parameters_ignored", message))
    if p.initial_population is not None and not p.fertile:
        infants = sum(p.initial_population(age=0.5, time=p.start_year, sex=sex) for sex in SEXES)
        if not infants / _BIRTHS_MISMATCH < p.births_per_year < infants * _BIRTHS_MISMATCH:
            message = (
                f"births_per_year is {p.births_per_year:g}, but initial_population has about "
                f"{infants:.3g} infants. Give births of that size, or let them follow fertility."
            )
            notices.append(Notice("births_do_not_match_population", message))
    return notices
