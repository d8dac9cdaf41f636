"""The next-generation operator: the model's own equations, linearised without HIV.

Someone infected by a steady partner infects nobody until that couple ends. So the operator is
solved on the age at which an infected person is first single, which keeps every non-zero
eigenvalue and needs two numbers an age instead of one for each pair of ages.
"""

import math
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from epicohort.core_models.arrays import Floats
from epicohort.core_models.engines.cohorts import AgeGrid, divide
from epicohort.core_models.engines.spectral import Action, Block, Generation, eigen_tables, perron
from epicohort.core_models.models._partners.parameters import Couples
from epicohort.core_models.models._partners.rates import AgeRates
from epicohort.core_models.models.partnership_hiv.kernels import Life, follow_back
from epicohort.core_models.models.partnership_hiv.steady import free_singles, life_of, lived
from epicohort.core_models.parameters.curves import SEXES


def generation(parameters: Couples, time: float, grid: AgeGrid) -> Generation:
    invasion = Invasion(AgeRates(parameters, grid))
    return Generation(invasion.operator, tables=invasion.tables)


class Invasion:
    def __init__(self, rates: AgeRates[Couples]) -> None:
        self.rates, self.count = rates, rates.grid.count
        singles = free_singles(rates)
        self.lives = [life_of(rates, sex, singles, infected=True) for sex in (0, 1)]
        well = singles[:, 0]
        self._catching = rates.grid.step * divide(rates.risk * well, rates.contacts.among(well))

    def operator(self, rate: float) -> Action:
        lives = [_discounted(life, rate * self.rates.grid.step) for life in self.lives]

        def apply(vector: Floats) -> Floats:
            women, men = map(lived, lives, vector.reshape(2, -1))
            return (self._casual(women[0], men[0]) + np.stack([men[2], women[2]])).ravel()

        def transposed(vector: Floats) -> Floats:
            worth = vector.reshape(2, -1)
            single = self.rates.contacts.transposed(self._catching * worth)
            return np.concatenate(
                [self._worth(lives[sex], single[sex], worth[1 - sex])[0] for sex in (0, 1)]
            )

        return Action(2 * self.count, apply, transposed)

    def tables(self) -> Mapping[str, pa.Table]:
        """By sex, by whether someone is single or partnered when infected, and by age then."""
        operator, nobody = self.operator(0.0), np.zeros(self.count)
        found = perron(operator)
        if found.upper == 0:
            return {}
        casual, couple = self._infections(found.vector.reshape(2, -1), [None, None])
        # The partners' ages of those infected in a couple, as in the stable distribution.
        partners = [divide(cells, cells.sum(axis=1, keepdims=True)) for cells in couple]

        def by_state(single: Floats, partnered: list[Floats]) -> Floats:
            return np.stack([single, [cells.sum(axis=1) for cells in partnered]], axis=1).ravel()

        def pooled(vector: Floats) -> Floats:
            people = vector.reshape(2, 2, -1)
            joining = [people[sex, 1, :, None] * partners[sex] for sex in (0, 1)]
            return by_state(*self._infections(people[:, 0], [*joining]))

        worth, partnered_worth = perron(operator.T).vector.reshape(2, -1), []
        for sex in (0, 1):
            # Seen from the infector, with nothing else of worth, it is that of being freed.
            cells = self._worth(self.lives[1 - sex], nobody, worth[sex], alone=True)[1]
            partnered_worth.append(cells.T * partners[sex])
        ages = self.rates.grid.centres
        blocks = [Block(ages, sex, state) for sex in SEXES for state in ("single", "partnered")]
        right, left = by_state(casual, couple), by_state(worth, partnered_worth)
        return eigen_tables(Action(4 * self.count, pooled), blocks, right, left)

    def _casual(self, women: Floats, men: Floats) -> Floats:
        return self._catching * self.rates.contacts.among(np.stack([women, men]))

    def _infections(
        self, entering: Floats, joining: list[Floats | None]
    ) -> tuple[Floats, list[Floats]]:
        """Those caused among singles, `[sex, age]`, and in couples, `[sex][age, partner's age]`."""
        women, men = (
            lived(self.lives[sex], entering[sex], joining[sex], recorded=True) for sex in (0, 1)
        )
        infecting = self.lives[0].infecting
        return self._casual(women[0], men[0]), [infecting * by[1][0].T for by in (men, women)]

    def _worth(
        self, life: Life, single: Floats, freed: Floats, *, alone: bool = False
    ) -> tuple[Floats, Floats]:
        """`entering` and `joining` of `follow_back`; the second only for someone who stays `alone`
        once single."""
        entering, joining = np.empty(self.count), np.zeros((self.count if alone else 1, self.count))
        if alone:
            life = life._replace(partners=np.zeros_like(life.partners))
        follow_back(life, single, freed, entering, joining)
        return entering, joining


def _discounted(life: Life, rate: float) -> Life:
    """A positive `rate` a cell is one more exit. A negative one could outweigh the true exits, and
    is applied between cells instead."""
    if rate < 0:
        return life._replace(carried=math.exp(-rate))
    return life._replace(single_exit=life.single_exit + rate, coupled_exit=life.coupled_exit + rate)
