"""The error rates of `verify` and of the verdict's band.

`python -m tests.calibration.verify TABLE [REPETITIONS]` prints one table: `level`, `level-on-maps`,
`coverage`, `power`, `power-in-space` or `power-on-mesa`. Each takes some minutes. After the
repetitions, the last two can be given a number of replicates.
"""

import sys
from dataclasses import replace
from functools import partial
from time import process_time

import numpy as np

import seedrain
from seedrain.analysis.verification.planning import plan
from seedrain.execution.ensemble import simulate
from seedrain.statistics.band import gap_band
from seedrain.statistics.residuals.combined import run_step_tests
from tests.faults import rules as faults
from tests.faults import space as space_faults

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

TINY = {"shape": [4, 5], "boundary": "absorb", "dispersal": {"kernel": "gaussian", "scale": 0.7}}
CROWDED = TINY | {"neighbourhood": {"kernel": "square", "radius": 1}}
# Twenty cells, and about as many individuals: here the sums of residuals are at their most skewed.
SMALL_MAPS = {
    "`tolerance`": space_faults.ANNUALS | {"time": 15, "space": TINY},
    "`tolerance`, overlapping": space_faults.OVERLAPPING | {"time": 3, "space": TINY},
    "`stages`": space_faults.STAGES | {"time": 15, "size": 1, "space": CROWDED},
    "`allee`": space_faults.ALLEE | {"time": 3, "size": 30, "space": CROWDED},
    "`sublinear`": space_faults.LOGISTIC | {"time": 3, "size": 30, "space": CROWDED},
    "`meadow`": space_faults.MEADOW | {"time": 15, "space": TINY},
}


def load(model, size, replicates):
    name, changes, _ = MODELS[model]
    return seedrain.load_scenario(name, size=size, replicates=replicates, set=changes)


def rejections(scenario, repetitions):
    """How many of the repeated tests, each with its own seed, reject the correct simulator."""
    tested, steps, _ = plan(scenario, "fast", {"size", "time", "replicates"})
    seeded = (replace(tested, document=tested.document | {"seed": n}) for n in range(repetitions))
    return sum(bool(run_step_tests(one, "fast", steps, 0.05).rejections) for one in seeded)


def false_alarms(model, size, repetitions, replicates=25):
    return rejections(load(model, size, replicates), repetitions)


def false_alarms_on_a_map(model, repetitions, replicates=4):
    scenario = seedrain.load_scenario(SMALL_MAPS[model], replicates=replicates, seed=1)
    return rejections(scenario, repetitions)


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


def on_maps(repetitions):
    print("| Model | False alarms |\n|---|---|")
    for model in SMALL_MAPS:
        alarms = false_alarms_on_a_map(model, repetitions)
        print(f"| {model} | {alarms} of {repetitions} |", flush=True)


def power(names, test, repetitions):
    print("| Planted fault | Caught | Seconds a test |\n|---|---|---|")
    for fault in names:
        started = process_time()
        caught = sum(test(fault, seed=seed).consistent is False for seed in range(repetitions))
        seconds = (process_time() - started) / repetitions
        print(f"| {fault} | {caught} of {repetitions} | {seconds:.1f} |", flush=True)


def power_in_space(engine, repetitions, replicates=None):
    names = [name for name, fault in space_faults.SPACE_FAULTS.items() if getattr(fault, engine)]
    power(
        names, partial(space_faults.verify_with, engine=engine, replicates=replicates), repetitions
    )


if __name__ == "__main__":
    tables = {
        "level": (partial(by_size, false_alarms), 500),
        "level-on-maps": (on_maps, 500),
        "coverage": (partial(by_size, misses), 500),
        "power": (partial(power, faults.FAULTS, faults.verify_with), 60),
        "power-in-space": (partial(power_in_space, "fast"), 20),
        "power-on-mesa": (partial(power_in_space, "mesa"), 3),
    }
    if not (sys.argv[1:] and sys.argv[1] in tables):
        sys.exit(__doc__)
    table, usual = tables[sys.argv[1]]
    table(*map(int, sys.argv[2:] or [usual]))
