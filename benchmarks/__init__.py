"""Speed, as ratios to baselines measured in the same run: `python -m benchmarks [NAME ...]`."""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
