"""Outputs that several models share, so that a name means one thing everywhere."""

from epicohort.core_models.model import Quantity

_PER_100K = "per 100,000 a year"

_COMMON = {
    "population": Quantity("People alive", "people"),
    "cumulative_entries": Quantity("Births and arrivals since the model's start", "people"),
    "cumulative_exits": Quantity("Deaths and departures since the model's start", "people"),
    "hiv_prevalence": Quantity("Share of people with HIV", "proportion"),
    "hiv_incidence": Quantity("New HIV infections per person without HIV", "per year"),
    "hiv_infections": Quantity("New HIV infections", "people a year"),
    "hiv_deaths": Quantity("Deaths caused by HIV", "people a year"),
    "cumulative_hiv_infections": Quantity("HIV infections since the model's start", "people"),
    "cumulative_hiv_deaths": Quantity("Deaths caused by HIV since the model's start", "people"),
    "lifetime_hiv_risk": Quantity("Chance of acquiring HIV at present rates by age", "proportion"),
    "art_coverage": Quantity("Share of people with HIV who are on ART", "proportion"),
    "antenatal_hiv_prevalence": Quantity("Share of pregnant women with HIV", "proportion"),
    "tb_notification_per_100k": Quantity("TB cases detected", _PER_100K),
    "tb_incidence_per_100k": Quantity("New cases of active TB", _PER_100K),
    "tb_deaths": Quantity("Deaths caused by TB", "people a year"),
    "cumulative_tb_cases": Quantity("Cases of active TB since the model's start", "people"),
    "cumulative_tb_deaths": Quantity("Deaths caused by TB since the model's start", "people"),
    "r0": Quantity("Basic reproduction number", threshold=1.0),
    "r0_error": Quantity("Estimated absolute numerical error of r0"),
    "growth_rate": Quantity("Exponential growth rate of a small outbreak", "per year"),
    "doubling_time": Quantity("Time in which a small outbreak doubles", "years"),
    "r0_hiv": Quantity("Basic reproduction number of HIV, without TB", threshold=1.0),
    "r0_tb": Quantity("Basic reproduction number of TB, without HIV", threshold=1.0),
    "invasion_hiv": Quantity("Reproduction number of HIV where TB is endemic", threshold=1.0),
    "invasion_tb": Quantity("Reproduction number of TB where HIV is endemic", threshold=1.0),
    "growth_rate_hiv": Quantity("Growth rate of a small HIV outbreak, without TB", "per year"),
    "growth_rate_tb": Quantity("Growth rate of a small TB outbreak, without HIV", "per year"),
    "doubling_time_hiv": Quantity("Time in which a small HIV outbreak doubles", "years"),
    "doubling_time_tb": Quantity("Time in which a small TB outbreak doubles", "years"),
}


def common(*names: str) -> dict[str, Quantity]:
    return {name: _COMMON[name] for name in names}
