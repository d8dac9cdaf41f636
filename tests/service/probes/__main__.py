import os

from epicohort.cli import main
from tests.service.probes import probes_installed

os.environ["OPENBLAS_NUM_THREADS"] = "1"
with probes_installed():
    main()
