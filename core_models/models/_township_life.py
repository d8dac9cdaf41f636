"""Survival and the risk of HIV by age, which the thesis's township models share."""

from typing import Annotated

import numpy as np

from epicohort.core_models.arrays import Floats
from epicohort.core_models.parameters import Curve, Over, Parameters, corrected, published

_SOURCE = "Pretorius (2009), section 4.2.2"


class TownshipLife(Parameters):
    """The base of a model's parameters."""

    mortality: Annotated[Curve, Over("age", "time", le=100)] = corrected(
        {"form": "weibull", "level": 1e-7, "shape": 4.0},
        "Death rate without HIV or active TB",
        unit="per year",
        source=f"{_SOURCE}; its constant 10.7 is read as 1e-7",
    )
    hiv_mortality_rate: float = published(
        0.1, "Further death rate with HIV", unit="per year", source=_SOURCE, ge=0, le=10
    )
    hiv_risk_scale: float = corrected(
        0.0864,
        "Level of the risk of HIV, which is scale x y^2 exp(-decay y) at y years past its start",
        unit="per year cubed",
        source=f"{_SOURCE}; 5e-5 x 12^3, where 12^2 is printed",
        ge=0,
        le=10,
    )
    hiv_risk_start_age: float = published(
        15.0, "Age at which the risk of HIV starts", unit="years", source=_SOURCE, ge=0, le=50
    )
    hiv_risk_decay_rate: float = published(
        0.24,
        "Decay of the risk of HIV with age; the risk peaks 2 / decay years past its start",
        unit="per year",
        source=_SOURCE,
        ge=0.01,
        le=2,
    )

    def hiv_risk(self, ages: Floats) -> Floats:
        """Contacts a year that would pass on HIV, at each exact age."""
        years = np.maximum(ages - self.hiv_risk_start_age, 0.0)
        return self.hiv_risk_scale * years**2 * np.exp(-self.hiv_risk_decay_rate * years)
