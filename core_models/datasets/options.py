"""What a user may say about a file, where the file does not say it."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from epicohort.core_models.datasets.labels import age_label, sex_of
from epicohort.core_models.datasets.units import unit_named
from epicohort.core_models.errors import InvalidInput, printable
from epicohort.core_models.schema import Schema


def _printable(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise InvalidInput("", "must be printable text, and not empty")
    return text.strip()


def _pair(text: str) -> str:
    if ":" not in text:
        raise InvalidInput("", f"'{printable(text)}' must be a heading, a colon and a value")
    return text


def _sex(text: object) -> object:
    return (sex_of(text) or text) if isinstance(text, str) else text


Text = Annotated[str, Field(max_length=300), AfterValidator(_printable)]
Sex = Annotated[Literal["female", "male", "all"], BeforeValidator(_sex)]
Ages = Annotated[Text, AfterValidator(age_label)]
Pairs = Annotated[list[Annotated[Text, AfterValidator(_pair)]], Field(max_length=50)]


class ReadOptions(Schema):
    """Every option is optional. A message names the one that an ambiguous file needs."""

    indicator: Text | None = None
    """What the values measure, such as `hiv_prevalence`. Of several in a file, the one to keep."""
    area: Text | None = None
    """The area to keep, by name or ISO code; or the area of a file that names none."""
    sex: Sex | None = None
    """The sex to keep; or the sex of a file that names none."""
    age_group: Ages | None = None
    """The ages to keep; or the ages of a file that names none."""
    unit: Annotated[Text, AfterValidator(unit_named)] | None = None
    """The unit in which the file is written: `proportion`, `percent`, `per_1000`, `per_100k`,
    `per_year`, `count`, `thousands`, ..."""
    column: Text | None = None
    """The heading of the values to keep, which `indicator` may then rename."""
    where: Pairs = Field(default_factory=list)
    """Keeps the rows with these cells, each given as `heading:value`."""
    roles: Pairs = Field(default_factory=list)
    """What columns hold, each given as `heading:role`, such as `clinic:area`."""
    missing: list[Text] = Field(default_factory=list, max_length=50)
    """Further ways in which the file marks a missing value, such as `-99`."""
    ages: Literal["single", "bands"] | None = None
    """Whether an age written as one number is that year of age, or the start of a band."""
    dates: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 01/02/2020."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark."""
    fill_down: bool = False
    """Whether an empty area, time, age or sex repeats the one above it."""
    header_row: int | None = Field(None, ge=1, le=1_000_000)
    """The line that holds the headings, counting from 1."""
    delimiter: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None
    """What separates the cells of a text file."""
    encoding: Text | None = None
    """The text's encoding, such as `cp1252`."""
    sheet: Text | None = None
    """The name of the workbook's sheet to read."""
