"""The population through time, and its steady states."""

from collections.abc import Mapping

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import Flow, Measure, People, life_course, settle
from epicohort.core_models.models._partners.indicators import hiv_measures
from epicohort.core_models.models._partners.population import PartnersPopulation
from epicohort.core_models.models._partners.rates import AgeRates
from epicohort.core_models.models.concurrency_hiv.parameters import Concurrency
from epicohort.core_models.models.concurrency_hiv.triads import Triads

_COMPARTMENTS = ("young", "never_at_risk", "sexually_active_susceptible", "infected")


class TriadsPopulation(PartnersPopulation[Concurrency]):
    infected = ("infected",)

    @classmethod
    def usual_step(cls, parameters: Concurrency) -> float:
        """Additive triads make an epidemic up to three times as fast."""
        step = super().usual_step(parameters)
        return min(step, 1 / 8) if parameters.reading == "additive" else step

    def disease_free(self) -> People:
        rates = self.rates(self.timeline.base, 0.0)
        return self._life_under(np.zeros((2, self.grid.count)), rates)

    def endemic(self) -> People:
        rates = self.rates(self.timeline.base, 0.0)

        def update(force: Floats) -> Floats:
            return _force(self._life_under(force, rates), rates)

        return self._life_under(settle(update, np.stack([rates.risk] * 2), 1e-10), rates)

    def initial(self) -> People:
        people, seed = self.disease_free(), self.timeline.base.seed_prevalence
        active = people["sexually_active_susceptible"]
        return people | {
            "sexually_active_susceptible": (1 - seed) * active,
            "infected": seed * active,
        }

    def flows(self, people: People, rates: AgeRates[Concurrency]) -> list[Flow]:
        return _flows(_force(people, rates), rates)

    def measure(
        self, counts: People, people: People, rates: AgeRates[Concurrency]
    ) -> Mapping[str, Measure]:
        active = {"sexually_active": counts["sexually_active_susceptible"] + counts["infected"]}
        return {**active, **hiv_measures(counts | active)}

    def _life_under(self, force: Floats, rates: AgeRates[Concurrency]) -> People:
        return life_course(rates.births, _flows(force, rates), force.shape, self.grid.step)


def _force(people: People, rates: AgeRates[Concurrency]) -> Floats:
    active = people["sexually_active_susceptible"] + people["infected"]
    return Triads(rates, active).force(people["infected"])


def _flows(force: Floats, rates: AgeRates[Concurrency]) -> list[Flow]:
    return [
        Flow("young", "sexually_active_susceptible", rates.debut),
        Flow("sexually_active_susceptible", "infected", force, "hiv_infections"),
        Flow("infected", None, rates.parameters.hiv_mortality_rate, "hiv_deaths"),
        *(Flow(name, None, rates.mortality) for name in _COMPARTMENTS),
    ]
