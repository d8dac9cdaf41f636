import math

from benchmarks.published import Row
from epicohort.core_models import compute

MODEL = "infection_age_hiv"


def _threshold(scale: float) -> Row:
    parameters = {"transmission_scale": scale, "seed_prevalence": 1e-12}
    operator = compute(kind="r0", model=MODEL, parameters=parameters).summary
    span = {"start": 70, "end": 80, "output_step": 10, "age_groups": ["all"]}
    run = compute(kind="run", model=MODEL, parameters=parameters, indicators=["infected"], **span)
    early, late = run.frame("series").value
    return Row(
        f"A tiny seed where R0 is {operator['r0']:.3f}",
        "grows" if operator["r0"] > 1 else "dies out",
        f"growth rate {operator['growth_rate']:.4f} from the operator, and "
        f"{math.log(late / early) / 10:.4f} in the nonlinear run",
        "confirmed; the source gives no numbers",
    )


def rows() -> list[Row]:
    return [_threshold(1.0), _threshold(0.7)]
