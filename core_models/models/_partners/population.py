"""A two-sex population with constant births, which starts from its state without HIV."""

from abc import abstractmethod

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import People, Population
from epicohort.core_models.models._partners.rates import AgeRates, P, first_step


class PartnersPopulation(Population[AgeRates[P]]):
    infected: tuple[str, ...]
    """Compartments that hold only people with HIV."""

    @classmethod
    def usual_step(cls, parameters: P) -> float:
        """The finer of the two steps whose extrapolation meets the default tolerance."""
        return first_step(parameters) / 4

    @abstractmethod
    def disease_free(self) -> People:
        """The steady state without HIV under the base parameters."""

    @abstractmethod
    def endemic(self) -> People:
        """The steady state that is reached from a high prevalence."""

    def rates(self, parameters: P, time: float) -> AgeRates[P]:
        return AgeRates(parameters, self.grid)

    def births(self, people: People, rates: AgeRates[P]) -> dict[str, Floats]:
        return rates.births
