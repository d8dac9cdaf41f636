"""Labels for names, and the units that a result's model gives them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from epicohort.core_models.errors import EpicohortError
from epicohort.core_models.figures.chart import ChartAxis
from epicohort.core_models.model import Model, Quantity
from epicohort.core_models.resolver import load_model

_SPELLING = {word.lower(): word for word in ("HIV", "TB", "ART", "AIDS", "DOTS", "PrEP", "SD")}
_SPELLING["r0"] = "R₀"
_SEXES = {"female": "Women", "male": "Men", "all": "Both sexes"}
_NO_UNIT = ("", "1", "none", "dimensionless", "number", "ratio", "factor")
_VERBATIM = ("scenario", "area")


def spoken(name: object) -> str:
    """`hiv_prevalence` as `HIV prevalence`."""
    words = str(name).removesuffix("_per_100k").replace(".", ": ").split("_")
    text = " ".join(_SPELLING.get(word, word) for word in words)
    return text[:1].upper() + text[1:]


def level_label(column: str, value: object) -> str:
    """One value of a column of labels. Names that a user chose stay as they were written."""
    if value is None:
        return "Any"
    if isinstance(value, int | float):
        return f"{spoken(column)} {value:.6g}"
    if column.endswith("sex"):
        return _SEXES.get(str(value), spoken(value))
    if column.endswith("age_group"):
        return "All ages" if value == "all" else f"Ages {str(value).replace('-', '–')}"
    return str(value) if column in _VERBATIM else spoken(value)


class Words:
    """What the model says of its parameters and outputs. A model that is gone says nothing."""

    def __init__(self, provenance: Mapping[str, Any]) -> None:
        self.model: Model | None = None
        if "model" in provenance:
            with suppress(EpicohortError):
                self.model = load_model(provenance["model"], provenance.get("declaration"))

    def quantity(self, name: str) -> Quantity:
        for group in ("indicators", "r0_outputs", "equilibrium_outputs"):
            if name in (known := getattr(self.model, group, {})):
                return known[name]
        if name.startswith(("final_", "peak_")) and not name.startswith("peak_time_"):
            return Quantity("", self.quantity(name.partition("_")[2]).unit)
        return Quantity("")

    def output_axis(self, name: str) -> ChartAxis:
        unit = self.quantity(name).unit
        if unit == "proportion":
            return ChartAxis(spoken(name), percent=True)
        return ChartAxis(_with_unit(name, unit))

    def parameter_axis(self, name: str) -> ChartAxis:
        unit = ""
        if self.model and (attribute := self.model.parameter_class.attributes().get(name)):
            extra = self.model.parameter_class.model_fields[attribute].json_schema_extra
            unit = str(extra.get("unit", "")) if isinstance(extra, dict) else ""
        return ChartAxis(_with_unit(name, unit))


def _with_unit(name: str, unit: str) -> str:
    return spoken(name) if unit in _NO_UNIT else f"{spoken(name)} ({unit})"
