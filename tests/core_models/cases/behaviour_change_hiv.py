from tests.core_models.cases import Case, Growth

# A slower epidemic than the published one, among fewer cohorts and classes, with each scenario part
# of the way in force.
_PARAMETERS = {
    "activity_class_shares": [0.7, 0.2, 0.1],
    "last_active_age": 31,
    "fertility": {"age": [0, 16, 32], "values": [0, 0.3, 0], "interpolation": "step"},
    "activity_ratio": 3,
    "seed_prevalence": 0.1,
    "debut_delay_years": 1.5,
    "recouped_share": 0.5,
    "cross_generational_replacement": 0.3,
    "cross_generational_removal": 0.3,
    "peer_mixing_share": 0.1,
    "peer_neighbour_share": 0.4,
    "older_men_condom_catch_up": 0.2,
}

CASE = Case(
    compartments=("susceptible", "acute", "latent", "pre_aids", "aids"),
    transmission=("susceptibility",),
    parameters=_PARAMETERS,
    step=0.25,
    order=2,
    # The projection's second-order error at this step sets the tolerance.
    growth=(Growth({"seed_prevalence": 1e-60}, "hiv_prevalence", (25, 30), 2e-3, step=1 / 32),),
)
