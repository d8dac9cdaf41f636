"""Pretorius 2009, chapter 5."""

import numpy as np

from benchmarks.published import Row
from epicohort.core_models import compute, get_model
from epicohort.core_models.demography import survival

_MODEL = "national_hiv_tb"
_FITTED = "fitted, so not a reproduction"


def _solve(kind, parameters=None, **fields):
    return compute(kind=kind, model=_MODEL, parameters=parameters or {}, **fields)


def _series(**fields):
    run = _solve("run", {"tb": False}, end=2020, step=0.25, age_groups=["all"], **fields)
    return run.frame("series").query("sex == 'all'").set_index(["indicator", "time"]).value


def _percent(values):
    return ", ".join(f"{100 * value:.1f}%" for value in np.atleast_1d(values))


def _inputs() -> list[Row]:
    p = get_model(_MODEL).parameter_class()
    ages = np.linspace(14, 90, 1521)
    alive = survival(p.mortality, ages)[0]
    partners = np.cumsum(p.partner_change_rate(age=ages) * alive / alive[0]) * 0.05
    median = np.interp(np.log(2), p.hiv_mortality_rate.cumulative("duration", ages - 14), ages - 14)
    by_30 = np.interp(30, ages, partners)
    return [
        Row(
            "A woman's partners by 30; in life",
            "10; 15",
            f"{by_30:.1f}; {partners[-1]:.1f}",
            _FITTED,
        ),
        Row("Median survival with HIV, years", "7", f"{median:.1f}", _FITTED),
    ]


def _thresholds() -> list[Row]:
    hiv = _solve("r0", {"tb": False})
    r0, growth = hiv.summary["r0_hiv"], hiv.summary["growth_rate_hiv"]
    constant = _solve("r0", {"tb": False, "hiv_mortality_rate": 1 / 7}).summary["r0_hiv"]
    most = hiv.frame("secondary_infections").groupby("sex").value.max()
    worth = hiv.frame("reproductive_value").groupby("sex").value.max()
    tb = _solve("r0", presets=["endemic_hiv"])
    at_25 = tb.frame("reproductive_value").query(
        "infection == 'tb' and sex == 'female' and age == 25"
    )
    endemic = _solve("equilibrium", {"tb": False}, presets=["endemic_hiv"]).summary
    yearly = _solve("r0", {"tb": False, "testing_rate": 1, "condom_use": 0.1}).summary["r0_hiv"]
    return [
        Row("R0 of HIV", "2.00", f"{r0:.3f}", "not reproduced; it rests on the redrawn curves"),
        Row("Growth rate of HIV", "0.28", f"{growth:.3f}", "agrees"),
        Row("Doubling time, years", "2.5", f"{hiv.summary['doubling_time_hiv']:.1f}", "agrees"),
        Row(
            "Critical condom use",
            "40%",
            f"{_percent(1 - 1 / r0)}; {_percent(1 - 1 / constant)} if HIV mortality is 1/7",
            "not reproduced; an R0 of 2 would force 50%",
        ),
        Row(
            "Years between tests that stop HIV",
            "2.5",
            f"{1 / growth:.2f}",
            "2.5 is enough, but is not the threshold",
        ),
        Row(
            "Most infections by one man; one woman",
            "above 8",
            f"{most['male']:.1f}; {most['female']:.1f}",
            "not reproduced",
        ),
        Row(
            "Women's peak reproductive value over men's",
            "below 1",
            f"{worth['female'] / worth['male']:.2f}",
            "agrees",
        ),
        Row("R0 of TB with DOTS", "1.5", f"{tb.summary['r0_tb']:.3f}", "agrees"),
        Row(
            "Value of latent, active and treated TB, women of 25",
            "active is largest",
            ", ".join(f"{value:.2f}" for value in at_25.value),
            "agrees",
        ),
        Row(
            "Endemic HIV, `endemic_hiv`",
            "24%",
            _percent(endemic["hiv_prevalence"]),
            "not reproduced",
        ),
        Row(
            "TB invading that state",
            "figure only",
            f"{tb.summary['invasion_tb']:.3f}",
            "cannot be compared",
        ),
        Row(
            "The same with yearly tests",
            "an endemic state",
            f"R0 of HIV {yearly:.2f}",
            "no such state exists",
        ),
    ]


def _history() -> list[Row]:
    usual, treated = _series(), _series(presets=["test_and_treat"])
    antenatal = usual["antenatal_hiv_prevalence"]
    doubling = 3 / np.log2(antenatal[1990] / antenatal[1987])
    deaths = [
        usual["deaths_per_1000"][1985],
        *(s["deaths_per_1000"][2020] for s in (usual, treated)),
    ]
    return [
        Row("On ART at the end of 2007", "1%", _percent(usual["art_prevalence"][2008]), _FITTED),
        Row("Doubling time in 1987-90, years", "1.5", f"{doubling:.1f}", "agrees; a transient"),
        Row("Antenatal prevalence, 1990", "about 1%", _percent(antenatal[1990]), "not reproduced"),
        Row(
            "The same in 1995, 1998, 2001",
            "surveys 10.4%, 22.8%, 24.8%",
            _percent(antenatal[[1995, 1998, 2001]]),
            "fair, unfitted",
        ),
        Row(
            "The same in 2005, 2006, 2007",
            "surveys 30.2%, 29.1%, 28.0%",
            _percent(antenatal[[2005, 2006, 2007]]),
            "agrees, unfitted",
        ),
        Row(
            "The same in 2020, without and with test and treat",
            "barely moved",
            _percent([s["antenatal_hiv_prevalence"][2020] for s in (usual, treated)]),
            "agrees",
        ),
        Row(
            "Deaths per 1,000 in 1985, and in 2020 without and with it",
            "back to the level before HIV",
            ", ".join(f"{value:.1f}" for value in deaths),
            "agrees",
        ),
    ]


def _tb_history() -> list[Row]:
    result = compute(kind="run", model="national_hiv_tb", end=2005, output_step=20)
    notified = result.frame("series").query(
        "indicator == 'tb_notification_per_100k' and sex == 'all' and age_group == 'all'"
    )
    return [
        Row(
            "TB notifications per 100,000 in 1985; in 2005",
            "about 200 before HIV; figure only",
            "; ".join(f"{value:.0f}" for value in notified.value),
            "somewhat high, unfitted",
        )
    ]


def rows() -> list[Row]:
    return [*_inputs(), *_thresholds(), *_history(), *_tb_history()]
