"""The national model: HIV alone against the same scheme in numpy, and memory with TB."""

import subprocess
import sys

import numpy as np

from benchmarks.harness import Measurement, interleaved
from epicohort.core_models.age_groups import DEFAULT_AGE_GROUPS, AgeGroup
from epicohort.core_models.engines.cohorts import AgeGrid, divide, series_of
from epicohort.core_models.engines.cohorts.reporting import group_weights
from epicohort.core_models.engines.cohorts.tabulation import Tabulator
from epicohort.core_models.jobs import prepare
from epicohort.core_models.models.national_hiv_tb import hiv_projection, rates
from epicohort.core_models.parameters import Timeline

TIMES = np.arange(1985.0, 2031.0)
GROUPS = tuple(map(AgeGroup.parse, DEFAULT_AGE_GROUPS))
_FULL_RUN = """
from epicohort.core_models import compute
compute(kind="run", model="national_hiv_tb", end=2030)
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
"""


def _odds(exposure):
    return exposure * (1 + exposure * (1 / 2 + exposure / 6))


class NumpyRun:
    """Whole-array operations and matrix products, with a Python loop over time alone.

    It shares the product's cached tables, starting population and reporting, and leaves out the
    options that the published set does not use. Its steps must fit the output times.
    """

    def __init__(self, timeline: Timeline, grid: AgeGrid):
        p, self.grid = timeline.base, grid
        quarters = 4 * round((TIMES[-1] - TIMES[0]) / grid.step)
        times = tuple(TIMES[0] + grid.step / 4 * np.arange(quarters + 1))
        tables = rates.hiv_rates(Tabulator(timeline, grid, times, rates.longest_duration(p)))
        tables = tables._replace(partner_rate=tables.partners)
        self.tables = [np.broadcast_to(t, (len(times), *t.shape[1:])) for t in tables]
        active = np.flatnonzero(tables.partner_rate.max(axis=0))
        self.women = slice(active[0], active[-1] + 1)
        self.shares = rates.partner_shares(p.mixing, grid).shares[self.women]
        self.well, _, seed = hiv_projection.starting_people(p, grid)
        self.ill = np.zeros((tables.testing.shape[2], *seed.shape))
        self.ill[:2] = seed / 2
        self.art = np.zeros_like(seed)
        self.infections, self.hiv_deaths, self.entries, self.exits = np.zeros((4, *seed.shape))

    def at(self, quarter):
        return rates.HivRates(*(table[quarter] for table in self.tables))

    def force(self, now, well, ill, art):
        force, partners = np.zeros_like(well), now.partner_rate[0, self.women]
        per_man = 1 / (well[1] + ill[1] + art[1])
        force[0, self.women] = partners * (self.shares @ (ill[1] * per_man))
        force[1] = (partners * ill[0, self.women]) @ self.shares * per_man
        return force * now.susceptibility

    def react(self, now, years):
        spared = 1 / (1 + _odds(now.mortality * (years / 2)))
        untreated = self.ill.sum(axis=0)
        self.exits += (self.well + untreated + self.art) * (1 - spared)
        well, untreated, art = self.well * spared, untreated * spared, self.art * spared
        testing, exits = now.testing[0], now.testing[0] + now.lethality[0]
        kept, treated = np.exp(-exits * years), divide(testing, exits)
        factors = np.array([kept, (1 - kept) * (1 - treated), (1 - kept) * treated])
        sums = factors[:, 1:] @ self.ill[1:].reshape(len(kept) - 1, -1)
        left, died, started = sums.reshape(3, *well.shape) * spared
        fresh = self.ill[0] * spared

        def infect(force, span):
            odds = _odds(force * span)
            still_well = well / (1 + odds)
            new = still_well * odds
            staying = -np.expm1(-exits[0] * span) / (exits[0] * span)
            still_fresh = np.exp(-exits[0] * span) * fresh + staying * new
            return still_well, new, still_fresh, fresh + new - still_fresh

        mid_well, _, mid_fresh, gone = infect(self.force(now, well, untreated, art), years / 2)
        mid_ill = mid_fresh + (untreated - fresh + left) / 2
        force = self.force(now, mid_well, mid_ill, art + started / 2 + treated[0] * gone)
        well, new, fresh, gone = infect(force, years)
        art += started + treated[0] * gone
        died += (1 - treated[0]) * gone
        self.infections += new
        self.hiv_deaths += died
        self.exits += died + (well + fresh + left + art) * (1 - spared)
        self.well, self.art = well * spared, art * spared
        self.ill *= kept[:, None, None] * (spared * spared)
        self.ill[0] = fresh * spared

    def newborns(self, now, untreated_women):
        fertility = now.fertility[0]
        women = self.well[0] + untreated_women + self.art[0]
        infected = now.mother_to_child.item() * (fertility @ untreated_women) / (fertility @ women)
        return np.outer([1 - infected, infected], now.births * now.birth_shares)

    def step(self, index):
        half, early, late = self.grid.step / 2, self.at(4 * index + 1), self.at(4 * index + 3)
        self.react(early, half)
        born = self.newborns(early, self.ill[:, 0].sum(axis=0))
        self.exits[:, -1] += self.well[:, -1] + self.art[:, -1] + self.ill[:, :, -1].sum(axis=0)
        older = np.zeros_like(self.ill)
        older[1:, :, 1:] = self.ill[:-1, :, :-1]
        older[-1, :, 1:] += self.ill[-1, :, :-1]
        self.ill = older
        for people in (self.well, self.art):
            people[:, 1:], people[:, 0] = people[:, :-1], 0
        born = half * (born + self.newborns(late, self.ill[:, 0].sum(axis=0)))
        self.well[:, 0], self.ill[0, :, 0] = born
        self.infections[:, 0] += born[1]
        self.entries[:, 0] += born.sum(axis=0)
        self.react(late, half)
        self.ill[1] += self.ill[0]
        self.ill[0] = 0

    def observe(self, index):
        now, untreated = self.at(4 * index), self.ill.sum(axis=0)
        force = self.force(now, self.well, untreated, self.art)
        new, infected = force * self.well, untreated + self.art
        infants, births, to_infected, joint = np.zeros((4, *new.shape))
        infants[:, 0] = self.newborns(now, untreated[0])[1]
        to_infected[0] = now.fertility * infected[0]
        births[0] = now.fertility * self.well[0] + to_infected[0]
        joint[0] = (new[0] + new[1]) / (self.well[0] + self.well[1])
        dying = (now.lethality @ self.ill.reshape(len(self.ill), -1)).reshape(new.shape)
        rows = [self.infections, self.hiv_deaths, self.entries, self.exits]
        rows += [self.well, untreated, self.art, new + infants, infants, dying]
        rows += [now.mortality * (self.well + infected), births, to_infected, force, joint]
        return (np.array(rows) @ group_weights(self.grid, GROUPS)).swapaxes(0, 1)

    def series(self):
        per_year, totals = round(1 / self.grid.step), [self.observe(0)]
        for index in range(per_year * (len(TIMES) - 1)):
            self.step(index)
            if (index + 1) % per_year == 0:
                totals.append(self.observe(index + 1))
        return series_of(hiv_projection.indicators(np.array(totals), self.grid.step), GROUPS)


