"""Declared copies of two built-in models, beside the originals."""

import os
import subprocess
import sys
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

import seedrain
from benchmarks.timing import Allowance, Row, best_times
from tests.support.declarations import logistic, stage_structured


def _first_run(scenario):
    """The seconds of a first replicate, with no compiled code on disk."""
    script = (
        f"import seedrain, time; s = seedrain.load_scenario({scenario!r}); t = time.perf_counter();"
        "s.start_run('fast', 0).advance(s.times[1:2]); print(time.perf_counter() - t)"
    )
    with TemporaryDirectory() as folder:
        fresh = os.environ | {"NUMBA_CACHE_DIR": folder}
        return float(subprocess.check_output([sys.executable, "-c", script], env=fresh))


def rows():
    from benchmarks.events import RIVALRY, competitors, in_rebop, ours  # These need rebop.

    kernel = {"kernel": "square", "radius": 1}
    local = {"space": {"shape": [64, 64], "dispersal": kernel, "neighbourhood": kernel}}
    for name, size, events, space in (
        ("", 10**4, 10**7, {}),
        (" on a map", 40_960, 4 * 10**5, local),
    ):
        built_in = competitors(2, size, events, **space)
        same = {"size": size, "time": float(built_in.times[-1]), "replicates": 1} | space
        copy = logistic([1 / (1 + RIVALRY)] * 2, RIVALRY + (1 - RIVALRY) * np.eye(2), **same)
        works = [ours(seedrain.load_scenario(copy)), ours(built_in)] + [in_rebop(built_in)] * (
            not space
        )
        mine, theirs, *rebop = (time / events for time in best_times(*works, rounds=3))
        yield Row(
            f"declared logistic competition{name}, per event", mine, "built in", theirs, 2, True
        )
        yield from (Row("the same", mine, "rebop", time, 3) for time in rebop)

    pair = seedrain.load_scenario("bardon-1").document | {"replicates": 1}
    pair["species"] = {k: v for k, v in pair["species"].items() if not k.startswith("initial")}
    local["space"]["shape"] = [300, 300]
    for name, changes in (
        ("", {"time": 50_000}),
        (" on a map", local | {"size": 9000, "time": 20}),
    ):
        built_in = pair | changes
        works = (ours(seedrain.load_scenario(s)) for s in (stage_structured(built_in), built_in))
        mine, theirs = (time / changes["time"] for time in best_times(*works, rounds=3))
        yield Row(f"declared `stages`{name}, per step", mine, "built in", theirs, 2, True)

    first, started = _first_run("epidemic"), perf_counter()
    seedrain.load_scenario("food-chain").start_run("fast", 0).advance(np.array([0.1]))
    yield Allowance(
        "the first declaration after installing",
        first,
        "a new one after that",
        perf_counter() - started,
        10,
    )
