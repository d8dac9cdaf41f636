"""The force of infection from pairs and triads, and its linearisation. Arrays are `[sex, age]`."""

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, divide
from epicohort.core_models.engines.spectral import Action, Block, Generation
from epicohort.core_models.models._partners.rates import AgeRates
from epicohort.core_models.models.concurrency_hiv.parameters import Concurrency
from epicohort.core_models.parameters.curves import SEXES


class Triads:
    """Contacts among `active` people, which are head counts divided by `unit`.

    With `met = contacts.among(infected)`, both readings have the form
    `force = per_contact * contacts.among(direct * infected + through * met)`, to first order:
    a partner passes on their own infection, or that of their other partner.
    """

    def __init__(self, rates: AgeRates[Concurrency], active: Floats, unit: float = 1.0) -> None:
        p, contacts = rates.parameters, rates.contacts
        self._contacts, self._thesis = contacts, p.reading == "thesis"
        self._active, share, partners = active, p.concurrency_share, contacts.among(active)
        if self._thesis:
            to_people = unit * p.hiv_risk_scale * contacts.scale
            reached = to_people * partners
            self._direct, self._relayed = 1 + share**3 * reached, share**3 * to_people
            # The third member of a triad may be of either sex.
            partners = contacts.among(active * (1 + share**2 * reached.sum(axis=0)))
        else:
            self._direct = np.full(active.shape, 1 + share)
            self._relayed = divide(np.full(active.shape, share), partners)
        self._risk, self._partners = rates.risk, partners

    def force(self, infected: Floats) -> Floats:
        relayed = self._relayed * self._contacts.among(infected)
        sources = self._direct * infected + (self._active - infected) * relayed
        if self._thesis:
            sources += infected * self._relayed[::-1] * self._contacts.among(infected)[::-1]
        return self._force_from(sources)

    def linear_force(self, infected: Floats) -> Floats:
        relayed = self._relayed * self._contacts.among(infected)
        return self._force_from(self._direct * infected + self._active * relayed)

    def transposed(self, worth: Floats) -> Floats:
        """The transpose of `linear_force`."""
        sources = self._contacts.transposed(self._risk * divide(worth, self._partners))
        relayed = self._contacts.transposed(self._active * self._relayed * sources)
        return self._direct * sources + relayed

    def _force_from(self, sources: Floats) -> Floats:
        return self._risk * divide(self._contacts.among(sources), self._partners)


def generation(parameters: Concurrency, time: float, grid: AgeGrid) -> Generation:
    rates = AgeRates(parameters, grid)
    active, ages = rates.active, grid.centres
    triads = Triads(rates, active, rates.births_at_risk)
    later = np.tri(grid.count, k=-1, dtype=bool)

    def discounted(rate: float) -> Action:
        exits = (
            parameters.cumulative_mortality(ages) + (parameters.hiv_mortality_rate + rate) * ages
        )
        # Years lived in each cell (columns) after infection in each (rows); half of the first.
        logs = exits[:, None] - exits
        with np.errstate(over="ignore"):
            years = np.exp(logs, out=np.eye(grid.count) / 2, where=later.T & (logs > -300))
        years *= grid.step

        def apply(vector: Floats) -> Floats:
            return (active * triads.linear_force(vector.reshape(2, -1) @ years)).ravel()

        def transposed(vector: Floats) -> Floats:
            return (triads.transposed(active * vector.reshape(2, -1)) @ years.T).ravel()

        return Action(2 * grid.count, apply, transposed)

    return Generation(discounted, lambda: [Block(ages, sex) for sex in SEXES])