def measure() -> list[Measurement]:
    job = prepare({"kind": "run", "model": "national_hiv_tb", "parameters": {"tb": False}})

    def product():
        return job.model.project(job.timeline, TIMES, GROUPS, job.accuracy)

    ours = product()
    grid = rates.grid_for(job.parameters, ours.step)

    def peer():
        return NumpyRun(job.timeline, grid).series()

    theirs = peer()
    gap = max(
        np.nanmax(abs(values - theirs[key])) / max(np.nanmax(values), 1e-300)
        for key, values in ours.series.items()
    )
    quick, slow = interleaved(
        lambda: [product() for _ in range(10)], lambda: [peer() for _ in range(10)], rounds=9
    )
    # The first run may compile, which takes memory that no later run needs.
    for _ in range(2):
        report = subprocess.run([sys.executable, "-c", _FULL_RUN], capture_output=True, check=True)
    work, numpy = "National projection of HIV alone, 1985 to 2030", "the same scheme in numpy"
    detail = f"{100 * quick:.2f} ms against {100 * slow:.1f} ms at step {ours.step:g}"
    return [
        Measurement(work, numpy, slow / quick, "× faster", at_least=15, detail=detail),
        Measurement(work, numpy, gap, "largest relative difference", at_most=1e-8),
        Measurement(
            "National projection of HIV and TB, 1985 to 2030",
            "peak memory of the whole process",
            int(report.stdout) / 1024,
            "MB",
            at_most=300,
        ),
    ]
