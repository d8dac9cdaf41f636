"""Array types, and the one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba, cached on disk. The GIL is released so that a worker's lease is renewed.

    numba's cache sees edits to a kernel's own file only: keep a kernel beside those that it calls.
    """
    from numba import njit

    return njit(**{"cache": True, "nogil": True, "error_model": "numpy", **options})
