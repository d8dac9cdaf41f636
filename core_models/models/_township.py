"""What the models of TB in one township share (Pretorius 2009, chapters 2 to 4)."""

import math

from epicohort.core_models.engines.flows import Flow, move, positions
from epicohort.core_models.indicators import common
from epicohort.core_models.model import Quantity
from epicohort.core_models.parameters import (
    Intervention,
    Parameters,
    ParameterSet,
    Preset,
    published,
)
from epicohort.core_models.results import Notice

TABLE = "Pretorius 2009, Table 2.5"
ADJUSTED = "Pretorius 2009, section 4.1"
MAX_RATE = 1e3
TB_CANNOT_PERSIST = Notice(
    "no_endemic_tb",
    "TB cannot persist on its own at these parameters, so the run starts, and stays, without it.",
)
TB_STATES = {
    "susceptible": "never infected with TB",
    "latent": "with latent TB",
    "active": "with active TB",
}
TB_EXPRESSIONS = {
    "tb_notification_per_100k": "1e5 * notified / people",
    "tb_incidence_per_100k": "1e5 * (primary + reactivation + reinfection) / people",
    "tb_deaths": "tb_death",
    "tb_infection_rate": "tb_force",
}
TB_INDICATORS = (
    common("population", "cumulative_entries", "cumulative_exits")
    | common("tb_notification_per_100k", "tb_incidence_per_100k", "tb_deaths")
    | common("cumulative_tb_cases", "cumulative_tb_deaths")
    | {"tb_infection_rate": Quantity("Force of TB infection", "per year")}
)
SHARE_OF_NOTIFICATIONS = {
    "tb_notification_hiv_positive_share": Quantity(
        "Share of detected TB cases who have HIV", "proportion"
    )
}

PARAMETER_SETS = {
    "pretorius2009": ParameterSet("The values of Table 2.5"),
    "pretorius2009_adjusted": ParameterSet(
        "The values of section 4.1, which give a lower TB infection rate",
        {
            "tb_transmission_rate": 9,
            "tb_reactivation_rate": 0.002,
            "tb_detection_rate_hiv_positive": 6,
        },
    ),
}
_OBSERVED = {
    "hiv_prevalence": (0.063, 0.089, 0.116, 0.142, 0.165, 0.184, 0.199, 0.211, 0.219, 0.228),
    "tb_notification_per_100k": (580, 653, 913, 897, 982, 1410, 1366, 1472, 1468, 1992),
}
OBSERVED_TARGETS = tuple(
    {
        "indicator": indicator,
        "likelihood": "normal",
        "sd": "estimate",
        "source": "Pretorius 2009, Table 2.1, and its text for 2005",
        "data": [{"time": year, "value": value} for year, value in enumerate(values, 1996)],
    }
    for indicator, values in _OBSERVED.items()
)


def rate(default: float, description: str, source: str = TABLE, least: float = 0.0) -> float:
    return published(default, description, unit="per year", source=source, ge=least, le=MAX_RATE)


def share(default: float, description: str) -> float:
    return published(default, description, unit="proportion", source=TABLE, ge=0, le=1)


def ratio(default: float, description: str) -> float:
    return published(default, description, unit="ratio", source=TABLE, ge=0, le=1000)


class TbCourse(Parameters):
    """The natural history and treatment of TB without HIV."""

    tb_transmission_rate: float = rate(11.4, "TB infections caused by an HIV-negative case")
    tb_mortality_rate: float = rate(0.25, "Deaths from all causes with active TB", least=1e-4)
    tb_primary_share: float = share(0.11, "First TB infections that go straight to disease")
    tb_reinfection_ratio: float = ratio(0.7, "Risk of disease on reinfection, over that at first")
    tb_reactivation_rate: float = rate(0.0003, "Reactivation of latent TB")
    tb_self_cure_rate: float = rate(0.25, "Recovery from active TB without treatment")
    tb_detection_rate: float = rate(0.74, "Detection of active TB")
    tb_treatment_success_share: float = share(0.8, "Detected cases that are cured")


class TbParameters(TbCourse):
    """With births and deaths, for a population without ages."""

    births_per_year: float = published(
        200.0, "Births", unit="people a year", source=TABLE, ge=1e-3, le=1e9
    )
    mortality_rate: float = rate(0.02, "Deaths without HIV or active TB", least=1e-4)


