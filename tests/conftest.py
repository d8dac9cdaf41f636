import os
from pathlib import Path

# Set before numpy loads: test processes run side by side, and some of them fork.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of published files, which are not part of the project."""
    folder = os.environ.get("EPICOHORT_PUBLIC_DATA")
    if not folder:
        pytest.skip("set EPICOHORT_PUBLIC_DATA to a folder of the publishers' files")
    return Path(folder).resolve()
