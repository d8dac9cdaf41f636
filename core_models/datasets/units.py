"""Units: finding them in text, and bringing values to the product's own."""

import re
from typing import NamedTuple

from epicohort.core_models.datasets.text import fold, squeeze
from epicohort.core_models.errors import InvalidInput, printable, unknown_name


class Unit(NamedTuple):
    kind: str
    """What the values are stored as, unless their indicator has a unit of its own."""
    power: int
    """The power of ten that one of this unit is."""


UNITS = {
    "proportion": Unit("proportion", 0),
    "percent": Unit("proportion", -2),
    "per_year": Unit("per_year", 0),
    "per_100": Unit("ratio", -2),
    "per_1000": Unit("ratio", -3),
    "per_10000": Unit("ratio", -4),
    "per_100k": Unit("per_100k", -5),
    "per_million": Unit("ratio", -6),
    "count": Unit("count", 0),
    "thousands": Unit("count", 3),
    "millions": Unit("count", 6),
    "number": Unit("number", 0),
}
_OTHER_NAMES = {"rate": "per_year", "people": "count", "persons": "count", "percentage": "percent"}
_ZEROS = r"[ ,.']?000"
# In order of precedence: "number of cases per 1,000" is a rate.
_PATTERNS = {
    "per_million": rf"(?:per|/) ?(?:1{_ZEROS}{_ZEROS}|(?:1 )?million)\b",
    "per_100k": rf"(?:(?:per|/) ?)?(?:100 ?k\b)|(?:per|/) ?(?:100{_ZEROS}|hundred thousand)\b",
    "per_10000": rf"(?:per|/) ?10{_ZEROS}\b",
    "per_1000": rf"(?:per|/) ?(?:1{_ZEROS}|1k|thousand|mille)\b|‰",
    "per_100": r"(?:per|/) ?(?:100|hundred)(?:py)?\b",
    "percent": r"(?<![\d.,])(?<!\d )%|\b(?:per ?cent(?:ages?)?|pct|prct|pourcentage)\b",
    "thousands": r"\b(?:in )?thousands?\b|'000s?\b"
    r"|\b(?:1,?)?000'?s\b|\((?:x ?1,?)?000\)|\bx ?1,?000\b",
    "millions": r"\b(?:in )?millions?\b",
    "proportion": r"\b(?:proportions?|fractions?)\b",
    "per_year": r"\bper (?:person|woman|capita)(?:[- ](?:per |a )?years?)\b",
    "count": r"\b(?:numbers?|num|counts?)\b",
}
_COMPILED = {unit: re.compile(pattern) for unit, pattern in _PATTERNS.items()}
_OTHER_TIME = re.compile(r"\b(?:per|person)[- ](?:day|week|month)s?\b")


def find_unit(folded: str) -> tuple[str | None, str]:
    """The unit that some folded text states, and the text without it."""
    if _OTHER_TIME.search(folded):
        return None, folded
    for unit, pattern in _COMPILED.items():
        if pattern.search(folded):
            return unit, pattern.sub(" ", folded)
    return None, folded


def unit_in_cell(text: str) -> str | None:
    """The unit that a cell of a column of units names."""
    plain = fold(text).replace("_", " ")
    known = {squeeze(name): name for name in UNITS} | {"persons": "count", "people": "count"}
    return find_unit(plain)[0] or known.get(squeeze(text))


def unit_named(text: str) -> str:
    """The unit that a user's option names."""
    folded = fold(text)
    if folded in UNITS or folded in _OTHER_NAMES:
        return _OTHER_NAMES.get(folded, folded)
    unit, rest = find_unit(folded.replace("_", " "))
    if unit is None or rest.strip():
        choices = (
            "" if "choose" in (message := unknown_name("unit", text, UNITS)) else ", ".join(UNITS)
        )
        raise InvalidInput("", message + (choices and f" The units are {choices}"))
    return unit


def conversion(unit: str, indicator: str, own_kind: str | None) -> tuple[str, int]:
    """What values in `unit` are stored as, and the power of ten that brings them there."""
    kind, power = UNITS[unit]
    if kind == "number":
        return own_kind or kind, 0
    if own_kind and (own_kind == "count") != (kind == "count"):
        what = "a count" if own_kind == "count" else "a share or a rate"
        raise InvalidInput(
            "unit", f"{printable(indicator)} is {what}, which cannot be in the unit '{unit}'"
        )
    kind = own_kind or kind
    return kind, power + (5 if kind == "per_100k" else 0)


def shifted(value: float, power: int) -> float:
    """`value` times ten to the `power`, as if the decimal mark had been moved in the text."""
    return float(f"{value * 10.0**power:.15g}") if power else value


def kind_of(described: str) -> str | None:
    """The kind of value that a model's description of a unit asks for, where that is plain."""
    text = fold(described)
    if _COMPILED["per_100k"].search(text):
        return "per_100k"
    if re.match(r"(?:people|persons|births|women|men|couples)\b", text):
        per_head = re.search(r"(?:per|a) (?:woman|person|head)", text)
        return "per_year" if per_head else "count"
    if re.search(r"\b(?:per|a) year\b", text):
        return "per_year"
    return "proportion" if re.match(r"proportion|probability|share", text) else None
