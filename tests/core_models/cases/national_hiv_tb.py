from tests.core_models.cases import Case, Growth

_EVERY_OPTION = {
    "max_age": 50,
    "hiv_mortality_rate": {"duration": [0, 3], "values": [0.02, 0.16]},
    "tb_reactivation_rate_hiv_positive": {"duration": [0, 3], "values": [0, 0.08]},
    "condom_use": 0.05,
    "testing_rate": 0.05,
    "art_infectiousness_share": 0.1,
    "art_dropout_rate": 0.2,
    "circumcision_coverage": 0.2,
    "prep_coverage": 0.05,
    "behaviour_response": 1,
}
_NO_HIV = {"seed_infections": 0, "dots_coverage": 0, "longest_duration_years": 1}
_TINY_HIV_SEED = {
    "tb": False,
    "seed_infections": 1e-20,
    "mother_to_child_probability": 0,
}

CASE = Case(
    compartments=tuple(
        f"{hiv}_tb_{tb}"
        for hiv in ("hiv_negative", "hiv_untreated", "on_art")
        for tb in ("susceptible", "latent", "active", "treated")
    ),
    transmission=("transmission_to_women", "transmission_to_men", "tb_transmission_rate"),
    parameters=_EVERY_OPTION,
    step=1.0,
    order=2,
    # The projection and the operator have different second-order errors at these steps.
    growth=(
        Growth(_TINY_HIV_SEED, "hiv_prevalence", (80, 90), 2e-3, "growth_rate_hiv", 0.125),
        Growth(
            _NO_HIV | {"tb_seed_prevalence": 1e-12},
            "tb_incidence_per_100k",
            (50, 60),
            2e-2,
            "growth_rate_tb",
            0.5,
        ),
    ),
)
