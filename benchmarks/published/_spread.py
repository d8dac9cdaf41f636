"""R0 and the critical spread of the age gap, for the partnering models."""

from epicohort.core_models import compute


def at_default_spread(model, output="r0", **parameters):
    axes = {"age_gap_sd": [5.5]}
    result = compute(kind="sweep", model=model, axes=axes, outputs=[output], parameters=parameters)
    return result.frame("grid")[output].item()


def critical_spread(model, step=None, **parameters):
    axes = {"age_gap_sd": [0.5, 1, 2, 4]}
    result = compute(kind="sweep", model=model, axes=axes, step=step, parameters=parameters)
    return result.frame("threshold").age_gap_sd.item()
