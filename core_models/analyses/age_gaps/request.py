"""The request of kind `age_gaps`, and reading its couples."""

import json
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa
from pydantic import Field

from epicohort.core_models.age_groups import AgeGroup
from epicohort.core_models.datasets import read_dataset
from epicohort.core_models.datasets.options import Text
from epicohort.core_models.datasets.rows import holds_couples
from epicohort.core_models.datasets.selection import of_area
from epicohort.core_models.errors import InvalidInput, within
from epicohort.core_models.requests import AgeGroupLabel, Request
from epicohort.core_models.schema import Schema

if TYPE_CHECKING:
    from epicohort.core_models.resolver import Resolver


class AgeGapsRequest(Request):
    """The age gaps in a survey of couples, as parameters for the model."""

    kind: Literal["age_gaps"]
    couples: dict[str, Any] | list[dict[str, Any]]
    """`{"dataset": id}`, a list of couples, or an object of columns: `female_age`, `male_age` and
    optionally `area`, `union_year`, `age_at_union`, `weight`, `count` and `cluster`."""
    area: Text | None = None
    """The one area to keep, by name or ISO code."""
    age_at_union: AgeGroupLabel | None = None
    """Keeps the couples who united when she was of these ages, such as `15-25`."""
    kernel: Literal["gaussian", "log_logistic"] | None = None
    """The fit that `parameters` holds. By default Gaussian, for a model that has `age_gap_sd`."""
    whole_years: bool | None = None
    """Whether ages are in completed years. By default, whether all of them are whole numbers."""
    break_year: int | None = Field(1990, ge=1800, le=2300)
    """The test for change allows a step at this year, beside a steady trend. `null` for none."""
    min_couples: int = Field(1, ge=1, le=10**6)
    """The fewest couples with which an area's year of union enters that test."""


class _Reference(Schema):
    dataset: str
    area: Text | None = None


def columns_of(request: AgeGapsRequest, resolver: "Resolver") -> dict[str, list[Any]]:
    """The couples that the request keeps, by column. Columns with nothing in them are left out."""
    with within("couples"):
        rows = _rows(request.couples, resolver)
    if request.area and rows["area"].null_count == len(rows):
        raise InvalidInput("area", "the couples have no column of areas")
    rows = of_area(rows, request.area)
    columns = {n: rows[n].to_pylist() for n in rows.column_names if rows[n].null_count < len(rows)}
    columns.pop("area_code", None)
    kept = [True] * len(rows)
    if request.age_at_union:
        if "age_at_union" not in columns:
            raise InvalidInput("age_at_union", "the couples have no column of that name")
        group = AgeGroup.parse(request.age_at_union)
        kept = [a is not None and group.lower <= a < group.upper for a in columns["age_at_union"]]
    for name in columns.keys() & {"weight", "count"}:
        kept = [keep and value > 0 for keep, value in zip(kept, columns[name], strict=True)]
    return {
        name: [value for value, keep in zip(values, kept, strict=True) if keep]
        for name, values in columns.items()
    }


def _rows(couples: dict[str, Any] | list[dict[str, Any]], resolver: "Resolver") -> pa.Table:
    if isinstance(couples, dict) and "dataset" in couples:
        reference = _Reference.parse(couples)
        rows = resolver.dataset(reference.dataset).rows
        if not holds_couples(rows):
            raise InvalidInput("dataset", "has no columns female_age and male_age")
        return of_area(rows, reference.area)
    first = couples[0] if isinstance(couples, list) and couples else couples
    if not first or not {"female_age", "male_age"} <= set(first):
        raise InvalidInput("", 'must be {"dataset": id}, or have female_age and male_age')
    try:
        dataset = read_dataset(json.dumps(couples).encode())
    except InvalidInput as error:
        raise InvalidInput("", error.problems[0].message) from None
    except TypeError:
        raise InvalidInput("", "must hold plain lists, numbers and text") from None
    for column in dataset.reading.columns:
        if column.role == "ignored" and column.heading not in (
            "area",
            "union_year",
            "age_at_union",
        ):
            known = ", ".join(name for name in dataset.rows.column_names if name != "area_code")
            raise InvalidInput(column.heading, f"is not a column of couples; choose from {known}")
    for skipped in dataset.reading.skipped:
        example = skipped.examples[0]
        raise InvalidInput(
            "",
            f"couple {example.line - 1} has no usable {example.column or 'ages'}; leave it out "
            "(97, 98 and 99 are taken as codes for an unknown age)",
        )
    return dataset.rows
