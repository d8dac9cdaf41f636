"""Numbers as people write them, with the decimal mark judged over the whole file."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from epicohort.core_models.datasets.files.grid import Cell, Share, text_of
from epicohort.core_models.datasets.text import fold
from epicohort.core_models.errors import InvalidInput, printable

_LARGEST = 1e100
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_FORMATS = {
    name: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[ '{group}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+"
        rf"[{group}]\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d{{1,3}})?",
        re.ASCII,
    )
    for name, (mark, group) in _MARKS.items()
}
_INTERVAL = re.compile(r"([^\[(]{1,30}?) ?[\[(](.{1,30}?) ?(?:(?<!e)-|to|;|, ) ?(.{1,30}?)[\])]")
_PLAIN = re.compile(r"[0-9]{1,30}(?:\.[0-9]+)?")
_ERROR_CODE = re.compile(r"#[a-z/0]+[!?]?")


class Number(NamedTuple):
    """What one cell holds. `status` is `read`, `empty`, `missing`, `censored` or `unreadable`."""

    status: str
    value: float = math.nan
    unit: str | None = None
    """`percent` for a cell with that sign, `proportion` for a workbook's cell shown with it."""
    interval: tuple[float | None, float | None] | None = None


def _bare(text: str) -> str:
    return fold(text).strip("=\"' ").removesuffix("%").strip()


def _readings(bare: str) -> dict[str, float]:
    """The value of some text under each decimal mark that can read it."""
    found = {}
    for name, (mark, group) in _MARKS.items():
        if _FORMATS[name].fullmatch(bare):
            digits = bare.replace(group, "").replace(" ", "").replace("'", "")
            if abs(value := float(digits.replace(mark, "."))) < _LARGEST:
                found[name] = value
    return found


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number in any notation, censored or with an interval."""
    if not isinstance(cell, str):
        return True
    bare = _bare(cell)
    interval = _INTERVAL.fullmatch(bare)
    return bool(_readings(_bare(interval[1] if interval else bare).lstrip("<>= ")))


class Numbers:
    """Reads the cells of one file."""

    def __init__(
        self, cells: Iterable[Cell], decimal: str | None, usual: str | None, missing: Iterable[str]
    ) -> None:
        """`cells` are the evidence for the decimal mark, unless `decimal` gives it. `usual` is
        the mark that the file's format implies."""
        self._missing = {fold(marker) for marker in missing}
        self._known: dict[str, Number] = {}
        self._usual, self._forced = usual, decimal
        self._marks = {decimal} if decimal else self._evidence(cells)
        self._points = self._marks == {"point"}

    @staticmethod
    def _evidence(cells: Iterable[Cell]) -> set[str]:
        marks: set[str] = set()
        for text in cells:
            # Only a cell with a mark that is not yet known for decimal can tell anything new.
            if isinstance(text, str) and (
                ("." in text and "point" not in marks) or ("," in text and "comma" not in marks)
            ):
                readings = _readings(_bare(re.split(r"[\[(]", text, maxsplit=1)[0]))
                if len(readings) == 1:
                    marks |= readings.keys()
        return marks

    @property
    def decimal(self) -> str | None:
        return " and ".join(sorted(self._marks)) or self._usual

    def read(self, cell: Cell) -> Number:
        """Raises `InvalidInput` for a number that the file leaves ambiguous."""
        if isinstance(cell, str):
            if self._points and _PLAIN.fullmatch(cell):
                return Number("read", float(cell))
            if (number := self._known.get(cell)) is None:
                number = self._known[cell] = self._read_text(cell)
            return number
        if self._missing and text_of(cell) in self._missing:
            return Number("missing")
        if not abs(cell) < _LARGEST:
            return Number("missing" if math.isnan(cell) else "unreadable")
        return Number("read", float(cell), "proportion" if isinstance(cell, Share) else None)

    def _read_text(self, text: str) -> Number:
        bare = _bare(text)
        if not text:
            return Number("empty")
        if fold(text) in self._missing or _ERROR_CODE.fullmatch(bare):
            return Number("missing")
        if not any(character.isdigit() for character in bare):
            return Number("missing")
        interval = None
        if match := _INTERVAL.fullmatch(bare):
            bare = _bare(match[1])
            interval = (self._value(_bare(match[2])), self._value(_bare(match[3])))
        if bare[:1] in ("<", ">") and _readings(bare.lstrip("<>= ")):
            return Number("censored")
        if (value := self._value(bare)) is None:
            return Number("unreadable")
        return Number("read", value, "percent" if "%" in text else None, interval)

    def _value(self, bare: str) -> float | None:
        readings = _readings(bare)
        if self._forced:
            return readings.get(self._forced)
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), None)
        if len(self._marks) == 1:
            return readings[next(iter(self._marks))]
        if not self._marks and self._usual == "point" and "." in bare:
            return readings["point"]
        low, high = sorted(readings.values())
        raise InvalidInput(
            "decimal",
            f"'{printable(bare)}' may be {low:g} or {high:g}; give decimal=point or decimal=comma",
        )
