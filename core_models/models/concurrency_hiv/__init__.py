"""Overlapping partnerships as triads (Pretorius 2009, section 6.4)."""

from types import MappingProxyType

from epicohort.core_models.engines.spectral import ReproductionNumber
from epicohort.core_models.model import Quantity
from epicohort.core_models.models._partners.indicators import INDICATORS
from epicohort.core_models.models._partners.model import PartnersModel
from epicohort.core_models.models._partners.parameters import CAVEATS
from epicohort.core_models.models._partners.rates import FINEST_STEP, active_grid, first_step
from epicohort.core_models.models.concurrency_hiv.parameters import Concurrency
from epicohort.core_models.models.concurrency_hiv.projection import TriadsPopulation
from epicohort.core_models.models.concurrency_hiv.triads import generation
from epicohort.core_models.parameters import ParameterSet


class ConcurrencyHiv(PartnersModel[Concurrency]):
    id = "concurrency_hiv"
    title = "Concurrent partners"
    question = (
        "Some people have two partners at once. Does that let HIV establish itself even where "
        "couples are close in age?"
    )
    caveats = (
        "The two readings disagree on whether concurrency matters: report both.",
        "In the thesis reading a triad takes a pair's place, so R0 dips at low concurrency, and it "
        "depends on the size of the population.",
        "The additive reading is a reconstruction, and is not in the source.",
        *CAVEATS,
    )
    parameter_class = Concurrency
    parameter_sets = MappingProxyType({"pretorius2009": ParameterSet("The source's values")})
    indicators = INDICATORS | {
        "sexually_active_susceptible": Quantity("Sexually active people without HIV", "people")
    }
    population_class = TriadsPopulation
    reproduction_numbers = (
        ReproductionNumber(generation, first_step, FINEST_STEP, orders=(2, 4), grid=active_grid),
    )
    seconds_per_point = 0.02
    seconds_per_equilibrium = 0.5
    seconds_per_projection = 0.8

    def is_costly(self, parameters: Concurrency) -> bool:
        """A run without a given step estimates its own error, from coarser steps."""
        return True


MODEL = ConcurrencyHiv()
