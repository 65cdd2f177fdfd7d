"""The simulation that a film shows, with its mean field and the predicted noise around that."""

from dataclasses import replace
from typing import Any

import numpy as np

from seedrain.base.errors import refusal
from seedrain.execution.sizing import round_size, typical_abundances
from seedrain.report.viewer.scene import check_can_be_drawn
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.statistics.noise import predict_noise

_TARGET_INDIVIDUALS = 1500
"""A picture can show this many individuals. A well-mixed community of twice as many is shrunk."""
_MAX_AGENTS = 6000
"""Larger runs are too slow as Mesa agents, and use the fast engine."""
_MAX_MAP_ENTRIES = 4_000_000
"""The limit on cells x species, since drawing each frame reads that many counts."""


def scenario_to_film(scenario: Scenario) -> Scenario:
    """The scenario with the exact simulation method, at a size where individuals can be seen."""
    setup, changes = scenario.setup, dict[str, Any](method="exact")
    check_can_be_drawn(scenario)
    if setup.space and setup.space.habitat.size * len(scenario.species) > _MAX_MAP_ENTRIES:
        raise refusal(scenario.name, "the map is too large to watch; give a smaller space.shape")
    density = 1.0
    if not scenario.model.on_sites:
        at_start = max(scenario.start.sum(), 1e-9)
        density = min(max(at_start, typical_abundances(scenario).sum()), 100 * at_start)
    has_fixed_size = setup.is_local or (setup.space and scenario.model.on_sites)
    if not has_fixed_size and density * setup.size > 2 * _TARGET_INDIVIDUALS:
        changes["size"] = round_size(_TARGET_INDIVIDUALS / density, scenario)
    return load_scenario(scenario, set=changes)


class FilmedRun:
    """`observed`, `mean_field` and `sd` have the axes (time, curve), and NaN where unknown.

    The curves are those named in `scenario.judged`: the species, or each stage of each species.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, setup, self.times = scenario, scenario.setup, scenario.times
        is_small = max(setup.initial.sum(), setup.habitats.sizes.sum()) <= _MAX_AGENTS
        if not scenario.model.on_sites:
            ceiling = min(setup.ceiling, 3 * max(setup.initial.sum(), _MAX_AGENTS))
            setup = replace(setup, ceiling=ceiling)
        self.engine = replace(scenario, setup=setup).start_run("mesa" if is_small else "fast", 0)
        self.steps, self.observed = 0, np.full((len(self.times), len(scenario.judged)), np.nan)
        self._record()
        trajectory = scenario.trajectory()
        self.mean_field = scenario.as_judged(trajectory.abundance)
        predicted, self.sd = predict_noise(scenario, trajectory), np.nan * self.mean_field
        if predicted.noise:
            sd = np.sqrt(predicted.noise.variance / setup.size)
            self.sd[predicted.applies] = sd[predicted.applies]

    def step(self) -> None:
        if len(self.engine.advance(self.times[self.steps + 1 : self.steps + 2])):
            self.steps += 1
            self._record()

    def _record(self) -> None:
        totals = self.scenario.as_judged(self.engine.census())
        self.observed[self.steps] = totals / self.scenario.setup.size
