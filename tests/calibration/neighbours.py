"""The gap of the mean to the map equations falls as 1 / neighbours, in all five models.

`python -m tests.calibration.neighbours` prints the table, and fails if a slope is not within 0.15
of -1.
"""

import sys

import seedrain


def square(radius):
    return {"kernel": "square", "radius": radius}


def gaussian(scale):
    return {"kernel": "gaussian", "scale": scale}


def on_map(side, dispersal, time, size=None, **space):
    space = {"shape": [side, side], "stress": "random", "dispersal": dispersal} | space
    return {"space": space, "time": time, "size": size or side**2}


CASES = {
    "`tolerance`; sites; square": ("trio", on_map(24, square(2), 40)),
    "`tolerance`; sites; Gaussian, absorbing edges": (
        "trio",
        on_map(24, gaussian(1.5), 40, boundary="absorb"),
    ),
    "`meadow`; sites": ("meadow", on_map(24, gaussian(1.5), 30, neighbourhood=square(2))),
    "`stages`; cells": ("bardon-1", on_map(12, square(1), 30, 3, neighbourhood=square(1))),
    "`allee`; cells": ("allee-refuge", on_map(8, square(1), 5, 1000, neighbourhood=square(0))),
    "`sublinear`; cells": ("clustering", on_map(8, square(1), 10, 1000, neighbourhood=square(0))),
}


def ladder(case, **options):
    name, changes = CASES[case]
    return seedrain.converge(name, set=changes, **{"equations": "map", "workers": 1} | options)


if __name__ == "__main__":
    print("| Model | Neighbours | Gap | Slope (95% interval) |\n|---|---|---|---|")
    passes = []
    for case in CASES:
        found = ladder(case)
        (fewest, *_, most), gaps = found.neighbours, found.table()["gap"].tolist()
        low, high = found.slope_interval
        print(
            f"| {case} | {fewest:.0f} to {most:.0f} | {gaps[0]:.1%} to {gaps[-1]:.2%} | "
            f"{found.slope:.2f} ({low:.2f} to {high:.2f}) |",
            flush=True,
        )
        passes.append(found.converges and abs(found.slope + 1) <= 0.15)
    sys.exit(not all(passes))
