from tests.core_models.cases import Case, Growth

CASE = Case(
    compartments=("susceptible", "infected", "aids"),
    transmission=("transmission_scale",),
    years=4,
    step=0.25,
    order=2,
    # The two schemes differ at second order, and a step is as long as the early peak.
    growth=(Growth({"seed_prevalence": 1e-12}, "infected", (70, 80), 0.01, step=0.25),),
)
