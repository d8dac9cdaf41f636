"""Age mixing: who has partners of which age. `AgeMixing` is the type of such a parameter."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from epicohort.core_models.errors import InvalidInput, unknown_name
from epicohort.core_models.mixing.kernels import (
    Gaussian,
    Kernel,
    Laplace,
    LogLogistic,
    Matrix,
    Tabulated,
    Triangular,
)
from epicohort.core_models.mixing.matrices import Mixing, mixing_matrix

_KERNELS: dict[str, type[Kernel]] = {
    "gaussian": Gaussian,
    "laplace": Laplace,
    "log_logistic": LogLogistic,
    "triangular": Triangular,
    "tabulated": Tabulated,
    "matrix": Matrix,
}


def parse_kernel(data: object) -> Kernel:
    """The kernel that decoded JSON describes."""
    if isinstance(data, Kernel):
        return data
    if not isinstance(data, dict) or "kernel" not in data:
        raise InvalidInput("", f"must be an object whose 'kernel' is one of {', '.join(_KERNELS)}")
    if not isinstance(data["kernel"], str) or data["kernel"] not in _KERNELS:
        raise InvalidInput("kernel", unknown_name("kernel", data["kernel"], _KERNELS))
    return _KERNELS[data["kernel"]].parse(data)


AgeMixing = Annotated[
    Gaussian | Laplace | LogLogistic | Triangular | Tabulated | Matrix,
    Field(discriminator="kernel"),
    BeforeValidator(parse_kernel),
]

__all__ = [
    "AgeMixing",
    "Gaussian",
    "Kernel",
    "Laplace",
    "LogLogistic",
    "Matrix",
    "Mixing",
    "Tabulated",
    "Triangular",
    "mixing_matrix",
    "parse_kernel",
]
