"""Comparing text as people mean it, whatever its case, accents, dashes and spacing."""

import re
import unicodedata
from collections.abc import Iterable

from epicohort.core_models.errors import printable

MAX_LABEL_LENGTH = 500
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2015\u2212"), "-")
_QUOTES = dict.fromkeys(map(ord, "\u2018\u2019\u02bc"), "'")
_FOOTNOTE_MARKS = dict.fromkeys(map(ord, "¹²³⁴⁵⁶⁷⁸⁹⁰*†‡"))
_PLAIN = _DASHES | _QUOTES | _FOOTNOTE_MARKS | {ord("≥"): ">=", ord("≤"): "<="}


def fold(text: str) -> str:
    """Lower case, without accents or footnote marks, with plain dashes and single spaces."""
    text = text[:MAX_LABEL_LENGTH]
    if text.isascii():
        text = text.replace("*", "")
    else:
        parts = unicodedata.normalize("NFKD", text.translate(_PLAIN))
        text = "".join(c for c in parts if not unicodedata.combining(c))
    return " ".join(text.casefold().split())


def words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(text))


def squeeze(text: str) -> str:
    """Only the letters and digits, folded: `Age group` and `AGE_GROUP` are the same."""
    return "".join(words(text))


def listed(names: Iterable[object], limit: int = 12) -> str:
    """Users' names, quoted for a message."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - limit} more" if len(distinct) > limit else ""
    return ", ".join(f"'{printable(name)}'" for name in distinct[:limit]) + more
