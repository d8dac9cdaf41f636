from epicohort.core_models.models.township_hiv_tb_by_age.equations import COMPARTMENTS
from tests.core_models.cases import Case, Growth

_HIV_ALONE = {"initial_tb_cases": 0, "initial_hiv_infections": 1e-20}
_TB_ALONE = {"initial_tb_cases": 1e-20, "initial_hiv_infections": 0}

CASE = Case(
    compartments=tuple(COMPARTMENTS),
    transmission=("hiv_risk_scale", "tb_transmission_rate"),
    parameters={"max_age": 50},
    step=1.0,
    order=2,
    # The projection and the operator have different second-order errors at these steps.
    growth=(
        Growth(_HIV_ALONE, "hiv_prevalence", (30, 35), 5e-3, "growth_rate_hiv", 0.5),
        Growth(_TB_ALONE, "tb_incidence_per_100k", (30, 35), 5e-3, "growth_rate_tb", 0.125),
    ),
)
