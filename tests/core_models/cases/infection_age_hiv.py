from tests.core_models.cases import Case, Growth

CASE = Case(
    compartments=("susceptible", "infected", "aids"),
    transmission=("transmission_scale",),
    # Fewer ages are cheaper. At so coarse a step the early peak adds an error of third order, which
    # hides the second in a slow epidemic; the model's own tests measure the order at fine steps.
    parameters={"max_age": 40, "transmission_scale": 1.5},
    years=12,
    step=0.25,
    order=2,
    # The model's own tolerance, with its default steps.
    growth=(Growth({"seed_prevalence": 1e-15}, "infected", (40, 50), 2e-3),),
)
