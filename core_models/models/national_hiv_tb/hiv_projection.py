"""Projections of HIV without TB: plans the kernel's instructions, and reports what it saw."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epicohort.core_models import progress
from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.engines.cohorts import AgeGrid, clock
from epicohort.core_models.engines.cohorts.population import METHOD
from epicohort.core_models.engines.cohorts.reporting import (
    group_weights,
    series_of,
    with_all_ages,
)
from epicohort.core_models.engines.cohorts.tabulation import Tabulator
from epicohort.core_models.mixing import Kernel
from epicohort.core_models.model import Projection
from epicohort.core_models.models.national_hiv_tb import hiv_kernel as kernel
from epicohort.core_models.models.national_hiv_tb.hiv_memory import (
    LANES,
    OBSERVED,
    Band,
    banded,
    starting_memory,
)
from epicohort.core_models.models.national_hiv_tb.indicators import HIV_CLASSES, HIV_INDICATORS
from epicohort.core_models.models.national_hiv_tb.parameters import NationalParameters
from epicohort.core_models.models.national_hiv_tb.rates import (
    given_population,
    hiv_rates,
    longest_duration,
    partner_shares,
    seeded,
    stable_population,
)
from epicohort.core_models.parameters import Timeline

# Rates are tabulated for this many pairs of a time and an age at once, which bounds the memory.
_TABLE_SIZE = 70_000
_CLASS_ROWS = ("negative", "untreated", "treated")


class Stretch(NamedTuple):
    """Part of a run: instructions, and the times at which their rates are read."""

    instructions: Integers
    amounts: Floats
    times: tuple[float, ...]
    last_copy: int


_Instruction = tuple[int, int, float | None, float, int]
"""What, on which copy, with the rates of which time, how much, and for which output."""


def _instructions(
    start: float, step: float, times: Floats, cuts: Sequence[float]
) -> Iterator[_Instruction]:
    def over(
        what: int, copy: int, time: float, years: float, scale: float = 1.0
    ) -> list[_Instruction]:
        return [(what, copy, t, scale * span, 0) for t, span in clock.pieces(cuts, time, years)]

    def after_first_half(copy: int, time: float, share: float) -> Iterator[_Instruction]:
        half = share * step / 2
        yield from over(kernel.CONCEIVE, copy, time, half, 1 / share)
        yield kernel.AGE, copy, None, 0.0, 0
        yield from over(kernel.CONCEIVE, copy, time + half, half, 1 / share)
        yield kernel.DELIVER, copy, None, 0.0, 0
        yield from over(kernel.REACT, copy, time + half, half)
        yield kernel.CLOSE, copy, None, 0.0, 0

    taken = 0
    whole, shares = clock.locate(times, start, step)
    for output, share in enumerate(shares.tolist()):
        while taken < whole[output]:
            yield from over(kernel.REACT, 0, start + taken * step, step / 2)
            yield from after_first_half(0, start + taken * step, 1.0)
            taken += 1
        now, half, then = start + taken * step, share * step / 2, times[output] + clock.SAME_TIME
        if share:
            # Part of a step is a blend of two futures: in one nobody ages, in the other all do.
            yield kernel.COPY, 1, None, 0.0, 0
            yield from over(kernel.REACT, 1, now, half)
            yield kernel.COPY, 2, None, 0.0, 0
            yield from over(kernel.REACT, 2, now + half, half)
            yield kernel.OBSERVE, 2, then, 1 - share, output
            yield from after_first_half(1, now, share)
        yield kernel.OBSERVE, int(share > 0), then, share or 1.0, output


@lru_cache(maxsize=4)
def _plan(start: float, grid: AgeGrid, times: bytes, cuts: tuple[float, ...]) -> list[Stretch]:
    stretches = []
    rows: dict[float, int] = {}
    listed: list[tuple[float, ...]] = []

    def finish() -> None:
        columns = np.array(listed)
        instructions, amounts = columns[:, :4].astype(np.int64), columns[:, 4].copy()
        stretches.append(Stretch(instructions, amounts, (*rows,), int(instructions[:, 1].max())))
        rows.clear()
        listed.clear()

    for what, copy, time, amount, output in _instructions(
        start, grid.step, np.frombuffer(times), cuts
    ):
        if time is not None and len(rows) * grid.count > _TABLE_SIZE:
            finish()
        row = -1 if time is None else rows.setdefault(float(time), len(rows))
        listed.append((what, copy, row, output, amount))
    finish()
    return stretches


@lru_cache(maxsize=8)
def _band(mixing: Kernel, grid: AgeGrid, active: bytes) -> Band:
    return banded(partner_shares(mixing, grid).shares * np.frombuffer(active, bool)[:, None])


@lru_cache(maxsize=8)
def _groups(grid: AgeGrid, groups: tuple[AgeGroup, ...]) -> tuple[Floats, Floats, Integers]:
    """The adult ages, each group's weights, and the cells that hold them in whole `LANES`."""
    weights = np.pad(group_weights(grid, groups).T, ((0, 0), (0, LANES)))
    first = np.argmax(weights > 0, axis=1)
    lengths = -(-np.count_nonzero(weights, axis=1) // LANES) * LANES
    spans = np.column_stack([first, first + lengths])
    return grid.between(15, 50), np.ascontiguousarray(weights), spans


def starting_people(p: NationalParameters, grid: AgeGrid) -> tuple[Floats, Floats, Floats]:
    people = given_population(p, grid)
    if people is None:
        people = stable_population(p, Tabulator(Timeline(p), grid, (p.start_year,)))
    return seeded(p, grid, people)


def project_hiv(
    timeline: Timeline, grid: AgeGrid, times: Floats, age_groups: Sequence[AgeGroup]
) -> Projection:
    p, groups = timeline.base, with_all_ages(age_groups)
    longest = longest_duration(p)
    slots = grid.slots(longest)
    clock.check_work(
        int((times[-1] - p.start_year) / grid.step) + len(times), 2 * grid.count * slots
    )
    plan = _plan(p.start_year, grid, times.astype(float).tobytes(), (*clock.breakpoints(timeline),))
    adult, weights, spans = _groups(grid, groups)
    copies = 1 + max(stretch.last_copy for stretch in plan)
    memory = starting_memory(*starting_people(p, grid), adult, slots, copies)
    options = float(p.never_at_risk_share), p.fertile
    totals = np.zeros((len(times), 2, len(OBSERVED), len(groups)))
    for done, (instructions, amounts, when, _) in enumerate(plan, start=1):
        rates = hiv_rates(Tabulator(timeline, grid, when, longest))
        mixing = _band(p.mixing, grid, (rates.partner_rate.max(axis=0) > 0).tobytes())
        kernel.execute(
            instructions, amounts, *memory, rates, mixing, weights, spans, *options, totals
        )
        progress.report(done / len(plan))
    clock.require_finite(totals[-1].sum(), times[-1])
    series = series_of(indicators(totals, grid.step), groups)
    return Projection(times, series, grid.step, solver={"method": METHOD})


def indicators(totals: Floats, step: float) -> dict[str, Floats]:
    """From `totals[time, sex, quantity, group]`, each indicator as `[time, sex or all, group]`."""
    # Time runs fastest in memory, as it does in the series.
    by_time = np.empty((len(OBSERVED), 3, totals.shape[3], len(totals)))
    by_time[:, :2] = totals.transpose(2, 1, 3, 0)
    by_time[:, 2] = by_time[:, 0] + by_time[:, 1]
    seen = dict(zip(OBSERVED, by_time.transpose(0, 3, 1, 2), strict=True))
    seen |= {name: seen[row] for name, row in zip(HIV_CLASSES, _CLASS_ROWS, strict=True)}
    infected = seen["hiv_untreated"] + seen["on_art"]
    everyone = infected + seen["hiv_negative"]
    seen["hazard"][:, 2] = seen["part_of_joint_hazard"][:, 2]
    ratios = {
        "hiv_prevalence": (infected, everyone),
        "antenatal_hiv_prevalence": (seen["births_to_infected"], seen["births"]),
        "hiv_incidence": (seen["hiv_infections"], seen["hiv_negative"]),
        "art_coverage": (seen["on_art"], infected),
        "art_prevalence": (seen["on_art"], everyone),
        "deaths_per_1000": (1e3 * (seen["other_deaths"] + seen["hiv_deaths"]), everyone),
    }
    with np.errstate(invalid="ignore", divide="ignore"):
        seen |= {name: above / below for name, (above, below) in ratios.items()}
    seen |= {"population": everyone, "lifetime_hiv_risk": -np.expm1(-step * seen["hazard"])}
    return {name: seen[name] for name in HIV_INDICATORS}
