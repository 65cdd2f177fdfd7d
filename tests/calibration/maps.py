"""How close each kind of equations comes to the individuals on a map.

`python -m tests.calibration.maps` prints the table.
"""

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


if __name__ == "__main__":
    accuracy()
