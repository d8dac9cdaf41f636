"""What the partnering models report."""

from collections.abc import Mapping

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import Measure, Ratio, Risk
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Quantity

INDICATORS = {
    "young": Quantity("People at risk who have not yet had their sexual debut", "people"),
    "never_at_risk": Quantity("People who will never have a partner", "people"),
    "sexually_active": Quantity("People past their sexual debut", "people"),
    "infected": Quantity("People with HIV", "people"),
    "sexually_active_hiv_prevalence": Quantity(
        "Share of the sexually active with HIV", "proportion"
    ),
    **common(
        "population",
        "hiv_prevalence",
        "hiv_incidence",
        "hiv_infections",
        "hiv_deaths",
        "lifetime_hiv_risk",
        "cumulative_hiv_infections",
        "cumulative_hiv_deaths",
        "cumulative_entries",
        "cumulative_exits",
    ),
}
COUPLE_INDICATORS = INDICATORS | {
    "single_susceptible": Quantity("Sexually active singles without HIV", "people"),
    "single_infected": Quantity("Singles with HIV", "people"),
    "partnered_susceptible": Quantity("People without HIV in a couple", "people"),
    "partnered_infected": Quantity("People with HIV in a couple", "people"),
    "single": Quantity("Sexually active people not in a couple", "people"),
    "partnered": Quantity("People in a couple: for either sex, the number of couples", "people"),
    "exposed_in_couple": Quantity("People without HIV whose partner has it", "people"),
    "couple_hiv_infections": Quantity("New HIV infections from a steady partner", "people a year"),
    "cumulative_couple_hiv_infections": Quantity(
        "HIV infections from a steady partner since the model's start", "people"
    ),
}


def hiv_measures(counts: Mapping[str, Floats]) -> dict[str, Measure]:
    """The shares and rates that follow from the counts by `[sex, age]`."""
    infected, uninfected = counts["infected"], counts["population"] - counts["infected"]
    return {
        "hiv_prevalence": Ratio(infected, counts["population"]),
        "sexually_active_hiv_prevalence": Ratio(infected, counts["sexually_active"]),
        "hiv_incidence": Ratio(counts["hiv_infections"], uninfected),
        "lifetime_hiv_risk": Risk(counts["hiv_infections"], uninfected),
    }


def couple_totals(counts: Mapping[str, Floats]) -> dict[str, Floats]:
    """The compartments of singles and couples, with their sums."""
    single = counts["single_susceptible"] + counts["single_infected"]
    partnered = counts["partnered_susceptible"] + counts["partnered_infected"]
    return {
        **counts,
        "single": single,
        "partnered": partnered,
        "sexually_active": single + partnered,
        "infected": counts["single_infected"] + counts["partnered_infected"],
        "population": counts["young"] + counts["never_at_risk"] + single + partnered,
    }
