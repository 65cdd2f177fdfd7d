"""Leaping against exact simulation, with enough replicates to resolve 2% in an sd.

Run with `python -m tests.calibration.leaping`. It takes a few minutes.
"""

import numpy as np

import seedrain
from seedrain.execution.ensemble import simulate

REPLICATES = 100_000
CASES = {
    "allee-lost": {"time": 10, "record_every": 5},
    "invader": {"time": 20, "record_every": 20, "size": 50},
    "sublinear-few": {"time": 4, "record_every": 2, "size": 20},
    "trio-overlapping": {"time": 3, "record_every": 1, "size": 200},
}

if __name__ == "__main__":
    print("| Scenario | Largest error in a mean | Largest error in an sd |\n|---|---|---|")
    for name, changes in CASES.items():
        exact, leaping = (
            simulate(
                seedrain.load_scenario(
                    name, replicates=REPLICATES, set=changes | {"method": method}
                )
            ).abundance[:, 1:]
            for method in ("exact", "leap")
        )
        errors = (
            np.abs(f(leaping, axis=0) / f(exact, axis=0) - 1).max() for f in (np.mean, np.std)
        )
        print(f"| `{name}` | {' | '.join(f'{error:.2%}' for error in errors)} |", flush=True)
