"""Parameters of concurrency_hiv."""

from typing import Literal

from epicohort.core_models.models._partners.parameters import Partners
from epicohort.core_models.parameters import corrected, published


class Concurrency(Partners):
    concurrency_share: float = published(
        0.7,
        "Rate of contacts in triads, as a share of the rate in pairs",
        unit="proportion",
        source="Pretorius 2009, section 6.4: one of 0.5, 0.7, 0.8 and 0.9",
        ge=0,
        le=1,
    )
    reading: Literal["thesis", "additive"] = corrected(
        "thesis",
        "thesis: triads displace pairs, and the population's size matters. additive: triads are "
        "extra contacts; a reconstruction that is not in the source",
        unit="",
        source="Pretorius 2009, section 6.4",
    )
