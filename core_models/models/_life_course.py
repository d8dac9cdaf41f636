"""Survival, HIV risk and sexual debut by age, shared by the models of Pretorius (2009)."""

from typing import Self

import numpy as np
from pydantic import model_validator

from epicohort.core_models.arrays import Floats
from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.parameters import Parameters, corrected, published

CITATION = (
    "Pretorius CD (2009). An investigation into joint HIV and TB epidemics in South Africa. "
    "PhD thesis, Stellenbosch University."
)
_MEDIAN_LIFE_AT_LEAST = 15.0


class LifeCourse(Parameters):
    """Births, Weibull survival, and the risk of HIV by age."""

    births_per_year: float = published(
        200.0,
        "Births, both sexes together",
        unit="people a year",
        source="Pretorius 2009, sections 4.2.2 and 6.1.1",
        ge=0,
        le=1e9,
    )
    survival_constant: float = corrected(
        1e-7,
        "Survival to age a without HIV is exp(-constant a^exponent)",
        unit="",
        source="Pretorius 2009, section 4.2.2, printed as 10.7",
        ge=0,
        le=1,
    )
    survival_exponent: float = published(
        4.0,
        "The power of age in survival",
        unit="",
        source="Pretorius 2009, section 4.2.2",
        ge=1,
        le=8,
    )
    hiv_mortality_rate: float = published(
        0.1,
        "Extra death rate with HIV",
        unit="per year",
        source="Pretorius 2009, sections 4.2.2 and 6.1.1",
        ge=0,
        le=10,
    )
    hiv_risk_scale: float = corrected(
        0.0864,
        "Level of HIV risk: x years past its start age, risk is scale x^2 exp(-decay x)",
        unit="per year cubed",
        source="Pretorius 2009, section 4.2.2, with 12^2 read as 12^3 (an inference)",
        ge=0,
        le=10,
    )
    hiv_risk_start_age: float = published(
        15.0,
        "Age at which HIV risk begins",
        unit="years",
        source="Pretorius 2009, section 4.2.2",
        ge=5,
        le=40,
    )
    hiv_risk_decay_rate: float = published(
        0.24,
        "How fast HIV risk falls with age; it peaks 2 / decay years after its start",
        unit="per year",
        source="Pretorius 2009, section 4.2.2",
        ge=0.02,
        le=2,
    )
    age_gap_sd: float = published(
        5.5,
        "Standard deviation of the gap between partners' ages",
        unit="years",
        source="Pretorius 2009, section 6.1.1",
        ge=0.1,
        le=100,
    )

    @model_validator(mode="after")
    def _check_survival(self) -> Self:
        if self.survival_constant * _MEDIAN_LIFE_AT_LEAST**self.survival_exponent > np.log(2):
            raise InvalidInput(
                "survival_constant",
                f"with this 'survival_exponent', over half die by age {_MEDIAN_LIFE_AT_LEAST:g}; "
                "lower one of them",
            )
        return self

    def cumulative_mortality(self, ages: Floats) -> Floats:
        """Minus the logarithm of survival from birth, without HIV."""
        return self.survival_constant * ages**self.survival_exponent

    def mortality(self, ages: Floats) -> Floats:
        """The death rate without HIV, per year."""
        exponent = self.survival_exponent
        return self.survival_constant * exponent * ages ** (exponent - 1)

    def hiv_risk(self, ages: Floats) -> Floats:
        """The yearly rate of infection that someone would face if every partner had HIV."""
        return self.hiv_risk_scale * self.hiv_risk_shape(ages)

    def hiv_risk_shape(self, ages: Floats) -> Floats:
        """`hiv_risk` at a scale of 1, for weights from which the scale cancels."""
        years = np.maximum(ages - self.hiv_risk_start_age, 0.0)
        return years**2 * np.exp(-self.hiv_risk_decay_rate * years)


class Debut(Parameters):
    """Coale's curve, read as the rate at which the young become sexually active."""

    female_debut_age: float = published(
        13.0,
        "Earliest sexual debut of women",
        unit="years",
        source="Pretorius 2009, section 6.1.1",
        ge=5,
        le=40,
    )
    male_debut_age: float = published(
        16.0,
        "Earliest sexual debut of men",
        unit="years",
        source="Pretorius 2009, section 6.1.1",
        ge=5,
        le=40,
    )
    debut_rate: float = corrected(
        0.17,
        "Level of debut: x years past the earliest, it is rate exp(-shape exp(-rise x))",
        unit="per year",
        source="Pretorius 2009, section 6.1.1, corrected in form",
        ge=0,
        le=10,
    )
    debut_shape: float = corrected(
        4.411,
        "How far the rate of debut starts below its level, in logarithms",
        unit="",
        source="Pretorius 2009, section 6.1.1, corrected in form",
        ge=0,
        le=50,
    )
    debut_rise_rate: float = corrected(
        0.309,
        "How fast the rate of debut rises to its level",
        unit="per year",
        source="Pretorius 2009, section 6.1.1, corrected in form",
        ge=0.01,
        le=5,
    )

    def debut(self, ages: Floats) -> Floats:
        """`[sex, age]`: the yearly rate of debut among the young."""
        years = self._years_eligible(ages)
        rising = np.exp(-self.debut_shape * np.exp(-self.debut_rise_rate * years))
        return np.where(years > 0, self.debut_rate * rising, 0.0)

    def cumulative_debut(self, ages: Floats) -> Floats:
        """`[sex, age]`: the integral of `debut` from birth, in closed form."""
        from scipy.special import exp1

        years = self._years_eligible(ages)

        # With x = shape exp(-rise years), the integral is a difference of exponential integrals.
        # Their logarithms are taken out, because x may be 0 or underflow.
        def entire(x: Floats | float) -> Floats:
            bounded = np.maximum(x, 1e-8)
            return np.where(x > 1e-8, exp1(bounded) + np.log(bounded) + np.euler_gamma, x)

        left = self.debut_shape * np.exp(-self.debut_rise_rate * years)
        lag = (entire(self.debut_shape) - entire(left)) / self.debut_rise_rate
        return self.debut_rate * np.maximum(years - lag, 0.0)

    def _years_eligible(self, ages: Floats) -> Floats:
        earliest = np.array([[self.female_debut_age], [self.male_debut_age]])
        return np.maximum(ages - earliest, 0.0)
