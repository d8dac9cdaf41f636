from tests.core_models.cases import Case, Growth

CASE = Case(
    compartments=("susceptible", "latent", "active"),
    transmission=("tb_transmission_rate",),
    parameters={"initial_tb_share": 0.5},
    # By then the slower mode has fallen behind by more than the tolerance.
    growth=(Growth({"initial_tb_share": 1e-20}, "active", (120, 130), 1e-5),),
)
