"""HIV invading the stable growing population.

The linear equations repeat each year, because people age and give birth at its end. So a new
infection's type is its sex, class, cohort and part of the year, or else it is a newborn's. Each
infection is discounted by the population's growth since that of the person who caused it. The
radius is then above 1 exactly when prevalence grows, rather than the number infected.
"""

import math

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import divide
from epicohort.core_models.engines.cohorts.clock import SAME_TIME
from epicohort.core_models.engines.cohorts.passage import Passage
from epicohort.core_models.engines.spectral import Action, Block, Generation, Operator
from epicohort.core_models.errors import ComputationFailed
from epicohort.core_models.models.behaviour_change_hiv.parameters import BehaviourParameters
from epicohort.core_models.models.behaviour_change_hiv.partnerships import Partnerships, facing
from epicohort.core_models.models.behaviour_change_hiv.rates import FEMALE, INFECTED, Rates
from epicohort.core_models.parameters.curves import SEXES

# Bounds the search for a growth rate, which is very slow where infection stays within cohorts.
_MAX_GENERATIONS = 4000


class Invasion:
    """Arrays are `[sex, class, cell]`, with `parts` cells to a year of age. The operator's vector
    is that array at the active ages, followed by infected newborns."""

    def __init__(self, parameters: BehaviourParameters, time: float, step: float) -> None:
        self.rates = rates = Rates(parameters, time)
        self.parts = parts = math.ceil(1 / step - SAME_TIME)
        active = parameters.active
        self.active = slice(active.start * parts, active.stop * parts)
        self.years = max(active.stop, len(np.trim_zeros(rates.fertility, "b")))
        elapsed = (np.arange(parts)[:, None, None, None] + 0.5) / parts
        survival = np.exp(-rates.mortality[:, None, active] * elapsed)
        people = rates.stable_population.shares[..., active] * survival
        self._partnerships = Partnerships(people, rates)
        self._unprotected = facing(rates.pairing * (1 - rates.condom_use))
        self._per_person = divide(np.ones(()), people)
        self._susceptibility = rates.susceptibility[:, None, active]
        self.shape = (*people.shape[1:-1], people.shape[-1] * parts)
        self._generations = 0
        self._infants = np.zeros((self.years * parts, len(INFECTED), 1))
        """Born with HIV to a woman who reaches the end of each cell, in each stage."""
        vertical = parameters.mother_to_child_probability * rates.fertility[: self.years]
        self._infants[parts - 1 :: parts, :-1] = vertical[:, None, None]

    def generation(self) -> Generation:
        if not self.rates.preferences.peers_only:
            return Generation(self.discounted, self.blocks)
        if self._infants.any():
            return Generation(self.discounted)
        # Within one cohort each generation is older than the last, so every chain ends. On a grid
        # the radius would only tend to 0.
        return Generation(lambda rate: np.zeros((1, 1)))

    def blocks(self) -> list[Block]:
        ages = (np.arange(self.active.start, self.active.stop) + 0.5) / self.parts
        classes = range(self.shape[1])
        adults = [Block(ages, sex, f"class_{rank}") for sex in SEXES for rank in classes]
        return [*adults, Block(np.array([0.5]), "all", "newborn")]

    def discounted(self, rate: float) -> Operator:
        rates, cells = self.rates, self.years * self.parts
        discount = rate + rates.stable_population.growth_rate
        passages = [self._passage(sex, discount) for sex in range(len(SEXES))]
        layout = (len(SEXES), cells, len(INFECTED), self.shape[1])

        def apply(vector: Floats) -> Floats:
            self._count_generation(rate)
            arrivals = np.zeros(layout)
            arrivals[:, self.active, 0] = vector[:-1].reshape(self.shape).swapaxes(1, 2)
            infectious, born = np.empty(self.shape), 0.0
            for sex, passage in enumerate(passages):
                at_birth = np.zeros(layout[2:])
                at_birth[0] = vector[-1] * rates.newborn_shares[sex]
                lived, ends = passage.follow(arrivals[sex], at_birth)
                infectious[sex] = (rates.infectiousness @ lived[self.active]).T
                born += (ends * self._infants).sum() if sex == FEMALE else 0.0
            return np.append(self._met(infectious, self._per_person, self._susceptibility), born)

        def transposed(vector: Floats) -> Floats:
            yearly = np.zeros(layout)
            caused = self._met(vector[:-1], self._susceptibility, self._per_person).swapaxes(1, 2)
            yearly[:, self.active] = rates.infectiousness[:, None] * caused[:, :, None]
            adults, newborn = np.empty(self.shape), 0.0
            for sex, passage in enumerate(passages):
                births = vector[-1] * (sex == FEMALE) * self._infants
                adults[sex] = passage.worth(yearly[sex], births)[self.active, 0].T
                at_birth = passage.worth_at_starts(yearly[sex], births)[0, 0]
                newborn += at_birth @ rates.newborn_shares[sex]
            return np.append(adults, newborn)

        return Action(math.prod(self.shape) + 1, apply, transposed)

    def _count_generation(self, rate: float) -> None:
        self._generations += rate != 0
        if rate != 0 and self._generations > _MAX_GENERATIONS:
            raise ComputationFailed(
                "No growth rate was found: infection passes too slowly between cohorts for its "
                "ages to settle. Widen the mixing by age, or follow the outbreak with kind 'run'."
            )

    def _passage(self, sex: int, discount: float) -> Passage:
        shape = self.rates.mortality.shape
        flows = [
            flow._replace(rate=np.broadcast_to(flow.rate, shape)[sex, : self.years])
            for flow in self.rates.progression()
        ]
        return Passage(INFECTED, flows, self.years, 1.0, discount, self.parts)

    def _met(self, values: Floats, partner_factor: Floats, own_factor: Floats) -> Floats:
        """`values` summed over unprotected partnerships, in each part of the year."""
        by_part = np.moveaxis(values.reshape(*self.shape[:2], -1, self.parts), -1, 0)
        met = own_factor * self._partnerships.total(self._unprotected, partner_factor * by_part)
        return np.moveaxis(met, 0, -1).reshape(self.shape)


def generation(parameters: BehaviourParameters, time: float, step: float) -> Generation:
    return Invasion(parameters, time, step).generation()
