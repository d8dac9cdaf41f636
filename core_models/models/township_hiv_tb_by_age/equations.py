"""Three TB states in each of three HIV groups, by age."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, Flow, People, divide
from epicohort.core_models.mixing import Gaussian, Kernel, Mixing, mixing_matrix
from epicohort.core_models.models._township import TB_STATES
from epicohort.core_models.models.township_hiv_tb_by_age.parameters import ByAgeParameters

NEVER_AT_RISK, AT_RISK, HIV_POSITIVE = GROUPS = ("never_at_risk", "at_risk", "hiv_positive")


def compartments(group: str) -> list[str]:
    """Susceptible to TB, latent and active."""
    return [f"{state}_{group}" for state in TB_STATES]


COMPARTMENTS = [name for group in GROUPS for name in compartments(group)]


def members(people: People, group: str) -> Floats:
    susceptible, latent, active = compartments(group)
    return people[susceptible] + people[latent] + people[active]


def grid_for(parameters: ByAgeParameters, step: float) -> AgeGrid:
    return AgeGrid.covering(0.0, float(parameters.max_age), step)


@lru_cache(maxsize=4)
def _partner_shares(kernel: Kernel, grid: AgeGrid, sampled: bool) -> Mixing:
    return mixing_matrix(kernel, grid.centres, grid.edges, sampled=sampled, own_edges=grid.edges)


class Forces(NamedTuple):
    """Of infection, per year."""

    hiv: Floats | float = 0.0
    """By age, on those at risk."""
    tb: float = 0.0


class TbRates(NamedTuple):
    """Those of one HIV group."""

    transmission: float
    primary_share: float
    reinfection_share: float
    reactivation: float
    detection: float
    recovery: float
    mortality: float

    @classmethod
    def of(cls, parameters: ByAgeParameters, group: str) -> "TbRates":
        positive = group == HIV_POSITIVE

        def value(name: str) -> float:
            return parameters.value_of(f"tb_{name}_hiv_positive" if positive else f"tb_{name}")

        relative = value("infectiousness_ratio") if positive else 1.0
        cured = value("detection_rate") * value("treatment_success_share")
        return cls(
            transmission=relative * parameters.tb_transmission_rate,
            primary_share=value("primary_share"),
            reinfection_share=value("reinfection_ratio") * value("primary_share"),
            reactivation=value("reactivation_rate"),
            detection=value("detection_rate"),
            recovery=value("self_cure_rate") + cured,
            mortality=value("mortality_rate"),
        )


class Equations:
    def __init__(self, parameters: ByAgeParameters, grid: AgeGrid) -> None:
        self.parameters, self.grid = parameters, grid
        self.mortality = np.diff(parameters.cumulative_mortality(grid.edges)) / grid.step
        self.activity = parameters.hiv_risk_shape(grid.centres)
        self.hiv_risk = parameters.hiv_risk(grid.centres)
        self.tb = {group: TbRates.of(parameters, group) for group in GROUPS}
        safe = parameters.never_at_risk_share
        self.births = {
            compartments(group)[0]: parameters.births_per_year * share
            for group, share in ((NEVER_AT_RISK, safe), (AT_RISK, 1 - safe))
        }

    @property
    def mixing(self) -> Mixing:
        given = self.parameters.mixing
        kernel = given or Gaussian.model_construct(sd=self.parameters.age_gap_sd)
        return _partner_shares(kernel, self.grid, given is None)

    def forces(self, people: People) -> Forces:
        positive, at_risk = members(people, HIV_POSITIVE), members(people, AT_RISK)
        everyone = (positive + at_risk + members(people, NEVER_AT_RISK)).sum()
        infecting = sum(
            rates.transmission * people[f"active_{group}"].sum() for group, rates in self.tb.items()
        )
        hiv: Floats | float = 0.0
        if positive.any():
            shares = self.mixing.shares
            infected, others = (shares @ (self.activity * held) for held in (positive, at_risk))
            caution = np.exp(-self.parameters.behaviour_response * positive.sum() / everyone)
            hiv = caution * self.hiv_risk * divide(infected, infected + others)
        return Forces(hiv, float(infecting / everyone) if everyone else 0.0)

    def flows(self, forces: Forces) -> list[Flow]:
        pairs = zip(compartments(AT_RISK), compartments(HIV_POSITIVE), strict=True)
        flows = [Flow(source, target, forces.hiv, "hiv_infections") for source, target in pairs]
        for group, rates in self.tb.items():
            susceptible, latent, active = compartments(group)
            flows += [
                Flow(susceptible, latent, (1 - rates.primary_share) * forces.tb),
                Flow(susceptible, active, rates.primary_share * forces.tb, "tb_cases"),
                Flow(
                    latent,
                    active,
                    rates.reactivation + rates.reinfection_share * forces.tb,
                    "tb_cases",
                ),
                Flow(active, latent, rates.recovery),
                *self._deaths(group),
            ]
        return flows

    def _deaths(self, group: str) -> list[Flow]:
        """The death rate with active TB replaces the others. HIV and TB are each the cause of what
        they add to the rate without them."""
        susceptible, latent, active = compartments(group)
        excess = self.parameters.hiv_mortality_rate * (group == HIV_POSITIVE)
        total = self.tb[group].mortality
        background = np.minimum(self.mortality, total)
        not_from_tb = np.minimum(self.mortality + excess, total)
        flows = [
            Flow(susceptible, None, self.mortality),
            Flow(latent, None, self.mortality),
            Flow(active, None, background),
            Flow(active, None, total - not_from_tb, "tb_deaths"),
        ]
        if group == HIV_POSITIVE:
            causes = ((susceptible, excess), (latent, excess), (active, not_from_tb - background))
            flows += [Flow(name, None, rate, "hiv_deaths") for name, rate in causes]
        return flows
