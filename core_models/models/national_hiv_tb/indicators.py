"""What projections of `national_hiv_tb` report."""

from epicohort.core_models.arrays import Floats
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Quantity, SeriesKey
from epicohort.core_models.parameters.curves import SEXES

HIV_CLASSES = {
    "hiv_negative": "without HIV",
    "hiv_untreated": "with untreated HIV",
    "on_art": "on ART",
}
TB_STATES = {
    "susceptible": "no TB infection",
    "latent": "latent TB",
    "active": "active TB",
    "treated": "TB under treatment",
}


def compartment(hiv_class: str, tb_state: str) -> str:
    return f"{hiv_class}_tb_{tb_state}"


HIV_INDICATORS = {
    **{name: Quantity(f"People {who}", "people") for name, who in HIV_CLASSES.items()},
    **common(
        "population",
        "hiv_prevalence",
        "antenatal_hiv_prevalence",
        "hiv_incidence",
        "hiv_infections",
        "hiv_deaths",
        "art_coverage",
        "lifetime_hiv_risk",
        "cumulative_hiv_infections",
        "cumulative_hiv_deaths",
        "cumulative_entries",
        "cumulative_exits",
    ),
    "infant_hiv_infections": Quantity("Children infected by their mothers", "people a year"),
    "art_prevalence": Quantity("Share of all people who are on ART", "proportion"),
    "deaths_per_1000": Quantity("Deaths from all causes", "per 1,000 a year"),
}
TB_INDICATORS = {
    **{
        compartment(hiv_class, state): Quantity(f"People {who} and with {what}", "people")
        for hiv_class, who in HIV_CLASSES.items()
        for state, what in TB_STATES.items()
    },
    **common(
        "tb_notification_per_100k",
        "tb_incidence_per_100k",
        "tb_deaths",
        "cumulative_tb_cases",
        "cumulative_tb_deaths",
    ),
    "tb_prevalence_per_100k": Quantity("People with active TB, not in treatment", "per 100,000"),
}
INDICATORS = HIV_INDICATORS | TB_INDICATORS


def finish(series: dict[SeriesKey, Floats], labels: list[str], never_at_risk: float) -> None:
    """Drop pregnant men, and spread the lifetime risk of those at risk over all who are born."""
    for label in {*labels, "all"}:
        del series[SeriesKey("antenatal_hiv_prevalence", "male", label)]
        for sex in (*SEXES, "all") if never_at_risk else ():
            series[SeriesKey("lifetime_hiv_risk", sex, label)] *= 1 - never_at_risk
