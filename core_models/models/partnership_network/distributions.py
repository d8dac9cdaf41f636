"""Distributions over the reported span: tallied for each replicate, and estimated once pooled.

A duration is estimated from a life table of endings and of years at risk, so that spells which
began before the span or outlast it count for just the part that was seen. A lifetime total is
taken from the lives that ended in the span; the living are tallied beside them as censored.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.models.partnership_network import events as e
from epicohort.core_models.models.partnership_network.history import History
from epicohort.core_models.parameters.curves import SEXES
from epicohort.core_models.results import Result, table

Mask = NDArray[np.bool_]

DURATIONS = ("lifetime", "partnership_length", "wait_for_first_partner", "wait_between_partners")
TOTALS = ("lifetime_partners", "years_partnered", "partners_infected")
EVENTS = (
    "partner_age_gap",
    "age_at_infection",
    "transmission_age_gap",
    "chain_age_gap",
    "chain_length",
)
_OPEN = 1e6
_YEARS = np.concatenate(
    [np.arange(0, 5, 0.25), np.arange(5, 100), np.arange(100, 1001, 20), [_OPEN]]
)
# A mean duration exists only if no more than this share outlasts all that was seen.
_UNSEEN_SHARE = 0.01
_SUMS = ("count", "censored_count", "years_or_value_total")


class _Tally(NamedTuple):
    lower: Floats
    upper: Floats
    complete: Integers
    censored: Integers
    total: Floats
    """The years at risk in each bin of a duration; otherwise the sum of the values counted."""


def _life_table(begins: Floats, ends: Floats, ended: Mask, span: tuple[float, float]) -> _Tally:
    """`ended` is false where something else cut a spell short."""
    seen = (ends > span[0]) & (begins < span[1])
    begins, ends, ended = begins[seen], ends[seen], ended[seen] & (ends[seen] <= span[1])

    def reached(times: Floats) -> tuple[Integers, Floats]:
        # Rounded, so that a life which ends at the oldest age lies exactly on that bin's edge.
        years = (times - begins).round(9)
        bins = np.searchsorted(_YEARS, years, "right") - 1
        beyond = len(bins) - np.cumsum(_per_bin(bins))
        return bins, beyond * np.diff(_YEARS) + _per_bin(bins, years - _YEARS[bins])

    bins, until_exit = reached(np.minimum(ends, span[1]))
    at_risk = np.maximum(until_exit - reached(np.maximum(begins, span[0]))[1], 0.0)
    return _Tally(_YEARS[:-1], _YEARS[1:], _per_bin(bins[ended]), _per_bin(bins[~ended]), at_risk)


def _per_bin(bins: Integers, weights: Floats | None = None) -> NDArray:
    return np.bincount(bins, weights, minlength=len(_YEARS) - 1)


def _histogram(values: NDArray, complete: Mask | None = None, offset: float = 0.0) -> _Tally:
    """In bins one wide, which start at a whole number plus `offset`."""
    lower, bins = np.unique(np.floor(values - offset) + offset, return_inverse=True)
    complete = np.ones(len(values), bool) if complete is None else complete
    count, censored, total = (
        np.bincount(bins[chosen], weights, minlength=len(lower))
        for chosen, weights in ((complete, None), (~complete, None), (complete, values[complete]))
    )
    return _Tally(lower.astype(float), lower + 1.0, count, censored, total.astype(float))


def _tallies(history: History, span: tuple[float, float]) -> Iterator[tuple[str, str, _Tally]]:
    h, links, born = history, history.links, history.born
    began, ended = h.partnerships[:, e.BEGAN], h.partnerships[:, e.ENDED]
    yield "partnership_length", "all", _life_table(began, ended, np.isfinite(ended), span)
    women, men = h.couples[:, began >= span[0]]
    yield "partner_age_gap", "all", _histogram(born[women] - born[men], offset=-0.5)

    for sex, label in enumerate(SEXES):
        people = np.flatnonzero((h.sex == sex) & (h.died > span[0]))
        dead, infected = np.isfinite(h.died[people]), np.isfinite(h.caught[people])
        yield "lifetime", label, _life_table(born[people], h.died[people], dead, span)
        yield "lifetime_partners", label, _histogram(links[people, e.PARTNERSHIPS], dead)
        yield "years_partnered", label, _histogram(h.years_partnered[people], dead)
        yield (
            "partners_infected",
            label,
            _histogram(h.partners_infected[people[infected]], dead[infected]),
        )

        waiting = people[h.last_state[people] == e.SINGLE + sex]
        since = np.concatenate(
            [h.partnerships[:, e.WAITED_SINCE_OF + sex], h.clocks[waiting, e.SINGLE_SINCE]]
        )
        until = np.concatenate([began, h.died[waiting]])
        earlier = np.concatenate(
            [h.partnerships[:, e.NUMBER_OF + sex] - 1, links[waiting, e.PARTNERSHIPS]]
        )
        paired = np.arange(len(since)) < len(began)
        for name, chosen in zip(DURATIONS[2:], (earlier == 0, earlier > 0), strict=True):
            yield name, label, _life_table(since[chosen], until[chosen], paired[chosen], span)

        cases = people[(links[people, e.SOURCE] != e.NOBODY) & (h.caught[people] >= span[0])]
        yield "age_at_infection", label, _histogram(h.caught[cases] - born[cases])
        yield "chain_length", label, _histogram(links[cases, e.GENERATION])
        for name, column in (("transmission_age_gap", e.SOURCE), ("chain_age_gap", e.ROOT)):
            yield name, label, _histogram(born[cases] - born[links[cases, column]], offset=-0.5)


def tally(history: History, span: tuple[float, float]) -> pa.Table:
    """The rows that add up over replicates. `span` must end when the history does."""
    names, sexes, tallies = zip(*_tallies(history, span), strict=True)
    lower, upper, *sums = map(np.concatenate, zip(*tallies, strict=True))
    used = np.any(sums, axis=0)
    owner = np.repeat(np.arange(len(tallies)), [len(part.lower) for part in tallies])[used]
    labels = {"distribution": pa.array(names).take(owner), "sex": pa.array(sexes).take(owner)}
    numbers = zip(("lower", "upper", *_SUMS), (lower, upper, *sums), strict=True)
    return table(labels | {name: values[used] for name, values in numbers})


def estimate(pooled: pa.Table) -> Result:
    """The table `distributions`, with each one's mean and each duration's median."""
    names, sexes = (np.array(pooled[column].to_pylist(), str) for column in ("distribution", "sex"))
    lower, upper, *sums = (pooled[column].to_numpy() for column in ("lower", "upper", *_SUMS))
    summary: dict[str, float] = {}
    parts = []
    for name in (*DURATIONS, *TOTALS, *EVENTS):
        for sex in (
            ("all",) if name in ("partnership_length", "partner_age_gap") else ("all", *SEXES)
        ):
            rows = (names == name) & ((sexes == sex) | (sex == "all"))
            edges, first, bins = np.unique(lower[rows], return_index=True, return_inverse=True)
            count, censored, total = (
                np.bincount(bins, column[rows]).astype(float) for column in sums
            )
            found = _Tally(
                edges, upper[rows][first], count.astype(int), censored.astype(int), total
            )
            shares, figures = (_duration if name in DURATIONS else _frequencies)(found)
            suffix = "" if sex == "all" else f"_{sex}"
            summary |= {f"{figure}_{name}{suffix}": value for figure, value in figures.items()}
            labels = {
                "distribution": pa.repeat(name, len(edges)),
                "sex": pa.repeat(sex, len(edges)),
            }
            seen = {
                "lower": edges,
                "upper": found.upper,
                "count": found.complete,
                "censored": found.censored,
            }
            parts.append(table(labels | seen | shares))
    return Result(summary, {"distributions": pa.concat_tables(parts)})


def _frequencies(found: _Tally) -> tuple[dict[str, Floats], dict[str, float]]:
    whole = found.complete.sum() or np.nan
    shares = {
        "share": found.complete / whole,
        "survival": (whole - np.cumsum(found.complete)) / whole,
    }
    return shares, {"mean": found.total.sum() / whole}


def _duration(found: _Tally) -> tuple[dict[str, Floats], dict[str, float]]:
    """With a constant rate of ending within each bin. Nothing is known past a bin unseen."""
    width = found.upper - found.lower
    unbroken = np.logical_and.accumulate(found.lower == np.append(0.0, found.upper)[:-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = np.where(
            unbroken, np.where(found.complete > 0, found.complete / found.total, 0.0), np.nan
        )
        after = np.exp(-np.cumsum(rate * width))
        before = np.append(1.0, after)[:-1]
        years = np.where(rate > 0, (before - after) / rate, before * width * (width < _OPEN / 2))
    complete = (after <= _UNSEEN_SHARE).any()
    figures = {"mean": years[unbroken].sum() if complete else np.nan, "median": np.nan}
    for middle in np.flatnonzero(after <= 0.5)[:1]:
        figures["median"] = found.lower[middle] + np.log(2 * before[middle]) / rate[middle]
    return {"share": before - after, "survival": after}, figures
