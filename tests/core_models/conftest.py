from functools import partial

import pytest

from epicohort.core_models import compute, resolver
from tests.core_models.toy import Toy


@pytest.fixture
def toy(monkeypatch):
    """`compute`, for the model of closed forms."""
    built_in = resolver.get_model
    monkeypatch.setattr(resolver, "get_model", lambda id: Toy() if id == "toy" else built_in(id))
    return partial(compute, model="toy")
