"""The eigenvectors and the operator, as tables by age."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from epicohort.core_models.arrays import Floats, Integers
from epicohort.core_models.engines.spectral.generation import Block, Generation
from epicohort.core_models.engines.spectral.operators import Operator
from epicohort.core_models.engines.spectral.perron import perron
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

    def pooled(self, values: Floats) -> Floats:
        return np.bincount(self.cell_of, values[self.entries]).astype(float)


def generation_tables(generation: Generation, start: Floats | None) -> dict[str, pa.Table]:
    """The tables by age, unless the radius is 0, and then the model's own."""
    tables = {}
    if blocks := generation.blocks():
        operator = generation.discounted(0.0)
        right = perron(operator, start)
        if right.upper > 0:
            tables = eigen_tables(operator, blocks, right.vector, perron(operator.T).vector)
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
    density = [_resampled(c, c.pooled(infections) / np.diff(c.edges)) for c in cells]
    value = [_resampled(c, c.pooled(weights * worth) / c.pooled(weights)) for c in cells]
    greatest = max(columns["value"].max() for columns in value)
    return {
        "stable_distribution": stacked([table(columns) for columns in density]),
        "reproductive_value": stacked([table(c | {"value": c["value"] / greatest}) for c in value]),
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


def _resampled(cells: _Cells, values: Floats) -> dict[str, Any]:
    from scipy.interpolate import PchipInterpolator

    first, last = np.ceil(cells.edges[0] / AGE_STEP), np.floor(cells.edges[-1] / AGE_STEP)
    ages = AGE_STEP * np.arange(first, last + 1)
    if len(cells.ages) < 2 or len(ages) < 2:
        ages = cells.ages
    else:
        with np.errstate(over="ignore"):
            values = np.maximum(PchipInterpolator(cells.ages, values)(ages), 0.0)
    labels = {name: [label] * len(ages) for name, label in cells.labels.items()}
    return labels | {"age": ages, "value": values}


def _bands(cells: Sequence[_Cells], size: int) -> Iterator[tuple[Mapping[str, str], Floats]]:
    """Each five-year band of each block, with the share of each entry that lies in it."""
    for block in cells:
        for lower in range(0, int(np.ceil(block.edges[-1])), BAND_YEARS):
            inside = np.diff(np.clip(block.edges, lower, lower + BAND_YEARS))
            if inside.any():
                shares = np.zeros(size)
                shares[block.entries] = (inside / np.diff(block.edges))[block.cell_of]
                yield block.labels | {"age_group": f"{lower}-{lower + BAND_YEARS - 1}"}, shares


def _banded_matrix(
    operator: Operator, cells: Sequence[_Cells], right: Floats, log_scale: Floats
) -> pa.Table:
    """Infections in each band from one in each band, spread over it as in the stable distribution.

    That weighting gives the small matrix the operator's own spectral radius.
    """
    labels, shares = zip(*_bands(cells, len(right)), strict=True)
    membership = np.array(shares)
    caused = []
    for share in membership:
        source = share * right if (share * right).any() else share
        source = source / source.max()
        log_people = np.logaddexp.reduce(_logarithm(source) + log_scale)
        caused.append(membership @ np.exp(_logarithm(operator @ source) + log_scale - log_people))
    names = [n for n in ("sex", "state", "age_group") if any(n in label for label in labels)]
    return table(
        {f"from_{n}": [label.get(n) for label in labels for _ in labels] for n in names}
        | {f"to_{n}": [label.get(n) for _ in labels for label in labels] for n in names}
        | {"value": np.concatenate(caused)}
    )
