"""Pretorius (2009), section 7.2."""

from benchmarks.published import Row
from epicohort.core_models import compute


def rows() -> list[Row]:
    steady = compute(kind="equilibrium", model="partnering").summary
    events = compute(kind="fluctuations", model="partnering").frame("events").set_index("event")
    lifetime, length = (
        steady["population"] / events.rate["birth"],
        steady["couples"] / events.rate["pairing"],
    )
    counts = ", ".join(
        f"{steady[name]:.1f}" for name in ("single_male", "single_female", "couples")
    )
    return [
        Row(
            "Single men, single women and couples",
            "a figure only",
            counts,
            "no pairing rate is given",
        ),
        Row("Mean age, years", "50", f"{lifetime:.1f}", "agrees"),
        Row(
            "Mean length of a partnership, years",
            "2",
            f"{length:.3f}",
            "the thesis leaves out deaths",
        ),
    ]
