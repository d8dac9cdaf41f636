from tests.core_models.cases import Case, Growth

CASE = Case(
    compartments=("susceptible", "infected"),
    transmission=("partner_change_rate",),
    step=0.5,
    order=2,
    growth=tuple(
        # The projection's second-order error at this step, which the operator does not share.
        Growth(
            {"seed_prevalence": 1e-40, "variant": variant},
            "hiv_prevalence",
            (90, 100),
            5e-3,
            step=0.25,
        )
        for variant in ("simplified", "full")
    ),
)
