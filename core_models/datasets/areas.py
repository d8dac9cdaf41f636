"""Countries by name or ISO 3166 code."""

from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

from epicohort.core_models.datasets.text import fold, listed, squeeze, words
from epicohort.core_models.errors import InvalidInput, printable

_OTHER_NAMES = {
    "CIV": ["Ivory Coast"],
    "COD": ["DR Congo", "Congo, Dem. Rep."],
    "COG": ["Congo, Rep."],
    "CPV": ["Cape Verde"],
    "RUS": ["Russia"],
    "SWZ": ["Swaziland"],
    "TUR": ["Turkey"],
}


class Area(NamedTuple):
    name: str | None = None
    code: str | None = None


def _key(name: str) -> str:
    return " ".join(sorted(word for word in words(name) if word not in ("of", "the")))


@cache
def _countries() -> dict[str, Area]:
    import pycountry

    found = {}
    for country in pycountry.countries:
        area = Area(getattr(country, "common_name", country.name), country.alpha_3)
        names = [country.name, str(area.name), getattr(country, "official_name", country.name)]
        codes = [country.alpha_2, country.alpha_3, country.numeric, country.numeric.lstrip("0")]
        for name in (*names, *codes, *_OTHER_NAMES.get(country.alpha_3, ())):
            found[_key(name)] = area
    return found


def area_of(name: str, codes: Iterable[str] = ()) -> Area:
    """The area that a file names. A name that is not a country's takes a three-letter code from
    the file. Shorter codes alone identify no country, since provinces have them too."""
    given = [code for code in codes if code]
    letters = next((code.upper() for code in given if len(code) == 3 and code.isalpha()), None)
    country = _countries().get(_key(name)) if len(name) > 2 and not name.isdigit() else None
    if country and (len(name) > 3 or letters in (None, country.code)):
        return Area(name, country.code)
    return Area(name or letters or next(iter(given), None), letters)


def named_area(wanted: str) -> Area:
    """The area that a user gives to a file that names none."""
    country = _countries().get(_key(wanted))
    if country is None:
        return Area(wanted)
    return country if len(wanted) <= 3 else Area(wanted, country.code)


def matching(wanted: str, areas: Iterable[Area]) -> set[Area]:
    """Those of `areas` that a user's name or code stands for. Raises `InvalidInput` for none."""
    known = [area for area in dict.fromkeys(areas) if area.name]
    code = named_area(wanted).code or wanted.upper()
    found = {area for area in known if squeeze(area.name or "") == squeeze(wanted)}
    found = found or {area for area in known if area.code == code}
    if found:
        return found
    names = {fold(area.name): area.name for area in known if area.name}
    nearest = get_close_matches(fold(wanted), list(names)[:5000], n=1, cutoff=0.7)
    hint = f"did you mean {listed([names[nearest[0]]])}?" if nearest else None
    raise InvalidInput(
        "area",
        f"the data have no area '{printable(wanted)}'; "
        + (hint or f"they have {listed(names.values())}"),
    )
