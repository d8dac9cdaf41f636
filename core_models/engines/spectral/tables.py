"""The eigenvectors and the operator, as tables by age."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.engines.spectral.generation import Block, Generation
from epicohort.core_models.engines.spectral.operators import Action, Operator
from epicohort.core_models.engines.spectral.perron import VECTOR_TOLERANCE, perron
from epicohort.core_models.results import table

AGE_STEP = 0.25
BAND_YEARS = 5


class _Cells(NamedTuple):
    """A block's distinct ages, as cells that tile its range."""

    labels: dict[str, str]
    entries: slice
    cell_of: Integers
    ages: Floats
    edges: Floats

    @property
    def widths(self) -> Floats:
        return self.edges[1:] - self.edges[:-1]

    def pooled(self, values: Floats) -> Floats:
        return np.bincount(self.cell_of, values[self.entries]).astype(float)


def generation_tables(
    generation: Generation, start: Floats | None, left_start: Floats | None
) -> dict[str, pa.Table]:
    """The tables by age, unless the radius is 0, and then the model's own."""
    tables = {}
    if blocks := generation.blocks():
        operator = generation.discounted(0.0)
        right = perron(operator, start, VECTOR_TOLERANCE)
        if right.upper > 0:
            left = perron(operator.T, left_start, VECTOR_TOLERANCE)
            tables = eigen_tables(operator, blocks, right.vector, left.vector)
    own = generation.tables().items()
    return tables | {
        name: part if isinstance(part, pa.Table) else table(part) for name, part in own
    }


def stacked(parts: Sequence[pa.Table]) -> pa.Table:
    """Tables end to end. A label that one lacks is null, and `value` comes last."""
    whole = pa.concat_tables(parts, promote_options="permissive")
    order = ["infection", "sex", "state", "age"]
    rank = {name: index for index, name in enumerate(order)} | {"value": len(order) + 1}
    return whole.select(sorted(whole.column_names, key=lambda name: rank.get(name, len(order))))


def eigen_tables(
    operator: Operator, blocks: Sequence[Block], right: Floats, left: Floats
) -> dict[str, pa.Table]:
    """`stable_distribution`, `reproductive_value` and `next_generation_matrix`.

    The first is the share of a generation's infections per year of age, and the second is scaled
    to a greatest value of 1.
    """
    cells = list(_cells(blocks))
    log_scale = np.concatenate(
        [np.zeros(len(b.ages)) if b.log_scale is None else b.log_scale for b in blocks]
    )
    infections = _rescaled(right, log_scale)
    infections /= infections.sum()
    worth = _rescaled(left, -log_scale)
    # Entries of one age are averaged as they occur in a generation, or evenly if none does.
    weights = infections + 1e-150
    ages, values = zip(
        *(
            _resampled(
                c, c.pooled(infections) / c.widths, c.pooled(weights * worth) / c.pooled(weights)
            )
            for c in cells
        ),
        strict=True,
    )
    density, value = np.concatenate(values, axis=1)
    block_of = np.repeat(np.arange(len(cells)), [len(some) for some in ages])
    rows = _labelled([c.labels for c in cells], block_of) | {"age": np.concatenate(ages)}
    return {
        "stable_distribution": table(rows | {"value": density}),
        "reproductive_value": table(rows | {"value": value / value.max()}),
        "next_generation_matrix": _banded_matrix(operator, cells, right, log_scale),
    }


def _cells(blocks: Sequence[Block]) -> Iterator[_Cells]:
    first = 0
    for block in blocks:
        ages, cell_of = np.unique(block.ages, return_inverse=True)
        widths = block.widths
        if widths is None:
            widths = np.gradient(ages) if len(ages) > 1 else np.ones(1)
        edges = np.concatenate([[0.0], np.cumsum(widths)])
        edges += np.average(ages - (edges[:-1] + edges[1:]) / 2, weights=widths)
        labels = {"sex": block.sex, "state": block.state}
        entries = slice(first, first + len(block.ages))
        yield _Cells({k: v for k, v in labels.items() if v}, entries, cell_of, ages, edges.round(9))
        first = entries.stop


def _logarithm(vector: Floats) -> Floats:
    return np.log(vector, out=np.full(vector.shape, -np.inf), where=vector > 0)


def _rescaled(vector: Floats, log_scale: Floats) -> Floats:
    logs = _logarithm(vector) + log_scale
    return np.exp(logs - logs.max())


def _resampled(cells: _Cells, *profiles: Floats) -> tuple[Floats, Floats]:
    """The quarter years of age in a block, and `[profile, age]` at them."""
    from scipy.interpolate import PchipInterpolator

    first, last = np.ceil(cells.edges[0] / AGE_STEP), np.floor(cells.edges[-1] / AGE_STEP)
    ages = AGE_STEP * np.arange(first, last + 1, dtype=float)
    if len(cells.ages) < 2 or len(ages) < 2:
        return cells.ages, np.array(profiles)
    with np.errstate(over="ignore"):
        return ages, np.maximum(PchipInterpolator(cells.ages, np.transpose(profiles))(ages).T, 0.0)


def _labelled(
    labels: Sequence[Mapping[str, str]], rows: Integers, prefix: str = ""
) -> dict[str, Any]:
    """A column for each kind of label, in which row i has `labels[rows[i]]`."""
    names = [n for n in ("sex", "state", "age_group") if any(n in label for label in labels)]
    return {
        prefix + name: pa.array([label.get(name) for label in labels], pa.string()).take(rows)
        for name in names
    }


def _bands(cells: Sequence[_Cells], size: int) -> tuple[list[dict[str, str]], Floats]:
    """The five-year bands of every block, and `[band, entry]`: each entry's share in each."""
    labels, memberships = [], []
    for block in cells:
        lower = np.arange(0, block.edges[-1], BAND_YEARS).astype(int)[:, None]
        inside = np.diff(np.clip(block.edges, lower, lower + BAND_YEARS))
        reached = inside.any(axis=1)
        shares = np.zeros((reached.sum(), size))
        shares[:, block.entries] = (inside[reached] / block.widths)[:, block.cell_of]
        memberships.append(shares)
        for age in lower[reached, 0].tolist():
            labels.append(block.labels | {"age_group": f"{age}-{age + BAND_YEARS - 1}"})
    return labels, np.concatenate(memberships)


def _banded_matrix(
    operator: Operator, cells: Sequence[_Cells], right: Floats, log_scale: Floats
) -> pa.Table:
    """Infections in each band from one in each band, spread over it as in the stable distribution.

    That weighting gives the small matrix the operator's own spectral radius.
    """
    labels, membership = _bands(cells, len(right))
    sources = membership * right
    sources = np.where(sources.any(axis=1, keepdims=True), sources, membership)
    sources /= sources.max(axis=1, keepdims=True)
    logs = _logarithm(sources) + log_scale
    peaks = logs.max(axis=1, keepdims=True)
    log_people = peaks + np.log(np.exp(logs - peaks).sum(axis=1, keepdims=True))
    if isinstance(operator, Action):
        images = np.array([operator @ source for source in sources])
    else:
        images = (operator @ sources.T).T
    caused = np.exp(_logarithm(images) + log_scale - log_people) @ membership.T
    origin, goal = np.indices(caused.shape).reshape(2, -1)
    return table(
        _labelled(labels, origin, "from_")
        | _labelled(labels, goal, "to_")
        | {"value": caused.ravel()}
    )
