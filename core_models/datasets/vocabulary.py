"""What a heading says: the role of its column, or the time, ages, sex and unit of its values."""

import re
from dataclasses import dataclass
from functools import lru_cache

from epicohort.core_models.datasets.labels import AgeSpan, Moment, age_span, moment_of, period_of
from epicohort.core_models.datasets.text import fold, squeeze, words
from epicohort.core_models.datasets.units import find_unit

# Each heading is squeezed. Where several columns could take a role, the earliest name here wins.
_HEADINGS = {
    "area": "country countryname countryorarea countryarea countryterritory "
    "regionsubregioncountryorarea entity area areaname refarea referencearea geoareaname location "
    "locationname geo geography pays name region regionname",
    "subarea": "district county province state",
    "code": "iso3 iso3code iso3c iso3alphacode countryiso3code isocode iso countrycode code areaid "
    "areacode spatialdimvaluecode iso2 iso2code",
    "time": "year years yr calendaryear surveyyear annee ano time timeperiod period date "
    "duration yearssinceinfection timesinceinfection",
    "age": "agegroup agegroups agegrp ageband agerange ageclass agecategory agename agegroupname "
    "age ages ageyears ageinyears agegroupyears",
    "age_start": "agestart agefrom agemin agelower agegrpstart minage startage",
    "age_end": "ageend ageto agemax ageupper maxage endage",
    "sex": "sex gender sexname sexe sexo",
    "indicator": "indicator indicatorname series seriesname variable measure measurename "
    "causename subgroup statistic",
    "unit": "unit units unitmeasure unitofmeasure metric metricname",
    "unit_power": "unitmult unitmultiplier",
    "female_age": "femaleage agefemale womanage womansage agewoman ageofwoman wifeage wifesage "
    "agewife ageofwife herage agef fage",
    "male_age": "maleage agemale manage mansage ageman ageofman husbandage husbandsage agehusband "
    "ageofhusband hisage agem mage",
    "union_year": "unionyear yearofunion yearunion marriageyear yearofmarriage yearmarried",
    "age_at_union": "ageatunion ageatmarriage femaleageatunion",
}
_ROLES = {
    heading: (role, rank)
    for role, headings in _HEADINGS.items()
    for rank, heading in enumerate(headings.split())
}
_ABOUT_THE_ROW = re.compile(
    r"\b(?:id|code|index|footnotes?|notes?|comments?|sources?|flags?|status|unnamed|iso|decimals?"
    r"|span|sort|order|mid ?period|se|sd|std|stderr|error)\b"
)
_SAMPLE_SIZE = re.compile(
    r"\b(?:sample ?size|(?:number |no |n |total )?tested|denominator)\b|(?:^| )\(?n\)?$"
)
_LEVEL = r"(?:ci|ui|cri|confidence|uncertainty|credible)(?: intervals?)?"
_CONFIDENCE = re.compile(
    rf"(?<![\d.])(?:80|90|95|99) ?%? ?{_LEVEL}\b|\bci ?9\d\b%?|(?<![\d.-])95 ?%"
    r"|(?:(?<=lower)|(?<=upper)) ?95\b"
)
_BOUNDS = {
    "lower": r"(?:ci)?(?:lower|low|lo|lwr|lb|lcl|lci|ll|min)(?:ci|bound|limit|estimate)?",
    "upper": r"(?:ci)?(?:upper|high|hi|upr|ub|ucl|uci|ul|max)(?:ci|bound|limit|estimate)?",
}
_PERCENTILES = {"lower": r"(?<![\d.])2[.,]5 ?%", "upper": r"\b97[.,]5 ?%"}
_DATE_OR_CLOCK = re.compile(r"\d+([-/.])\d\d?\1\d+(?![-/.]?\d)|\d\d?:\d\d(?::\d\d)?")
_YEAR = r"(?:1[89]|2[012])\d\d"
_PERIOD = re.compile(rf"(?<![\d.,])x?({_YEAR})(?:(?: ?(?:-|to) ?|[ ./])({_YEAR})|[-/](\d\d))(?!\d)")
_ONE_YEAR = re.compile(rf"(?:\b(?:x|yr?|year ))?(?<![\d.,])({_YEAR})(?:[.,]0+)?(?![.,]?\d)")
_AGES = re.compile(
    r"(?:\b(?:age[ds]?|[xy]) ?)?(?<![\d.,])(\d{1,3})(?: ?(?:-+|to) ?|t| )y?(\d{1,3})(?![.,]?\d)"
    r"(?: ?(?:years?|yrs?)\b)?|\b[xy](\d{1,3})\.(\d{1,3})\b"
)
_OTHER_AGES = re.compile(
    r"(?<![\d.,])(?:\by)?\d{1,3} ?(?:\+|plus\b)|(?:\bunder|<|>=)[ -]?\d{1,3}\b|\bage \d{1,3}\b"
    r"|\ball ages\b|\by (?:ge|lt) ?\d{1,3}\b"
)
_SEX_WORDS = {
    "female": re.compile(r"(?:\b|(?<=pop))females?\b|\b(?:women|woman|girls)\b"),
    "male": re.compile(r"(?:\b|(?<=pop))males?\b|\b(?:men|boys)\b"),
}
_GENERIC_WORDS = (
    "age aged ages all both bound central ci data estimate estimates fact limit mean median "
    "numeric obs observation point sex sexes total val value values"
)
_GENERIC = frozenset(_GENERIC_WORDS.split())


