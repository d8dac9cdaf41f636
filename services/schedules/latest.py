"""A schedule's newest good result, and how it differs from the one before."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from epicohort.core_models.errors import join_path
from epicohort.core_models.model import Spreads
from epicohort.core_models.resolver import load_model
from epicohort.services.database import Database
from epicohort.services.errors import NotFound
from epicohort.services.jobs.results import StoredResult, get_result
from epicohort.services.jobs.state import list_jobs
from epicohort.services.paging import Paging
from epicohort.services.schedules.records import get_schedule

Direction = Literal["up", "down"]


@dataclass(frozen=True)
class Change:
    name: str
    previous: Any
    current: Any


@dataclass(frozen=True)
class Crossing:
    output: str
    direction: Direction
    points: int


@dataclass(frozen=True)
class Latest:
    result: StoredResult
    previous_job: str | None = None
    summary_changes: list[Change] = field(default_factory=list)
    input_changes: list[Change] = field(default_factory=list)
    r0_crossed: bool | None = None
    crossings: list[Crossing] = field(default_factory=list)


def get_latest(database: Database, project: str, schedule_id: str) -> Latest:
    get_schedule(database, project, schedule_id)
    good = list_jobs(database, project, Paging(2), schedule_id=schedule_id, status="succeeded")
    if not good.items:
        raise NotFound("the schedule has no run that succeeded yet")
    current, *earlier = (get_result(database, project, job.id) for job in good.items)
    if not earlier:
        return Latest(current)
    previous = earlier[0]
    crossings = _crossings(previous, current)
    return Latest(
        current,
        previous.job.id,
        list(_changes(previous.summary, current.summary)),
        list(_changes(_inputs(previous), _inputs(current))),
        None if crossings is None else bool(crossings),
        crossings or [],
    )


def _inputs(result: StoredResult) -> dict[str, Any]:
    origin = result.provenance
    resolved = {name: origin[name] for name in ("parameters", "interventions", "version")}
    return origin["request"] | resolved | {"datasets": sorted(origin["datasets"].values())}


def _changes(before: Mapping[str, Any], after: Mapping[str, Any], at: str = "") -> Iterator[Change]:
    for name in {**after, **before}:
        old, new, path = before.get(name), after.get(name), join_path(at, name)
        if isinstance(old, dict) and isinstance(new, dict):
            yield from _changes(old, new, path)
        elif old != new:
            yield Change(path, old, new)


def _crossings(previous: StoredResult, current: StoredResult) -> list[Crossing] | None:
    """`None` where the two results have no reproduction number at the same points."""
    (old_axes, old), (new_axes, new) = _numbers(previous), _numbers(current)
    shared = [name for name in new if name in old]
    if previous.job.model != current.job.model or old_axes != new_axes or not shared:
        return None
    crossings = []
    for name in shared:
        moves: dict[Direction, np.ndarray] = {
            "up": (old[name] <= 1) & (new[name] > 1),
            "down": (old[name] > 1) & (new[name] <= 1),
        }
        crossings += [Crossing(name, way, int(at.sum())) for way, at in moves.items() if at.any()]
    return crossings


def _numbers(result: StoredResult) -> tuple[list[Any], dict[str, np.ndarray]]:
    """The axes of a result, if any, and each reproduction number at each of its points."""
    model = load_model(result.job.model, result.provenance["declaration"])
    outputs = model.r0_outputs if isinstance(model, Spreads) else {}
    names = [name for name, output in outputs.items() if output.threshold == 1]
    if "grid" not in result.tables:
        return [], {n: np.array([result.summary[n]], float) for n in names if n in result.summary}
    names = [name for name in names if name in result.tables["grid"]["columns"]]
    grid = result.read_table("grid", names)
    axes = list(result.provenance["request"]["axes"].items())
    return axes, {name: grid[name].to_numpy() for name in names}
