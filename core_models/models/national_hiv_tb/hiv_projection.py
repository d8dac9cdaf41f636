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
from epicohort.core_models.models.national_hiv_tb.hiv_arrays import Band, Memory, Setting
from epicohort.core_models.models.national_hiv_tb.indicators import HIV_INDICATORS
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


class Stretch(NamedTuple):
    """Part of a run: instructions, and the times at which their rates are read."""

    instructions: Integers
    amounts: Floats
    times: tuple[float, ...]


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
        stretches.append(Stretch(columns[:, :4].astype(np.int64), columns[:, 4].copy(), (*rows,)))
        rows.clear()
        listed.clear()

    for what, copy, time, amount, output in _instructions(
        start, grid.step, np.frombuffer(times), cuts
    ):
        if time is not None and len(rows) * grid.count > _TABLE_SIZE:
            finish()
        row = 0 if time is None else rows.setdefault(float(time), len(rows))
        listed.append((what, copy, row, output, amount))
    finish()
    return stretches


def _banded(matrix: Floats) -> Band:
    height, unit = kernel.TILE_ROWS, kernel.TILE_COLUMNS
    padded = np.pad(matrix, ((0, height), (0, unit)))
    places = []
    for row in range(0, len(matrix), height):
        if len(columns := np.flatnonzero(padded[row : row + height].max(axis=0) > 1e-18)):
            places.append((row, columns[0], -(-(np.ptp(columns) + 1) // unit) * unit))
    tiles = np.zeros((len(places), height, max((width for *_, width in places), default=0)))
    for tile, (row, column, width) in zip(tiles, places, strict=True):
        tile[:, :width] = padded[row : row + height, column : column + width]
    return Band(tiles, np.array(places, np.int64).reshape(-1, 3))


@lru_cache(maxsize=8)
def _bands(mixing: Kernel, grid: AgeGrid, active: bytes) -> tuple[Band, Band]:
    shares = partner_shares(mixing, grid).shares * np.frombuffer(active, bool)[:, None]
    return _banded(shares), _banded(shares.T)


@lru_cache(maxsize=8)
def _groups(grid: AgeGrid, groups: tuple[AgeGroup, ...]) -> tuple[Floats, Floats, Integers]:
    weights = np.ascontiguousarray(group_weights(grid, groups).T)
    first = np.argmax(weights > 0, axis=1)
    spans = np.column_stack([first, first + np.count_nonzero(weights, axis=1)])
    return grid.between(15, 50), weights, spans


def starting_people(p: NationalParameters, grid: AgeGrid) -> tuple[Floats, Floats, Floats]:
    people = given_population(p, grid)
    if people is None:
        people = stable_population(p, Tabulator(Timeline(p), grid, (p.start_year,)))
    return seeded(p, grid, people)


def _starting_memory(p: NationalParameters, grid: AgeGrid, slots: int) -> Memory:
    memory = Memory(
        np.zeros((3, kernel.EXITS + 1, 2, grid.count)),
        np.zeros((3, slots - 1, 2, slots + grid.count)),
        np.ones((3, 2, slots)),
        np.zeros((3, 2, 2)),
        np.zeros(3, np.int64),
    )
    cells = memory.cells[0]
    cells[kernel.AT_RISK], cells[kernel.NEVER], infected = starting_people(p, grid)
    # Half on either side of duration 0.
    cells[kernel.FRESH] = cells[kernel.LONGER] = memory.history[0, 0, :, slots:] = infected / 2
    cells[kernel.ALIVE] = 1.0
    return memory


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
    memory = _starting_memory(p, grid, slots)
    totals = np.zeros((len(times), len(kernel.OBSERVED), 2, len(groups)))
    for done, stretch in enumerate(plan, start=1):
        rates = hiv_rates(Tabulator(timeline, grid, stretch.times, longest))
        to_women, to_men = _bands(p.mixing, grid, (rates.partner_rate.max(axis=0) > 0).tobytes())
        setting = Setting(
            to_women, to_men, *_groups(grid, groups), float(p.never_at_risk_share), p.fertile
        )
        kernel.execute(stretch.instructions, stretch.amounts, memory, rates, setting, totals)
        progress.report(done / len(plan))
    clock.require_finite(totals[-1].sum(), times[-1])
    series = series_of(indicators(totals, grid.step), groups)
    return Projection(times, series, grid.step, solver={"method": METHOD})


def indicators(totals: Floats, step: float) -> dict[str, Floats]:
    """From `totals[time, quantity, sex, group]`, each indicator as `[time, sex or all, group]`."""
    # Time runs fastest in memory, as it does in the series.
    by_time = np.empty((totals.shape[1], 3, totals.shape[3], len(totals)))
    by_time[:, :2] = totals.transpose(1, 2, 3, 0)
    by_time[:, 2] = by_time[:, 0] + by_time[:, 1]
    seen = dict(zip(kernel.OBSERVED, by_time.transpose(0, 3, 1, 2), strict=True))
    infected = seen["hiv_untreated"] + seen["on_art"]
    everyone = infected + seen["hiv_negative"]
    seen["hazard"][:, 2] = seen["hazard_of_both_sexes"][:, 2]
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
