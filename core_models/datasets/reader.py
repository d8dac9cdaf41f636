"""From a file to a dataset."""

import hashlib
import os
from typing import Any, Literal

import pyarrow as pa

from epicohort.core_models.datasets.couples import read_couples
from epicohort.core_models.datasets.files.grid import MAX_BYTES, text_of
from epicohort.core_models.datasets.files.table import Table, open_table
from epicohort.core_models.datasets.keys import drop_total
from epicohort.core_models.datasets.labels import age_span
from epicohort.core_models.datasets.layout import (
    fill_down,
    given_roles,
    keep_rows,
    label_columns,
    layout_of,
    split_intervals,
)
from epicohort.core_models.datasets.options import ReadOptions
from epicohort.core_models.datasets.reading import ColumnReading, Dataset, Omissions, Reading
from epicohort.core_models.datasets.tidy import Tidied, tidy
from epicohort.core_models.errors import printable

MAX_LISTED = 1000


def read_dataset(source: bytes | str | os.PathLike[str], /, **options: Any) -> Dataset:
    """Read a CSV, TSV, xlsx or JSON file, given as its bytes or its path.

    The options are those of `POST /v1/datasets`: `indicator`, `area`, `sex`, `unit` and the other
    fields of `ReadOptions`. Raises `InvalidInput`, whose message names the option that would help.
    """
    if not isinstance(source, bytes):
        with open(source, "rb") as file:
            source = file.read(MAX_BYTES + 1)
    return read_bytes(source, ReadOptions.parse(options))


def read_bytes(data: bytes, options: ReadOptions) -> Dataset:
    table = open_table(data, options)
    split_intervals(table)
    given = given_roles(table, options)
    labels = label_columns(table, given)
    drop_total(table, labels)
    if options.fill_down:
        fill_down(table, labels)
    keep_rows(table, options)
    omissions = Omissions()
    shape: Literal["long", "wide", "couples"]
    if labels.keys() & {"female_age", "male_age"}:
        shape, tidied = "couples", read_couples(table, labels, given, options, omissions)
    else:
        layout = layout_of(table, labels, given)
        places = {(m.facets.moment, m.facets.ages, m.facets.sex) for m in layout.measures}
        shape = "wide" if len(places) > 1 else "long"
        tidied = tidy(table, layout, options, omissions)
    for row in table.skipped:
        omissions.add("remark", row.line, "", " ".join(map(text_of, row.cells)).strip())
    sha256 = hashlib.sha256(data).hexdigest()
    identity = hashlib.sha256((sha256 + options.model_dump_json()).encode()).hexdigest()[:16]
    return Dataset(identity, sha256, tidied.rows, _account(table, tidied, shape, omissions))


def _account(
    table: Table, tidied: Tidied, shape: Literal["long", "wide", "couples"], omissions: Omissions
) -> Reading:
    grid, rows = table.grid, tidied.rows
    times = _distinct(rows, "union_year" if shape == "couples" else "time")
    groups = _distinct(rows, "age_group")
    return Reading(
        format=grid.format,
        encoding=grid.encoding,
        delimiter=grid.delimiter,
        sheet=grid.sheet,
        decimal=tidied.decimal,
        header_row=table.header_row,
        titles=[printable(title, 300) for title in table.titles[:30]],
        layout=shape,
        columns=[
            ColumnReading(heading=printable(heading, 200), role=tidied.roles.get(index, "ignored"))
            for index, heading in enumerate(table.headings)
        ],
        indicators=tidied.indicators,
        areas=[printable(area, 200) for area in _distinct(rows, "area")[:MAX_LISTED]],
        sexes=_distinct(rows, "sex"),
        age_groups=sorted(groups, key=lambda label: (age_span(label) or (0,))[0]),
        first_time=min(times, default=None),
        last_time=max(times, default=None),
        skipped=omissions.account(),
        notes=table.notes[:50],
    )


def _distinct(rows: pa.Table, name: str) -> list[Any]:
    found = rows[name].to_pylist() if name in rows.column_names else []
    return [value for value in dict.fromkeys(found) if value is not None]
