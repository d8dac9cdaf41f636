"""A projection as the body of DHIS2's `POST /api/dataValueSets`."""

from collections import defaultdict
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from epicohort.core_models.errors import InvalidInput, printable
from epicohort.core_models.schema import Schema
from epicohort.services.exports.series import (
    MAX_VALUES,
    SeriesChoice,
    Statistic,
    attribution,
    yearly_rows,
)
from epicohort.services.heavy_work import heavy_work
from epicohort.services.jobs.results import StoredResult
from epicohort.services.resources import Name


class Dhis2Element(Schema):
    """One series, and where it goes."""

    indicator: str
    sex: Literal["female", "male", "all"] = "all"
    age_group: str = "all"
    statistic: Statistic = "value"
    data_element: Name
    category_option_combo: Name | None = None
    multiply: float = Field(1.0, gt=0, le=1e12)
    """100 turns a proportion into a percentage."""
    decimals: Annotated[int, Field(ge=0, le=12)] | None = None
    """0 suits an element of whole numbers. By default, 8 significant digits."""


class Dhis2Mapping(SeriesChoice):
    org_unit: Name
    attribute_option_combo: Name | None = None
    elements: list[Dhis2Element] = Field(min_length=1, max_length=1000)

    @model_validator(mode="after")
    def _check_destinations(self) -> Self:
        places = [(each.data_element, each.category_option_combo) for each in self.elements]
        for index, place in enumerate(places):
            if place in places[:index]:
                message = f"would overwrite elements.{places.index(place)}: it has the same ids"
                raise InvalidInput(f"elements.{index}", message)
        return self


@heavy_work()
def data_value_set(result: StoredResult, mapping: Dhis2Mapping) -> dict[str, Any]:
    """The bulk form, in which each value names its own period and organisation unit."""
    series = defaultdict(list)
    for row in yearly_rows(result, mapping, {each.indicator for each in mapping.elements}):
        series[row["indicator"], row["sex"], row["age_group"]].append(row)
    values: list[dict[str, str]] = []
    comment = attribution(result, mapping)
    for index, element in enumerate(mapping.elements):
        rows = series.get((element.indicator, element.sex, element.age_group))
        if not rows:
            offered = ", ".join(f"{s} {a}" for name, s, a in series if name == element.indicator)
            wanted = f"sex {element.sex}, age group {printable(element.age_group)}"
            raise InvalidInput(f"elements.{index}", f"no series for {wanted}; there is {offered}")
        if element.statistic not in rows[0]:
            raise InvalidInput(f"elements.{index}.statistic", "the job has no intervals")
        if len(values) + len(rows) > MAX_VALUES:
            raise InvalidInput("elements", f"give more than the limit of {MAX_VALUES:,} values")
        place = {
            "dataElement": element.data_element,
            "categoryOptionCombo": element.category_option_combo,
            "attributeOptionCombo": mapping.attribute_option_combo,
            "orgUnit": mapping.org_unit,
        }
        ids = {name: value for name, value in place.items() if value is not None}
        values += [
            ids | {"period": str(row["year"]), "value": _text(value, element), "comment": comment}
            for row in rows
            if (value := row[element.statistic]) is not None
        ]
    return {"dataValues": values}


def _text(value: float, element: Dhis2Element) -> str:
    """Plain decimals, never an exponent."""
    scaled = value * element.multiply
    if element.decimals is None:
        return np.format_float_positional(scaled, 8, fractional=False, trim="-")
    return f"{scaled:z.{element.decimals}f}"