class TbWithHiv(TbCourse):
    """With the course of TB in people who have HIV, and the arrival of HIV."""

    tb_infectiousness_ratio_hiv_positive: float = ratio(
        2 / 3, "TB transmission by an HIV-positive case, over that by an HIV-negative one"
    )
    tb_mortality_rate_hiv_positive: float = rate(
        1.6, "Deaths from all causes with HIV and active TB", least=1e-4
    )
    tb_primary_share_hiv_positive: float = share(
        0.3, "First TB infections that go straight to disease, with HIV"
    )
    tb_reinfection_ratio_hiv_positive: float = ratio(
        0.75, "Risk of disease on reinfection, over that at first, with HIV"
    )
    tb_reactivation_rate_hiv_positive: float = rate(0.08, "Reactivation of latent TB, with HIV")
    tb_self_cure_rate_hiv_positive: float = rate(0.4, "Recovery without treatment, with HIV")
    tb_detection_rate_hiv_positive: float = rate(3.0, "Detection of active TB, with HIV")
    tb_treatment_success_share_hiv_positive: float = share(
        0.8, "Detected cases that are cured, with HIV"
    )
    hiv_start_year: float = published(
        1984.0,
        "When HIV arrives and projections begin",
        unit="year",
        source=TABLE,
        ge=1900,
        le=2100,
    )
    initial_hiv_infections: float = published(
        1.0, "People with HIV who arrive then", unit="people", source=TABLE, ge=0, le=1e9
    )


def from_2008(description: str, **factors: float) -> Preset:
    changes = [
        Intervention.parse({"parameter": name, "start": 2008, "multiply": f})
        for name, f in factors.items()
    ]
    return Preset(f"From 2008, {description}", changes)


def tb_flows(suffix: str = "") -> list[Flow]:
    """Infection, disease and recovery in the group whose names end in `suffix`."""
    susceptible, latent, active = (name + suffix for name in ("susceptible", "latent", "active"))
    primary, exposed = f"tb_primary_share{suffix}", f"{susceptible} * tb_force"
    reinfected = f"tb_reinfection_ratio{suffix} * {primary} * {latent} * tb_force"
    treated = f"tb_detection_rate{suffix} * tb_treatment_success_share{suffix}"
    return [
        move(
            "slow_infection",
            susceptible,
            latent,
            f"(1 - {primary}) * ({exposed})",
            new_infection=True,
        ),
        move("primary", susceptible, active, f"{primary} * ({exposed})", new_infection=True),
        move("reactivation", latent, active, f"tb_reactivation_rate{suffix} * {latent}"),
        move("reinfection", latent, active, reinfected),
        move("recovery", active, latent, f"(tb_self_cure_rate{suffix} + {treated}) * {active}"),
    ]


def demography() -> list[Flow]:
    """Births, and deaths without HIV. TB causes those that it adds to the usual death rate."""
    return [
        move("birth", None, "susceptible", "births_per_year"),
        move("death", "susceptible", None, "mortality_rate * susceptible"),
        move("death", "latent", None, "mortality_rate * latent"),
        move("death", "active", None, "min(mortality_rate, tb_mortality_rate) * active"),
        move("tb_death", "active", None, "max(tb_mortality_rate - mortality_rate, 0) * active"),
    ]


def tb_tallies(flows: list[Flow]) -> dict[str, list[int]]:
    return {
        "cumulative_tb_cases": positions(flows, "primary", "reactivation", "reinfection"),
        "cumulative_tb_deaths": positions(flows, "tb_death"),
    }


def endemic_tb(parameters: TbParameters) -> tuple[float, float, float]:
    """Susceptible, latent and active at the highest steady state without HIV.

    Eliminating the three counts leaves a quadratic in the force of infection.
    """
    transmission, reactivation = parameters.tb_transmission_rate, parameters.tb_reactivation_rate
    death, tb_death = parameters.mortality_rate, parameters.tb_mortality_rate
    primary = parameters.tb_primary_share
    reinfection = parameters.tb_reinfection_ratio * primary
    cure = parameters.tb_detection_rate * parameters.tb_treatment_success_share
    recovery = parameters.tb_self_cure_rate + cure
    to_active = reactivation + primary * death
    to_latent = recovery + (1 - primary) * tb_death
    loss = tb_death * reactivation + death * (recovery + tb_death)
    linear = reinfection * (tb_death - transmission) + to_active + to_latent
    constant = loss - transmission * to_active
    discriminant = linear**2 - 4 * reinfection * constant
    if discriminant < 0 or (constant >= 0 and linear >= 0):
        force = 0.0
    elif linear > 0:
        force = -2 * constant / (linear + math.sqrt(discriminant))
    else:
        force = (math.sqrt(discriminant) - linear) / (2 * reinfection)
    susceptible = parameters.births_per_year / (force + death)
    scale = susceptible * force / (loss + tb_death * reinfection * force)
    return susceptible, scale * to_latent, scale * (to_active + reinfection * force)