def role_of(heading: str) -> tuple[str, int] | None:
    """The role of a column that labels rows, and its rank among the headings for that role."""
    return _ROLES.get(squeeze(heading)) or _ROLES.get(squeeze(re.sub(r"\(.*\)", "", heading[:200])))


def names_an_interval(heading: str) -> bool:
    """Whether a heading is that of both bounds at once, as "95% CI" is."""
    text = fold(heading).replace("_", " ")
    return bool(re.search(rf"\b{_LEVEL}\b", text)) and facets_of(heading).part == "value"


@dataclass(frozen=True)
class Facets:
    """What a heading, a title or a cell that names an indicator says about its values."""

    name: str = ""
    """What is measured, as a slug."""
    stem: str = ""
    """`name` without its unit, in words."""
    part: str = "value"
    """`value`, `lower`, `upper`, `sample_size`, or `other` for a note or an identifier."""
    unit: str | None = None
    moment: Moment | None = None
    ages: AgeSpan | None = None
    sex: str | None = None


@lru_cache(maxsize=4096)
def facets_of(heading: str, *, timed: bool = True) -> Facets:
    """Without `timed`, a year is part of the name, as in "Prevalence (2024 round)"."""
    if timed and (moment := _whole_date(heading)):
        return Facets(moment=moment)
    if ages := age_span(heading):
        return Facets(ages=None if ages == (0, None) else ages)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:500]).replace("_", " ")
    text = _CONFIDENCE.sub(" ", _DATE_OR_CLOCK.sub(" ", fold(spaced))).replace(
        "total fertility", "tfr"
    )
    for bound, pattern in _PERCENTILES.items():
        text = re.sub(pattern, f" {bound} ", text)
    moment, text = _take_time(text) if timed else (None, text)
    unit, unitless = find_unit(text)
    ages, unitless = _take_ages(unitless)
    sexes = [sex for sex, pattern in _SEX_WORDS.items() if pattern.search(text)]
    sex = sexes[0] if len(sexes) == 1 else "all" if sexes or "both sexes" in text else None
    part, stem = _take_part(unitless)
    if stem in (["f"], ["m"]):
        return Facets("", "", part, unit, moment, ages, "female" if stem == ["f"] else "male")
    name = _take_part(_take_ages(text)[1] if ages else text)[1] if stem else []
    return Facets("_".join(name), " ".join(stem), part, unit, moment, ages, sex)


def _whole_date(heading: str) -> Moment | None:
    return moment_of(heading, None) if re.match(r"\d{4}-\d\d-\d\d", heading) else None


def _take_time(text: str) -> tuple[Moment | None, str]:
    for match in _PERIOD.finditer(text):
        if period := period_of(f"{match[1]}-{match[2] or match[3]}"):
            return period, text.replace(match[0], " ")
    if len(years := set(_ONE_YEAR.findall(text))) == 1:
        return Moment(float(years.pop())), _ONE_YEAR.sub(" ", text)
    return None, text


def _take_ages(text: str) -> tuple[AgeSpan | None, str]:
    ages = None
    if match := _AGES.search(text):
        ages = age_span(f"{match[1] or match[3]}-{match[2] or match[4]}")
    elif match := _OTHER_AGES.search(text):
        ages = age_span(match[0])
    return (ages, text.replace(match[0], " ", 1)) if match and ages else (None, text)


def _take_part(text: str) -> tuple[str, list[str]]:
    """Which part of an estimate the text names, and the words that are left."""
    part = "value"
    if _SAMPLE_SIZE.search(text.strip()) and not re.search(r"[a-z] \(n\)", text):
        part, text = "sample_size", _SAMPLE_SIZE.sub(" ", text.strip())
    for pattern in _SEX_WORDS.values():
        text = pattern.sub(" ", text)
    for bound, word in _BOUNDS.items():
        if re.search(rf"[\[(] ?{word}(?: bound| estimate| limit| ci)? ?[\])]", text):
            part = bound
    # What stands in brackets describes the unit, not the indicator.
    outside = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", text)
    left = [word for word in words(outside) if word not in _GENERIC]
    if part == "value" and _ABOUT_THE_ROW.search(" ".join(left)):
        return "other", left
    for bound, word in _BOUNDS.items():
        for end in (-1, 0):
            if left and re.fullmatch(word, left[end]) and (end or left[0] in _BOUNDS):
                left.pop(end)
                return bound, left
    return part, left
