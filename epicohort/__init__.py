"""HIV and TB transmission models, as a library and as a service.

`epicohort.Client` talks to a service; `epicohort.core_models` computes with none.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epicohort.client import Client

__version__ = "1.0.0"
__all__ = ["Client", "__version__"]


def __getattr__(name: str) -> Any:
    if name == "Client":
        from epicohort.client import Client

        return Client
    raise AttributeError(f"module 'epicohort' has no attribute '{name}'")
