"""The TB parameters of `national_hiv_tb`. A name without an ending is for people without HIV."""

from functools import partial
from typing import Annotated

from epicohort.core_models.parameters import Curve, Over, Parameters, published, reconstructed

THESIS = "Pretorius 2009"
_TABLE = f"{THESIS}, Table 5.2"
_rate = partial(published, source=_TABLE, unit="per year", ge=0, le=24)
_share = partial(published, source=_TABLE, unit="proportion", ge=0, le=1)
_by_age = partial(reconstructed, source=f"adult value from {_TABLE}; shape redrawn")


class TbParameters(Parameters):
    tb: bool = published(True, "Include TB; HIV alone is much faster", unit="", source=THESIS)
    tb_transmission_rate: float = published(
        10.0, "Infectious contacts of an active case", unit="per year", source=_TABLE, ge=0, le=200
    )
    tb_infectiousness_ratio_hiv_positive: float = _share(
        2 / 3, "Infectiousness of TB with untreated HIV, relative to other TB"
    )
    tb_self_cure_rate: float = _rate(0.25, "Return from active to latent TB without treatment")
    tb_treatment_exit_rate: float = _rate(2.0, "End of TB treatment under DOTS")
    tb_treatment_exit_rate_before_dots: float = _rate(2 / 3, "End of TB treatment without DOTS")
    dots_coverage: Annotated[Curve, Over("time", le=1)] = published(
        {"time": [1996, 2002], "values": [0, 1]},
        "Share of TB treatment under DOTS",
        unit="proportion",
        source=f"{THESIS}, section 5.3.2",
    )
    tb_treatment_success_share: float = _share(0.7, "Treatments that clear the infection")
    tb_failure_active_share: float = _share(0.5, "Failed treatments that leave TB active")

    tb_primary_share: Annotated[Curve, Over("age", "sex", le=1)] = _by_age(
        {"age": [10, 20], "values": [0.045, 0.15]},
        "First infections that go straight to disease",
        unit="proportion",
    )
    tb_primary_share_hiv_positive: float = _share(0.3, "The same, untreated HIV")
    tb_primary_share_art: float = _share(0.15, "The same, on ART")
    tb_reinfection_probability: Annotated[Curve, Over("age", "sex", le=1)] = _by_age(
        {"age": [10, 20], "values": [0.027, 0.09]},
        "Reinfections that go straight to disease",
        unit="proportion",
    )
    tb_reinfection_probability_hiv_positive: float = _share(0.15, "The same, untreated HIV")
    tb_reinfection_probability_art: float = _share(0.1, "The same, on ART")
    tb_reactivation_rate: Annotated[Curve, Over("age", "sex", le=24)] = _by_age(
        {"age": [10, 20], "values": [0, 0.01 / 6]},
        "Progression from latent to active TB",
        unit="per year",
    )
    tb_reactivation_rate_hiv_positive: Annotated[Curve, Over("duration", le=24)] = reconstructed(
        {"duration": [0, 10], "values": [0, 0.1]},
        "The same with untreated HIV, by years since HIV infection",
        unit="per year",
        source=f"value at one year from {THESIS}, section 5.3.3; shape redrawn",
    )
    tb_reactivation_rate_art: float = _rate(0.01, "The same, on ART")
    tb_detection_rate: float = _rate(0.75, "Start of treatment for active TB")
    tb_detection_rate_hiv_positive: float = _rate(1.5, "The same, untreated HIV")
    tb_detection_rate_art: float = _rate(1.5, "The same, on ART")
    tb_mortality_rate: float = _rate(0.25, "Extra death rate with active TB")
    tb_mortality_rate_hiv_positive: float = _rate(0.5, "The same, untreated HIV")
    tb_mortality_rate_art: float = _rate(0.25, "The same, on ART")
    tb_treatment_mortality_rate: float = _rate(0.05, "Extra death rate in TB treatment")
    tb_treatment_mortality_rate_hiv_positive: float = _rate(0.1, "The same, untreated HIV")
    tb_treatment_mortality_rate_art: float = _rate(0.05, "The same, on ART")
    tb_seed_prevalence: float | None = reconstructed(
        None,
        "Start with this share active and nobody else infected, instead of TB's steady state",
        unit="proportion",
        source="not in the source",
        ge=0,
        le=1,
    )
