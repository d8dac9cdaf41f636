from tests.core_models.cases import Case, Growth

CASE = Case(
    compartments=("susceptible", "infected", "recovered"),
    transmission=("transmission_rate",),
    step=0.5,
    order=2,
    # The second mode has not quite died away, and the two schemes differ at second order.
    growth=(Growth({"seed_prevalence": 1e-30}, "infected", (120, 150), 5e-3, step=0.25),),
)
