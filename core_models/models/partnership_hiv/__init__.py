"""HIV among couples and casual partners (Pretorius 2009, sections 6.1 to 6.3)."""

from types import MappingProxyType

from epicohort.core_models.engines.spectral import ReproductionNumber
from epicohort.core_models.models._partners.indicators import COUPLE_INDICATORS
from epicohort.core_models.models._partners.model import PartnersModel
from epicohort.core_models.models._partners.parameters import CAVEATS, Couples
from epicohort.core_models.models._partners.rates import FINEST_STEP, active_grid, first_step
from epicohort.core_models.models.partnership_hiv.invasion import generation
from epicohort.core_models.models.partnership_hiv.projection import CouplesPopulation
from epicohort.core_models.parameters import ParameterSet, Preset


class PartnershipHiv(PartnersModel[Couples]):
    id = "partnership_hiv"
    title = "Couples and casual partners"
    question = (
        "Do lasting couples shelter people from HIV, and below what variation in partners' ages "
        "does it die out?"
    )
    caveats = (
        "The published critical spread of the age gap, 1.5 to 2.5 years, is not reproduced: the "
        "equations give just under 1 year.",
        *CAVEATS,
    )
    parameter_class = Couples
    parameter_sets = MappingProxyType({"pretorius2009": ParameterSet("The source's values")})
    presets = MappingProxyType(
        {
            "fast_couples": Preset(
                "Ten times the pairing and four times the infection in couples (Figure 6.5b)",
                parameters={"pairing_rate": 50, "couple_transmission_rate": 2},
            ),
            "higher_casual_risk": Preset(
                "Casual risk raised by 30% (Figure 6.5c)",
                parameters={"hiv_risk_scale": 1.3 * Couples.model_fields["hiv_risk_scale"].default},
            ),
            "equal_debut": Preset(
                "Debut from age 14 for both sexes",
                parameters={"female_debut_age": 14, "male_debut_age": 14},
            ),
            "no_casual_contacts": Preset("Serial monogamy alone", parameters={"hiv_risk_scale": 0}),
        }
    )
    indicators = COUPLE_INDICATORS
    population_class = CouplesPopulation
    reproduction_numbers = (
        ReproductionNumber(generation, first_step, FINEST_STEP, orders=(2, 4), grid=active_grid),
    )
    seconds_per_point = 0.05
    seconds_per_equilibrium = 1.0
    seconds_per_projection = 2.0

    def is_costly(self, parameters: Couples) -> bool:
        return True


MODEL = PartnershipHiv()
