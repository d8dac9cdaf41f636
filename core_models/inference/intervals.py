"""The one definition of an interval from samples."""

import numpy as np

from epicohort.core_models.arrays import Floats


def interval(samples: Floats) -> Floats:
    """The 2.5%, 50% and 97.5% points along the first axis; NaN where any sample is NaN.

    With Weibull's plotting positions the interval holds 95% on average, even of few samples.
    """
    return np.quantile(samples, (0.025, 0.5, 0.975), axis=0, method="weibull")
