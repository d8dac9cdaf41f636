from tests.core_models.cases import Case, Growth

FAST_COUPLES = {"age_gap_sd": 2, "pairing_rate": 50, "couple_transmission_rate": 2}

CASE = Case(
    compartments=(
        "young",
        "never_at_risk",
        "single_susceptible",
        "single_infected",
        "partnered_susceptible",
        "partnered_infected",
    ),
    transmission=("hiv_risk_scale",),
    parameters={"never_at_risk_share": 0.2, "age_gap_mean": 2},
    step=1.0,
    order=2,
    growth=tuple(
        # The two schemes' second-order errors differ by about this much at this step.
        Growth({"seed_prevalence": 1e-30} | changes, "infected", (70, 80), 0.01, step=0.5)
        for changes in ({}, FAST_COUPLES)
    ),
)
