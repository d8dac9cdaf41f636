"""One replicate's people, relationships and infections, as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from epicohort.core_models.models.partnership_network import events as e
from epicohort.core_models.models.partnership_network.history import History
from epicohort.core_models.parameters.curves import SEXES
from epicohort.core_models.results import table

_STATES = ("young", "never_at_risk", "single", "single", "partnered", "partnered")


def records(history: History, replicate: int) -> dict[str, pa.Table]:
    """Of everyone and everything that lasted until time 0 or later."""
    tables = {
        "people": _people(history),
        "relationships": _relationships(history),
        "infections": _infections(history),
    }
    return {
        name: table({"replicate": np.full(len(next(iter(columns.values()))), replicate), **columns})
        for name, columns in tables.items()
    }


def _known(codes: NDArray) -> pa.Array:
    return pa.array(codes.astype(np.int64), mask=codes == e.NOBODY)


def _named(codes: NDArray, names: Sequence[str]) -> pa.Array:
    return pa.array(names).take(_known(codes))


def _people(history: History) -> Mapping[str, Any]:
    people = np.flatnonzero(history.died >= 0)
    clocks, links, state = history.clocks[people], history.links[people], history.last_state[people]
    partnerships = links[:, e.PARTNERSHIPS].astype(np.int64)
    return {
        "person": people,
        "sex": _named(links[:, e.SEX], SEXES),
        "birth_time": clocks[:, e.BORN],
        "debut_time": clocks[:, e.DEBUTED],
        "infection_time": clocks[:, e.CAUGHT],
        "death_time": clocks[:, e.DIED],
        "cause_of_death": _named(links[:, e.CAUSE], e.CAUSES),
        "alive": np.isinf(clocks[:, e.DIED]),
        "state": _named(state, _STATES),
        "spells_single": partnerships + ((state >= e.SINGLE) & (state < e.PARTNERED)),
        "partnerships": partnerships,
        "years_partnered": history.years_partnered[people],
        "partners_infected": history.partners_infected[people],
    }


def _relationships(history: History) -> Mapping[str, Any]:
    order = np.argsort(history.partnerships[:, e.BEGAN], kind="stable")
    rows, (women, men) = history.partnerships[order], history.couples[:, order]
    return {
        "woman": women,
        "man": men,
        "start_time": rows[:, e.BEGAN],
        "end_time": rows[:, e.ENDED],
        "ended_by": _named(rows[:, e.REASON], e.REASONS),
        "woman_age": rows[:, e.BEGAN] - history.born[women],
        "man_age": rows[:, e.BEGAN] - history.born[men],
        "woman_partnerships": _known(rows[:, e.NUMBER_OF]),
        "man_partnerships": _known(rows[:, e.NUMBER_OF + 1]),
    }


def _infections(history: History) -> Mapping[str, Any]:
    cases = np.flatnonzero(np.isfinite(history.caught))
    cases = cases[np.lexsort((history.links[cases, e.GENERATION], history.caught[cases]))]
    links, times = history.links[cases], history.caught[cases]
    sources = links[:, e.SOURCE]
    return {
        "time": times,
        "person": cases,
        "source": _known(sources),
        "route": _named(links[:, e.ROUTE], e.ROUTES),
        "sex": _named(links[:, e.SEX], SEXES),
        "age": times - history.born[cases],
        "source_age": np.where(sources == e.NOBODY, np.nan, times - history.born[sources]),
        "chain": _known(links[:, e.ROOT]),
        "chain_length": _known(links[:, e.GENERATION]),
    }
