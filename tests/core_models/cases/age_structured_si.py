from tests.core_models.cases import Case, Growth

CASE = Case(
    compartments=("young", "susceptible", "infected"),
    transmission=("hiv_risk_scale",),
    parameters={
        "structure": "two_sexes",
        "age_bins": 16,
        "age_bin_years": 5,
        "hiv_risk_scale": 0.12,
    },
    # By then the faster modes have decayed to well below the tolerance.
    growth=(Growth({"seed_prevalence": 1e-25}, "infected", (80, 90), 1e-5),),
)
