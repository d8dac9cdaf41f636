"""HIV and TB transmission models, as a library and as a service."""

__version__ = "1.0.0"
