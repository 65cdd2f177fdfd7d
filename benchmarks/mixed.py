"""Under global mixing, a step must cost the same at any size."""

from functools import partial

import seedrain
from benchmarks.timing import Row, best_times
from seedrain.execution.ensemble import simulate


def rows():
    for name in ("trio", "bardon-1"):
        small, large = (
            seedrain.load_scenario(name, size=size, replicates=100, set={"time": 1000})
            for size in (10**4, 10**9)
        )
        at_small, at_large = best_times(*(partial(simulate, s, workers=1) for s in (small, large)))
        work = f"`{small.model.name}`, mixed, size 10^9, per step"
        yield Row(work, at_large / 1e5, "size 10^4", at_small / 1e5, 2, at_most=True)
