"""Recognising what a heading measures."""

import re

from epicohort.core_models.datasets.text import fold, words

KINDS = {
    "hiv_prevalence": "proportion",
    "antenatal_hiv_prevalence": "proportion",
    "art_coverage": "proportion",
    "hiv_incidence": "per_year",
    "mortality": "per_year",
    "fertility": "per_year",
    "tb_incidence_per_100k": "per_100k",
    "tb_notification_per_100k": "per_100k",
    "population": "count",
    "people_with_hiv": "count",
    "hiv_infections": "count",
    "hiv_deaths": "count",
    "tb_deaths": "count",
}
"""The unit in which each known indicator is stored."""

# A heading is recognised only if it has no other words than these and the filler, so that
# "HIV prevalence among prisoners" and "infant mortality" keep names of their own.
_WORDINGS = {
    "hiv_prevalence": "hiv prevalence",
    "antenatal_hiv_prevalence": "antenatal hiv prevalence, antenatal prevalence",
    "art_coverage": "art coverage, antiretroviral therapy coverage",
    "hiv_incidence": "hiv incidence",
    "mortality": "mortality, death rate, mx, nmx, asdr",
    "fertility": "fertility, asfr",
    "tb_incidence_per_100k": "tb incidence, e incidence",
    "tb_notification_per_100k": "tb notification, tb case notification, c newinc",
    "population": "population, e population",
    "people_with_hiv": "people hiv, people living hiv, plhiv",
    "hiv_infections": "new hiv infections, hiv infections",
    "hiv_deaths": "hiv deaths, aids deaths, aids related deaths",
    "tb_deaths": "tb deaths",
}
_FILLER_WORDS = (
    "a adult adults among annual at by cause causes estimated five for group groups in of rate "
    "person py rates single specific the with year years"
)
_FILLER = frozenset(_FILLER_WORDS.split())
_SYNONYMS = {
    "anc": "antenatal",
    "pregnant": "antenatal",
    "inc": "incidence",
    "notifications": "notification",
    "pop": "population",
    "prev": "prevalence",
    "tuberculosis": "tb",
}
_COUNTED = re.compile(r"\b(?:people|persons|plhiv|cases|deaths|births|infections|population|pop)\b")
_NOT_COUNTED = re.compile(r"\b(?:rates?|ratio|share|prevalence|incidence|coverage|per|growth)\b")


def _key(text: str) -> frozenset[str]:
    return frozenset(_SYNONYMS.get(word, word) for word in words(text)) - _FILLER


_KNOWN = {_key(text): name for name, texts in _WORDINGS.items() for text in texts.split(",")}


def recognise(stem: str, kind: str | None) -> str | None:
    """The product's name for a heading stripped of its unit, whose values are of this kind."""
    name = _KNOWN.get(_key(stem))
    if name is None or kind in (None, "number"):
        return name
    return name if (KINDS[name] == "count") == (kind == "count") else None


def names_a_count(text: str) -> bool:
    spaced = fold(text).replace("_", " ")
    return bool(_COUNTED.search(spaced)) and not _NOT_COUNTED.search(spaced)


def contradict(one: str | None, other: str | None) -> bool:
    """Whether two indicators are both known, and neither is a special case of the other."""
    if one not in KINDS or other not in KINDS:
        return False
    return one not in other and other not in one
