"""Hallett et al. (2007), beside what its equations give."""

from typing import Any

from benchmarks.published import Row
from epicohort.core_models import Result, compute

_REQUEST = {
    "model": "behaviour_change_hiv",
    "check_step": False,
    "age_groups": ["15-24", "15-49", "all"],
}
_SEXES = ("female", "male")
_REPLACED, _REMOVED = "cross_generational_replaced", "cross_generational_removed"
_DELAYS = ("delayed_debut_recouped", "delayed_debut")
_CONDOMS = ("older_men_condoms", "condoms_doubled")
_ALL = (_REPLACED, _REMOVED, *_DELAYS, *_CONDOMS)


def _compare(*presets: str, **fields: Any) -> Result:
    scenarios = {name: {"presets": [name]} for name in presets}
    return compute(_REQUEST | fields, kind="compare", scenarios=scenarios)


def _run(**fields: Any) -> Result:
    return compute(_REQUEST | fields, kind="run")


def _at(result: Result, indicator: str, time: float, **labels: str) -> float:
    rows = result.frame("series")
    labels = {"sex": "all", "age_group": "15-49"} | labels
    for column, label in (labels | {"indicator": indicator, "time": time}).items():
        rows = rows[rows[column] == label]
    return rows.value.iloc[0]


def _fall(result: Result, scenario: str, sex: str = "female", risk: str = "") -> str:
    ratio = result.summary["scenarios"][scenario][f"relative_lifetime_hiv_risk{risk}_{sex}"]
    return f"{100 * (1 - ratio):.1f}"


def _falls(result: Result, scenario: str, risk: str = "") -> str:
    return " / ".join(_fall(result, scenario, sex, risk) for sex in _SEXES)


def _mixing_rows(published: Result) -> list[Row]:
    def prevalence(result: Result, *years: int) -> str:
        return ", ".join(f"{_at(result, 'hiv_prevalence', year):.1%}" for year in years)

    def gaps(kind: str) -> str:
        mean, share = (
            _at(published, f"{kind}_{name}", 20, age_group="all")
            for name in ("mean_age_gap", "cross_generational_share")
        )
        return f"{mean:.1f}; {share:.1%}"

    def young(sex: str) -> str:
        values = (
            _at(published, "hiv_prevalence", 30, sex=sex, age_group="15-24", scenario=name)
            for name in ("baseline", _REPLACED, _REMOVED)
        )
        return "{:.1%} to {:.1%}; {:.1%}".format(*values)

    unborn = _run(presets=["peers_only"], parameters={"mother_to_child_probability": 0})
    ends = [_run(end=20, parameters={"cross_generational_share": share}) for share in (0.01, 0.5)]
    ratios = (_at(end, "female_to_male_prevalence_ratio", 20, age_group="15-24") for end in ends)
    return [
        Row(
            "Mean gap; share of 10 years or more, requested",
            "7; about 25%",
            gaps("requested"),
            "Close",
        ),
        Row("The same, realised in year 20", "", gaps("realised"), "Far narrower"),
        Row(
            "Peers only: prevalence at 15-49 in years 5, 30",
            "No lasting epidemic",
            prevalence(_run(presets=["peers_only"]), 5, 30),
            "**Not reproduced**: infected infants reseed each cohort",
        ),
        Row("The same, without infection at birth", "", prevalence(unborn, 5, 30), "Dies out"),
        Row(
            "1% of partners a year apart: prevalence in year 30",
            "Endemic",
            prevalence(_run(presets=["peers_and_neighbours"]), 30),
            "Holds",
        ),
        Row(
            "Prevalence in year 20, as the requested share goes from 1% to 50%",
            "Slightly up",
            " to ".join(prevalence(end, 20) for end in ends),
            "**Opposite sign**",
        ),
        Row(
            "Women's over men's prevalence at 15-24, over that range",
            "Up",
            "{:.2f} to {:.2f}".format(*ratios),
            "Holds",
        ),
        Row(
            "Men's prevalence at 15-24 in year 30: replaced; removed",
            "Up; down",
            young("male"),
            "Holds",
        ),
        Row("Women's, likewise", "Well down; further", young("female"), "Direction only"),
    ]


def rows() -> list[Row]:
    published = _compare(*_ALL)
    susceptible = _compare(_DELAYS[1], presets=["young_women_more_susceptible"])
    weddings = [f"debut_21_marriage_{age}" for age in (22, 23, 26)]
    marriage = _compare(*weddings, end=1)
    surveyed = {"age": [0, 25], "values": [0.17, 0.08], "interpolation": "step"}
    flat = _compare(
        _DELAYS[1],
        _CONDOMS[0],
        parameters={"condom_use": surveyed, "condom_use_high_activity": surveyed},
    )
    few_active = _compare(
        _REPLACED, parameters={"activity_class_shares": [0.8, 0.15, 0.04, 0.009, 0.001]}
    )
    extremes = [_compare(*_ALL, parameters={"male_demand_weight": weight}) for weight in (0, 1)]
    delays = [*(_fall(published, name) for name in _DELAYS), _fall(susceptible, _DELAYS[1])]
    return [
        *_mixing_rows(published),
        Row(f"Fall: `{_REPLACED}`", "10 / 5", _falls(published, _REPLACED), "**Men only**"),
        Row(f"Fall: `{_REMOVED}`", "25 / 22", _falls(published, _REMOVED), "**Too small**"),
        Row(
            "Fall for women, two-year delay: recouped; not; not, with the young more susceptible",
            "3; between; 8",
            "; ".join(delays),
            "Roughly",
        ),
        Row(
            "Fall: `older_men_condoms`", "About 20 / 20", _falls(published, _CONDOMS[0]), "Roughly"
        ),
        Row(
            "Fall: `condoms_doubled`",
            "Less than the row above",
            _falls(published, _CONDOMS[1]),
            "**Men only**",
        ),
        Row(
            "Fall in the marriage calculation: first sex at 21, marriage at 22; 23; 26",
            "9; 6; about 0",
            "; ".join(_fall(marriage, name, risk="_marriage") for name in weddings),
            "Reproduced, with `single_years` chosen for it",
        ),
        Row(
            f"Fall: `{_REPLACED}`, in the printed risk; in the cohort risk",
            "10 / 5",
            "; ".join(_falls(published, _REPLACED, risk) for risk in ("_printed", "_cohort")),
            "The definition reverses the sign",
        ),
        Row(
            f"Fall: `{_REPLACED}`, with 80% in class 0 and 0.1% in class 4",
            "10 / 5",
            _falls(few_active, _REPLACED),
            "The classes reverse the sign for women",
        ),
        Row(
            "Fall: `older_men_condoms`; `delayed_debut`, with use of 17% under 25 and 8% after",
            "The first is larger",
            "; ".join(_falls(flat, name) for name in (_CONDOMS[0], _DELAYS[1])),
            "Condom use reverses the order for women",
        ),
        *(
            Row(
                f"Fall: `{name}`, at a `male_demand_weight` of 0; of 1",
                "",
                "; ".join(_falls(extreme, name) for extreme in extremes),
                "",
            )
            for name in _ALL
        ),
    ]
