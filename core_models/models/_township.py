"""TB among the HIV-negative people of one township: what its two flow models share."""

import math

from epicohort.core_models.engines.flows import Flow, move
from epicohort.core_models.parameters import Parameters, published
from epicohort.core_models.results import Notice

TABLE = "Pretorius 2009, Table 2.5"
ADJUSTED = "Pretorius 2009, section 4.1"
MAX_RATE = 1e3
TB_CANNOT_PERSIST = Notice(
    "no_endemic_tb",
    "TB cannot persist on its own at these parameters, so the run starts, and stays, without it.",
)


def rate(default: float, description: str, source: str = TABLE, least: float = 0.0) -> float:
    return published(default, description, unit="per year", source=source, ge=least, le=MAX_RATE)


def share(default: float, description: str) -> float:
    return published(default, description, unit="proportion", source=TABLE, ge=0, le=1)


def ratio(default: float, description: str) -> float:
    return published(default, description, unit="ratio", source=TABLE, ge=0, le=1000)


class TbParameters(Parameters):
    births_per_year: float = published(
        200.0, "Births", unit="people a year", source=TABLE, ge=1e-3, le=1e9
    )
    tb_transmission_rate: float = rate(11.4, "TB infections caused by an HIV-negative case")
    mortality_rate: float = rate(0.02, "Deaths without HIV or active TB", least=1e-4)
    tb_mortality_rate: float = rate(0.25, "Deaths from all causes with active TB", least=1e-4)
    tb_primary_share: float = share(0.11, "First TB infections that go straight to disease")
    tb_reinfection_ratio: float = ratio(0.7, "Risk of disease on reinfection, over that at first")
    tb_reactivation_rate: float = rate(0.0003, "Reactivation of latent TB")
    tb_self_cure_rate: float = rate(0.25, "Recovery from active TB without treatment")
    tb_detection_rate: float = rate(0.74, "Detection of active TB")
    tb_treatment_success_share: float = share(0.8, "Detected cases that are cured")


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
