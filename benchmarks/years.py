"""What years that differ cost."""

from functools import partial
from time import process_time

import seedrain
from benchmarks.timing import Row, best_times
from seedrain.execution.ensemble import simulate
from tests.calibration.years import SQUARE, noise_on

MAP = {"shape": [200, 200], "dispersal": SQUARE}
TIMED = {
    "`tolerance`": ("trio", "species.fecundity", {}),
    "`stages`": ("bardon-2", "species.fertility", {}),
    "`meadow`": ("meadow", "species.fecundity", {}),
    "`annuals`": ("annuals", "species.germination", {}),
    "`allee`": ("allee-refuge", "species.mortality", {}),
    "`lotka-volterra`": ("food-chain", "species.growth", {}),
    "`annuals`, each replicate in its own": ("annuals", "species.g", {"environment.shared": False}),
    "`tolerance` on a map": ("trio-local", "species.fecundity", {}),
    "`annuals` on a map": ("annuals", "species.germination", {"space": MAP, "replicates": 4}),
}


def rows():
    for label, (name, key, changes) in TIMED.items():
        both = changes | noise_on(key), {k: v for k, v in changes.items() if "environment" not in k}

        def replicates(changes, name=name):
            simulate(seedrain.load_scenario(name, set=changes), workers=1)

        def whole_run(changes, name=name):
            seedrain.run(name, set=changes | {"margin": 1}, workers=1)  # so that none is diagnosed

        for what, work in (("replicates", replicates), ("`run`", whole_run)):
            varying, constant = best_times(
                *(partial(work, c) for c in both), rounds=2, clock=process_time
            )
            yield Row(f"{label}, noisy years: {what}", varying, "constant", constant, 2, True)
