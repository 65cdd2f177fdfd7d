"""Widen a map's dispersal and competition kernels, to show how the gap and the clustering fade."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from abm.base.kernels import Kernel
from abm.base.setup import Space
from seedrain.base.limits import MAX_REACH
from seedrain.commands.converge.refining import finer
from seedrain.execution.ensemble import simulate
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import compare_run
from seedrain.statistics.pair_correlation import pair_correlation

_FACTORS = (2, 4, 8)
_MAX_REPLICATES = 10
"""These runs only illustrate a trend, and do not decide whether the check passes."""
_MAX_REACH_FOR_EVENTS = 5
"""In continuous time, each event updates a whole neighbourhood, so its radius is kept to this."""


def widened_spaces(scenario: Scenario) -> Iterator[tuple[dict[str, Any], Space]]:
    """Yield (labels, space): as given, then with wider dispersal, then with wider competition."""
    space = scenario.setup.grid
    yield {"widened": "as given", "factor": 1}, space
    reach = _MAX_REACH_FOR_EVENTS if scenario.equations.continuous else max(space.shape)
    for factor in _FACTORS:
        dispersal = tuple(_widen(kernel, factor) for kernel in space.dispersal)
        widest = max(k.reach if k.weights else k.width for k in dispersal)
        if dispersal != space.dispersal and widest <= min(max(space.shape), MAX_REACH):
            yield {"widened": "dispersal", "factor": factor}, replace(space, dispersal=dispersal)
    for factor in _FACTORS:
        wider = _widen(space.neighbourhood, factor)
        if not wider.is_global and wider.reach <= reach:
            yield {"widened": "competition", "factor": factor}, replace(space, neighbourhood=wider)


def _widen(kernel: Kernel, factor: int) -> Kernel:
    if kernel.shape == "square":
        return Kernel("square", kernel.width * factor or factor // 2)  # radius 0 must grow too
    return finer(kernel, factor)


def simulate_in_space(scenario: Scenario, space: Space, workers: int | None) -> dict[str, Any]:
    """Return the verdict, the gap to the equations, and the first run's last pair correlations."""
    replicates = min(scenario.document["replicates"], _MAX_REPLICATES)
    document = scenario.document | {"replicates": replicates}
    scenario = replace(scenario, setup=replace(scenario.setup, space=space), document=document)
    ensemble = simulate(scenario, scenario.engine, workers)
    found = compare_run(scenario, ensemble, scenario.trajectory())
    maps = ensemble.maps
    species = np.arange(len(scenario.species))[:, None, None]
    counts = maps["occupant"] == species if "occupant" in maps else maps["individuals"]
    correlation = pair_correlation(counts, space.habitat >= 0, space.wrap)
    if "occupant" in maps:
        correlation[:, 0] = np.nan  # At distance 0: a site holds only one individual.
    gap = float(np.sqrt((found.band.gap**2).mean()))
    return {"verdict": found.verdict, "gap": gap, "pair_correlation": correlation}
