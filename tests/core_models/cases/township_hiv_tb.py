from tests.core_models.cases import Case, Growth

CASE = Case(
    compartments=tuple(
        state + status
        for status in ("", "_hiv_positive")
        for state in ("susceptible", "latent", "active")
    ),
    transmission=("hiv_transmission_rate", "tb_transmission_rate"),
    years=25,
    growth=(
        # Without TB, the seed grows exponentially from the start; 1e-6 allows for saturation.
        Growth(
            {"tb_transmission_rate": 0, "initial_hiv_infections": 1e-9},
            "susceptible_hiv_positive",
            (1, 6),
            1e-6,
            "growth_rate_hiv",
        ),
    ),
)
