"""Pretorius (2009), chapter 2."""

from functools import partial

from benchmarks.published import Row
from epicohort.core_models import compute, get_model

solve = partial(compute, model="township_hiv_tb")


def _run(factors: dict[str, float] | None = None, **fields):
    changes = [{"parameter": n, "start": 2008, "multiply": f} for n, f in (factors or {}).items()]
    series = solve(kind="run", interventions=changes, **fields).frame("series")
    return series.pivot(index="time", columns="indicator", values="value")


def rows() -> list[Row]:
    numbers = solve(kind="r0").summary
    states = solve(kind="equilibrium").frame("states").set_index("infections")
    base, adjusted = _run(), _run(parameter_set="pretorius2009_adjusted")
    hiv, notified = base.hiv_prevalence, base.tb_notification_per_100k
    art = {f: _run({"hiv_transmission_rate": f}, presets=["art"]).loc[2030] for f in (1, 0.5, 0.25)}
    fall = 1 - art[1].tb_incidence_per_100k / base.tb_incidence_per_100k[2030]
    detection, isoniazid = (
        100 * (_run(change).hiv_prevalence[2030] - hiv[2030])
        for change in (
            {"tb_detection_rate_hiv_positive": 8},
            {"tb_reactivation_rate_hiv_positive": 0},
        )
    )
    risks = [run.tb_infection_rate[2007] for run in (base, adjusted)]
    quartered, halved = art[0.25].hiv_prevalence, art[0.5].hiv_prevalence
    given = get_model("township_hiv_tb").parameter_class.parse({})
    primary, later = given.tb_primary_share_hiv_positive, given.tb_reactivation_rate_hiv_positive
    disease = primary + (1 - primary) * later / (later + given.mortality_rate_hiv_positive)
    return [
        Row("R0 of TB", "1.3", f"{numbers['r0_tb']:.4f}", "agrees"),
        Row("R0 of HIV", "7.0", f"{numbers['r0_hiv']:.4f}", "agrees"),
        Row("Invasion number of TB", "1.7", f"{numbers['invasion_tb']:.4f}", "agrees"),
        Row("Invasion number of HIV", "5.8", f"{numbers['invasion_hiv']:.4f}", "agrees"),
        Row(
            "Steady notifications per 100,000, TB alone",
            "203",
            f"{states.tb_notification_per_100k['tb']:.1f}",
            "agrees",
        ),
        Row(
            "The same with HIV",
            "about 2,000",
            f"{states.tb_notification_per_100k['hiv+tb']:,.0f}",
            "agrees",
        ),
        Row(
            "Steady HIV prevalence with TB",
            "about 25%",
            f"{states.hiv_prevalence['hiv+tb']:.1%}",
            "roughly",
        ),
        Row(
            "Notifications per 100,000 in 2005",
            "1,992 (observed)",
            f"{notified[2005]:,.0f}",
            "model is low",
        ),
        Row(
            "HIV-positive share of notifications in 2005",
            "66% (observed)",
            f"{base.tb_notification_hiv_positive_share[2005]:.1%}",
            "model is high",
        ),
        Row(
            "TB infection rate in 2007",
            "about 0.04 (survey)",
            f"{risks[0]:.4f}; adjusted set {risks[1]:.4f}",
            "default is too high, as the thesis says",
        ),
        Row(
            "Peaks of HIV and of TB",
            "together",
            f"{hiv.idxmax():.0f} and {notified.idxmax():.0f}",
            "apart, but both flat",
        ),
        Row("Fall in TB incidence under ART, 2030", "60%", f"{fall:.1%}", "agrees"),
        Row(
            "HIV in 2030 under ART, with transmission quartered and halved",
            "falls only if quartered",
            f"{quartered:.1%} and {halved:.1%}, from {hiv[2008]:.1%}",
            "agrees",
        ),
        Row(
            "Largest effect of detection and of isoniazid on HIV",
            "hardly any",
            f"{detection:+.1f} and {isoniazid:+.1f} points by 2030",
            "the thesis understates it",
        ),
        Row(
            "Chance that TB infection leads to disease, with HIV",
            "74%",
            f"{disease:.1%}",
            "the thesis counts primary cases twice",
        ),
    ]
