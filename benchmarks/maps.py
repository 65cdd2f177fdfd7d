"""The equations on a map: how close they come, and what they cost.

`python -m benchmarks.maps accuracy` or `... cost` prints one table.
"""

import sys
import tracemalloc
from time import process_time

import numpy as np

import seedrain
from seedrain.execution.ensemble import simulate
from seedrain.scenarios.maps import EQUATIONS


def _space(shape, dispersal, neighbourhood=None, **more):
    radii = {"dispersal": dispersal, "neighbourhood": neighbourhood}
    kernels = {key: {"kernel": "square", "radius": r} for key, r in radii.items() if r is not None}
    return {"space": {"shape": shape, **kernels, **more}}


# A ready scenario and changes to it, on which the map equations miss clearly.
CASES = {
    "tolerance": ("trio-local", _space([24, 24], 2) | {"time": 60}),
    "tolerance, overlapping": ("trio-overlapping", _space([12, 12], 1) | {"size": 144, "time": 3}),
    "stages": ("bardon-1", _space([12, 14], 1, 1) | {"size": 10, "time": 30}),
    "allee": ("allee-refuge", _space([12, 14], 1, 1) | {"size": 400, "time": 8}),
    "sublinear": (
        "sublinear-diverse",
        _space([8, 9], 1, 1, boundary="absorb")
        | {"size": 60, "time": 5, "species.count": 3, "method": "exact"},
    ),
    "meadow": ("meadow", _space([12, 12], 2, 2) | {"size": 144, "time": 12}),
}


def gaps(name, replicates, **more):
    """The largest relative gap of a species' final mean, by equations; and its standard error."""
    base, changes = CASES[name]
    scenario = seedrain.load_scenario(base, replicates=replicates, set=changes | more)
    runs = simulate(scenario, workers=1).abundance[:, -1].sum(axis=2)
    runs = runs[:, present := runs.any(axis=0)]
    found = {
        kind: np.abs(
            scenario.trajectory(kind).abundance[-1, present].sum(axis=1) / runs.mean(axis=0) - 1
        ).max()
        for kind in EQUATIONS
    }
    return found, (runs.std(axis=0, ddof=1) / runs.mean(axis=0)).max() / np.sqrt(replicates)


def accuracy():
    print("| Model | mixed | map | clustered | Standard error |\n|---|---|---|---|---|")
    for name in CASES:
        found, error = gaps(name, 2000)
        print(f"| {name} | {' | '.join(f'{gap:.1%}' for gap in (*found.values(), error))} |")


def _seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        started = process_time()
        work()
        times.append(process_time() - started)
    return min(times)


def _peak(scenario):
    tracemalloc.start()
    scenario.on_map("clustered")
    return (tracemalloc.get_traced_memory()[1], tracemalloc.stop())[0]


def cost():
    print("| Work | Cost |\n|---|---|")
    for shape, time in (([100, 150], 150), ([500, 500], 50)):
        changes = {"space.shape": shape, "time": time}
        scenario = seedrain.load_scenario("trio-local", replicates=10, set=changes)
        replicates = _seconds(lambda s=scenario: simulate(s, workers=1)) / 10
        ratio = _seconds(lambda s=scenario: s.on_map("map")) / replicates
        print(
            f"| map equations of `trio-local`, {shape[0]} x {shape[1]} | {ratio:.1f} replicates |"
        )
    small, large = (
        _peak(seedrain.load_scenario("trio-local", set={"space.shape": [40, side], "time": 2}))
        for side in (40, 160)
    )
    print(f"| clustered, memory with 4 times the cells | {large / small:.1f} times |")
    changes = {"space.shape": [87, 61], "space.boundary": "absorb", "time": 200}
    scenario = seedrain.load_scenario("trio-local", set=changes)
    seconds = _seconds(lambda: scenario.on_map("clustered"), 1)
    print(f"| clustered, 87 x 61 cells for 200 steps | {seconds:.0f} s |")


if __name__ == "__main__":
    {"accuracy": accuracy, "cost": cost}.get("".join(sys.argv[1:]), lambda: sys.exit(__doc__))()
