import json

import pytest

from epicohort.core_models import compute, model_ids
from epicohort.examples import load_examples

EXAMPLES = load_examples()
NUMERICAL_DOUBT = {"failed_points", "threshold_not_found", "intervention_not_in_force"}


def test_every_model_has_an_example():
    assert set(model_ids()) <= {name.split("/")[0] for name in EXAMPLES}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_runs_cleanly(name):
    result = compute(EXAMPLES[name])
    assert json.loads(json.dumps(result.summary, allow_nan=False))
    assert any(len(table) for table in result.tables.values())
    assert not NUMERICAL_DOUBT & {notice.code for notice in result.warnings}
