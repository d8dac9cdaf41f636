"""Speed and memory against peers, and published figures against computed ones."""

import os

# Every comparison is of one core against one core. Set before numpy loads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"
