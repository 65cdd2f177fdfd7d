"""A ladder of ranges: how the gap and the clustering fade as kernels widen."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from abm.base.kernels import Kernel
from abm.base.setup import Space
from seedrain.base.limits import LONGEST_REACH
from seedrain.commands.converge.refining import finer
from seedrain.execution.ensemble import simulate
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.decision import compare_run
from seedrain.statistics.pairs import pair_correlation

FACTORS = (1, 2, 4, 8)
_REPLICATES = 10
_WIDEST_FOR_EVENTS = 5
"""An event costs in proportion to the neighbourhood, so that one is widened this far at most."""


def widened_spaces(scenario: Scenario) -> Iterator[tuple[str, int, Space]]:
    """The scenario's own space; then its dispersal, and its competition, wider and wider."""
    space = scenario.setup.grid
    yield "as given", 1, space
    reach = _WIDEST_FOR_EVENTS if scenario.equations.continuous else max(space.shape)
    for factor in FACTORS[1:]:
        dispersal = tuple(_widen(kernel, factor) for kernel in space.dispersal)
        widest = max(k.reach if k.weights else k.width for k in dispersal)
        if dispersal != space.dispersal and widest <= min(max(space.shape), LONGEST_REACH):
            yield "dispersal", factor, replace(space, dispersal=dispersal)
    for factor in FACTORS[1:]:
        wider = _widen(space.neighbourhood, factor)
        if not wider.is_global and wider.reach <= reach:
            yield "competition", factor, replace(space, neighbourhood=wider)


def _widen(kernel: Kernel, factor: int) -> Kernel:
    if kernel.shape == "square":
        return Kernel("square", kernel.width * factor or factor // 2)
    return finer(kernel, factor)


def try_space(scenario: Scenario, space: Space, engine: str, workers: int | None) -> dict[str, Any]:
    """The verdict and gap in this space, and the pair correlations of the first replicate's end."""
    replicates = min(scenario.document["replicates"], _REPLICATES)
    scenario = replace(
        scenario,
        setup=replace(scenario.setup, space=space),
        document=scenario.document | {"replicates": replicates},
    )
    ensemble = simulate(scenario, engine, workers)
    found = compare_run(scenario, ensemble, scenario.trajectory())
    maps = ensemble.maps
    species = np.arange(len(scenario.species))[:, None, None]
    counts = maps["occupant"] == species if "occupant" in maps else maps["individuals"]
    correlation = pair_correlation(counts, space.habitat >= 0, space.wrap)
    if "occupant" in maps:
        correlation[:, 0] = np.nan  # A site holds no pair.
    gap = float(np.sqrt((found.band.gap**2).mean()))
    return {"verdict": found.verdict, "gap": gap, "pair_correlation": correlation}
