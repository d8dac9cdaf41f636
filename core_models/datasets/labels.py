"""The ways people write sexes, ages and times."""

import calendar
import re
from collections.abc import Collection, Iterable
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from epicohort.core_models.datasets.text import fold, listed, squeeze
from epicohort.core_models.errors import InvalidInput, printable

OLDEST_AGE = 130
LATEST_YEAR = 2300
_SEXES = {
    "female": "f fe fem female females fmle sexfmle woman women girls femme femmes feminin",
    "male": "m male males mle sexmle man men boys homme hommes masculin",
    "all": "all allsexes both bothsexes bothsexescombined btsx sexbtsx t total persons mf "
    "maleandfemale malesandfemales menandwomen ensemble",
}
_SEX_OF = {word: sex for sex, names in _SEXES.items() for word in names.split()}
_AGE_WORDS = re.compile(
    r"age ?group|age[ds]?|years?|yrs?|\bold\b|\bans\b|\bof\b|adults?|[:'\"]|(?<![<>])="
)
_MONTHS = [name.lower() for name in calendar.month_abbr[1:]]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE_LIKE = re.compile(
    rf"\d\d?[-. ]+{_MONTH}|{_MONTH}[- ]\d\d?|\d{{4}}-\d\d-\d\d.*|\d+[/.]\d+[/.]\d+"
)


def sex_of(text: str) -> str | None:
    return _SEX_OF.get(squeeze(text))


class AgeSpan(NamedTuple):
    """Completed years of age, as written. `last` is `None` for an open group."""

    first: int
    last: int | None

    @property
    def label(self) -> str:
        if self.last is None:
            return f"{self.first}+" if self.first else "all"
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


def age_span(text: str) -> AgeSpan | None:
    folded = fold(text)
    if squeeze(folded) in ("all", "allage", "allages", "t", "tot", "total", "yearsall"):
        return AgeSpan(0, None)
    bare = _AGE_WORDS.sub("", folded).strip(" _")
    bare = re.sub(r"^[xy]_?|(?<=\d) ?y$", "", re.sub(r"^\((.*)\)$", r"\1", bare)).strip()
    first: int
    last: int | None
    if match := re.fullmatch(r"(\d{1,3})(?:[.,]0+)?", bare):
        first = last = int(match[1])
    elif match := re.fullmatch(r"(\d{1,3}) ?(?:-+|_|t|to|a|\.\.) ?y?(\d{1,3})", bare):
        first, last = int(match[1]), (int(match[2]) if int(match[2]) <= OLDEST_AGE else None)
    elif match := re.fullmatch(r"\[(\d{1,3}), ?(\d{1,3}|inf)\)", bare):
        first, last = int(match[1]), (None if match[2] == "inf" else int(match[2]) - 1)
    elif match := re.fullmatch(
        r"(?:>= ?|ge_?)(\d{1,3})"
        r"|(\d{1,3})[ _]*(?:\+|pl|plus|(?:and|or|&) (?:over|older|more|above))",
        bare,
    ):
        first, last = int(match[1] or match[2]), None
    elif match := re.fullmatch(r"(?:<|lt|under|less than)[ _-]*(\d{1,3})", bare):
        first, last = 0, int(match[1]) - 1
    else:
        return None
    return (
        AgeSpan(first, last)
        if first <= (OLDEST_AGE if last is None else last) <= OLDEST_AGE
        else None
    )


def age_label(text: str) -> str:
    """The product's way of writing one age group."""
    if (span := age_span(text)) is None:
        raise InvalidInput("", not_an_age(text))
    return span.label


def looks_like_date(text: str) -> bool:
    return bool(_DATE_LIKE.fullmatch(fold(text)))


def not_an_age(text: str) -> str:
    if looks_like_date(text):
        return (
            f"'{printable(text)}' is an age group that a spreadsheet has turned into a date; "
            "format those cells as text and type the group again"
        )
    return f"'{printable(text)}' is not an age group; write '15-19', '20', '80+' or 'all'"


