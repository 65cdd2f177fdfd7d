"""The error rates of `verify` and of the verdict's band.

`python -m benchmarks.calibration level`, `... coverage` or `... power` prints one table.
Each takes some minutes.
"""

import sys
from dataclasses import replace
from time import process_time

import numpy as np

import seedrain
from benchmarks.faults import FAULTS, verify_with
from seedrain.execution.ensemble import simulate
from seedrain.statistics.band import gap_band
from seedrain.statistics.residuals import examine_rules

# A scenario, changes to it, and a small and a large size.
MODELS = {
    "`tolerance`": ("trio", {"time": 20}, (40, 10**6)),
    "`tolerance`, overlapping": ("trio-overlapping", {"time": 2, "record_every": 0.1}, (40, 4000)),
    "`stages`": ("bardon-1", {"time": 20}, (0.3, 10**4)),
    "`allee`": ("allee-lost", {"time": 4, "record_every": 0.2}, (20, 10**4)),
    "`sublinear`": (
        "sublinear-diverse",
        {"species.count": 8, "method": "exact", "time": 4, "record_every": 0.2},
        (5, 3000),
    ),
    "`meadow`": ("meadow", {"time": 20}, (40, 10**6)),
}


def load(model, size, replicates):
    name, changes, _ = MODELS[model]
    return seedrain.load_scenario(name, size=size, replicates=replicates, set=changes)


def false_alarms(model, size, repetitions, replicates=25):
    """How many of so many tests, each with a seed of its own, reject the correct simulator."""
    scenario, alarms = load(model, size, replicates), 0
    for seed in range(repetitions):
        seeded = replace(scenario, document=scenario.document | {"seed": seed})
        alarms += np.nanmin(examine_rules(seeded, "fast", lambda _: None).p_value) < 0.05
    return alarms


def misses(model, size, repetitions, pool=10_000, replicates=100):
    """How many bands miss the true mean. Ensembles are drawn from a pool, whose mean is known."""
    runs = simulate(load(model, size, pool), workers=1).abundance.sum(axis=-1)
    truth, rng, missed = runs.mean(axis=0), np.random.default_rng(1), 0
    for _ in range(repetitions):
        band = gap_band(runs[rng.integers(pool, size=replicates)], truth, 1 / size)
        missed += ((band.low > 1e-9) | (band.high < -1e-9)).any()
    return missed


def by_size(count, repetitions):
    print("| Model | Small size | Rate | Large size | Rate |\n|---|---|---|---|---|")
    for model, (*_, sizes) in MODELS.items():
        cells = (
            f"{size:,} | {count(model, size, repetitions) / repetitions:.1%}" for size in sizes
        )
        print(f"| {model} | {' | '.join(cells)} |", flush=True)


def power(repetitions):
    print("| Planted fault | Caught | Seconds a test |\n|---|---|---|")
    for fault in FAULTS:
        started = process_time()
        caught = sum(verify_with(fault, seed).consistent is False for seed in range(repetitions))
        seconds = (process_time() - started) / repetitions
        print(f"| {fault} | {caught} of {repetitions} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    tables = {
        "level": lambda: by_size(false_alarms, 500),
        "coverage": lambda: by_size(misses, 500),
        "power": lambda: power(60),
    }
    if sys.argv[1:] and sys.argv[1] in tables:
        tables[sys.argv[1]]()
    else:
        sys.exit(__doc__)
