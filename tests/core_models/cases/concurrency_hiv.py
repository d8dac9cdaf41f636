from tests.core_models.cases import Case, Growth

CASE = Case(
    compartments=("young", "never_at_risk", "sexually_active_susceptible", "infected"),
    transmission=("hiv_risk_scale",),
    parameters={"never_at_risk_share": 0.2, "age_gap_mean": 2},
    step=0.5,
    order=2,
    growth=tuple(
        # The two schemes' second-order errors differ by about this much at this step.
        Growth(
            {"seed_prevalence": 1e-60, "reading": reading}, "infected", (50, 60), 0.01, step=step
        )
        for reading, step in (("thesis", 1 / 4), ("additive", 1 / 8))
    ),
)
