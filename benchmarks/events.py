"""Exact events and leaps in continuous time."""

from functools import partial

import numpy as np
import rebop

import seedrain
from abm.base.jit import compiled
from abm.machinery.splitmix import bits_at
from benchmarks.timing import Row, best_times
from seedrain.execution.ensemble import simulate

RIVALRY = 0.5


def competitors(species, size, events, replicates=1, **more):
    """Logistic competitors at equilibrium, timed to give about so many events in all."""
    rivalry = RIVALRY / (species - 1)
    start = 1 / (1 + RIVALRY)
    rate = 2 * species * start * size  # Each individual gives birth and dies at rate 1.
    return seedrain.load_scenario(
        {
            "model": "sublinear",
            "size": size,
            "time": events / replicates / rate,
            "replicates": replicates,
            "seed": 1,
            "species": {"count": species, "growth": 1, "initial": start},
            "parameters": {"capacity": 1, "competition": rivalry},
        }
        | more
    )


def in_rebop(scenario, sparse=None):
    """The same community as mass-action reactions."""
    setup, names = scenario.setup, [f"N{i}" for i in range(len(scenario.species))]
    system = rebop.Gillespie()
    competition = setup.parameters.competition + np.eye(len(names))
    for i, name in enumerate(names):
        system.add_reaction(1.0, [name], [name, name])
        for j, rival in enumerate(names):
            system.add_reaction(competition[i, j] / setup.size, [name, rival], [rival])
    start = dict(zip(names, setup.initial.ravel().tolist(), strict=True))

    def ensemble():
        for seed in range(scenario.document["replicates"]):
            system.run(start, scenario.times[-1], len(scenario.times) - 1, rng=seed, sparse=sparse)

    return ensemble


def ours(scenario):
    return partial(simulate, scenario, workers=1)


@compiled
def one_by_one(key, events):
    """An event takes one 64-bit number. As in the engine, an early exit rules out vectors."""
    for event in range(events):
        if bits_at(key, event) == 1:
            return event
    return events


def births_and_deaths(scenario):
    """The events in the run that is timed: in space, abundances leave the mixed equilibrium."""
    abundance = ours(scenario)().abundance.sum(axis=(2, 3)).mean()
    return 2 * abundance * scenario.setup.size * scenario.times[-1]


def rows():
    events = 10**7
    pair = competitors(2, 10**4, events, replicates=4)
    crowded = competitors(2, 10**8, events, replicates=4)
    fast, large, theirs, floor = best_times(
        ours(pair), ours(crowded), in_rebop(pair), lambda: one_by_one(np.uint64(1), events)
    )
    rival = f"rebop {rebop.__version__}"
    yield Row("exact events, 2 competitors, per event", fast / events, rival, theirs / events, 2)
    yield Row("the same", fast / events, "its random numbers alone", floor / events, None, True)
    yield Row("the same at size 10^8", large / events, "size 10^4", fast / events, 1.2, True)

    events = 2 * 10**5
    hundred = competitors(100, 10**4, events)
    # With 10,100 reactions, rebop's sparse form is by far its faster one.
    fast, theirs = best_times(ours(hundred), in_rebop(hundred, sparse=True), rounds=2)
    yield Row("the same, 100 species", fast / events, rival, theirs / events, 10)

    events = 10**6
    few, many = best_times(*(ours(competitors(n, 10**4, events)) for n in (40, 400)), rounds=3)
    yield Row("the same, 400 species", many / events, "40 species", few / events, 10, True)

    kernel = {"kernel": "square", "radius": 1}
    local = {"dispersal": kernel, "neighbourhood": kernel}
    grids = [
        competitors(2, 10 * side**2, 4 * events, space={"shape": [side, side], **local})
        for side in (16, 256)
    ]
    times = best_times(*map(ours, grids), rounds=3)
    costs = [time / births_and_deaths(grid) for time, grid in zip(times, grids, strict=True)]
    # The logarithm of the number of cells doubles.
    yield Row("the same on 256 x 256 cells", costs[1], "16 x 16 cells", costs[0], 2, True)

    exact, leaping = (
        seedrain.load_scenario("allee-refuge", size=10**6, replicates=1, set={"method": method})
        for method in ("exact", "leap")
    )
    slow, quick = best_times(ours(exact), ours(leaping), rounds=2)
    yield Row("leaping, `allee-refuge` at size 10^6, per run", quick, "exact", slow, 50)