def age_labels(spans: Collection[AgeSpan], ages: str | None) -> tuple[dict[AgeSpan, str], str]:
    """The label of each of a file's age groups, judged together, and a note if that mattered."""
    singles = sorted(span.first for span in spans if span.first == span.last)
    ranges = [span for span in spans if span.last is not None and span.last > span.first]
    starts = {span.first for span in spans}
    labels = {span: span.label for span in spans}
    if ranges:
        ends = {span.last or 0 for span in ranges}
        if singles or not ends & starts or any(end + 1 in starts for end in ends):
            return labels, ""
        labels |= {span: AgeSpan(span.first, (span.last or 0) - 1).label for span in ranges}
        return labels, "Age groups share their ends, so each stops short of its second number."
    regular = len(singles) > 1 and all(age % 5 == 0 or age == 1 for age in singles)
    regular = regular and singles[-1] > 1
    if ages == "single" or not singles or not (ages or regular):
        return labels, ""
    if ages is None and singles[0] != 0:
        raise InvalidInput(
            "ages",
            f"the ages {listed(singles, 4)} may be single years or the starts of bands; "
            "give ages=single or ages=bands",
        )
    edges = sorted({*singles, *(span.first for span in spans if span.last is None)})
    following: dict[int, int | None] = dict(pairwise(edges))
    if len(edges) > 1 and edges[-1] < 80:
        following[edges[-1]] = 2 * edges[-1] - edges[-2]
    for age in singles:
        end = following.get(age)
        labels[AgeSpan(age, age)] = AgeSpan(age, None if end is None else end - 1).label
    return labels, "Each age is read as the start of a band; ages=single says otherwise."


class Moment(NamedTuple):
    """A time in years. For a period, its middle and its label."""

    time: float
    period: str | None = None


def period_of(text: str) -> Moment | None:
    """A period such as `1980-1985` or `2005/06`."""
    match = re.fullmatch(r"([12]\d{3}) ?(?:[-/_]|to) ?([12]\d{3}|\d\d)", text)
    if not match:
        return None
    first, last = int(match[1]), int(match[2])
    if last < 100:
        last = first + (last - first) % 100
        if not 0 < last - first <= 10:
            return None
    if not first <= last <= LATEST_YEAR:
        return None
    return Moment((first + last) / 2, f"{first}-{last}" if last > first else None)


_YEAR_MONTH = re.compile(r"(\d{4})[-/](0[1-9]|1[0-2])")
_NUMERIC_DATE = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})(?:,? \d\d?:.*)?")


def date_order(texts: Iterable[str]) -> str | None:
    """`day_first` or `month_first`, where some date among `texts` can be only one of them."""
    found = [match for text in texts if (match := _NUMERIC_DATE.fullmatch(fold(text)))]
    day_first, month_first = (any(int(match[i]) > 12 for match in found) for i in (1, 2))
    return None if day_first == month_first else "day_first" if day_first else "month_first"


def has_months(texts: Iterable[str]) -> bool:
    """Whether times such as `2005-06` are months, since some of them cannot be periods."""
    found = [text for text in map(fold, texts) if _YEAR_MONTH.fullmatch(text)]
    return len({text[:4] for text in found}) < len(found) or not all(map(period_of, found))


def moment_of(text: str, dates: str | None, *, months: bool = False) -> Moment | None:
    """A period or a date. Plain numbers are for the file's own number format to read."""
    folded = fold(text)
    if match := re.fullmatch(r"(?:yr|y|x)([12]\d{3})", folded):
        return Moment(float(match[1]))
    if months and (match := _YEAR_MONTH.fullmatch(folded)):
        return Moment(int(match[1]) + (int(match[2]) - 0.5) / 12)
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[t ]\d\d?:.*)?", folded):
        year, month, day = map(int, match.groups())
    elif match := _NUMERIC_DATE.fullmatch(folded):
        day, month, year = map(int, match.groups())
        if dates is None and day != month:
            raise InvalidInput(
                "dates",
                f"'{printable(text)}' may have its day or its month first; "
                "give dates=day_first or dates=month_first",
            )
        day, month = (month, day) if dates == "month_first" else (day, month)
    elif match := re.fullmatch(rf"(\d\d?)?[- ]?({_MONTH})[- ](?:(\d\d?),? )?(\d{{4}})", folded):
        day, year = int(match[1] or match[3] or 15), int(match[4])
        month = _MONTHS.index(match[2][:3]) + 1
    else:
        return period_of(folded)
    try:
        passed = date(year, month, day).timetuple().tm_yday - 1
    except ValueError:
        return None
    return Moment(year + passed / (365 + calendar.isleap(year)))
