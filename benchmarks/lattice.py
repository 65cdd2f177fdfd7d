"""Local seed rain on a large landscape, per site and generation."""

import numpy as np

import seedrain
from benchmarks.baselines import NumpyLattice, PlainMesa
from benchmarks.timing import Row, best_times

SIDE = 1000
MESA_SIDE = 150  # Mesa's cost per site only grows with the grid, and 1000 x 1000 needs gigabytes.


def trio(side):
    return seedrain.load_scenario(
        "trio-local", set={"space.shape": [side, side], "space.stress": "random"}
    )


def pair(scenario, baseline):
    """The fast engine, and a baseline that starts from the same map."""
    setup = scenario.setup
    engine = scenario.model.fast(setup, 1)
    tolerates = setup.habitats.tolerates[:, setup.space.habitat]
    return engine, baseline(engine.occupant(), tolerates, setup.parameters.fecundity, 2)


def rows():
    engine, arrays = pair(trio(SIDE), NumpyLattice)
    _, agents = pair(trio(MESA_SIDE), PlainMesa)
    ours, numpy, mesa = best_times(engine.live, arrays.step, agents.step, rounds=20)
    # The race is fair only if all three simulate the same thing.
    shares = engine.census()[:, 0] / SIDE**2
    assert np.allclose(np.array(arrays.step()) / SIDE**2, shares, atol=0.005)
    assert np.allclose(np.bincount(agents.agents.get("species")) / MESA_SIDE**2, shares, atol=0.03)
    work = "`tolerance`, 3 species, 1000 x 1000, 5 x 5 kernel, per site and generation"
    yield Row(work, ours / SIDE**2, "NumPy/SciPy", numpy / SIDE**2, 10)
    yield Row("the same", ours / SIDE**2, "plain Mesa", mesa / MESA_SIDE**2, 1000)
