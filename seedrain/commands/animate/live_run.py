"""One run that can be stepped for ever, beside its equations."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np
import tomli_w

from abm.base.setup import Arrival
from meanfield import Introduction
from meanfield.base.fields import Array
from seedrain.base import seeds
from seedrain.base.errors import refusal
from seedrain.commands.animate.forecast import first_anchor, forecast
from seedrain.execution.sizing import round_size, typical_abundances
from seedrain.scenarios.loading import load_scenario
from seedrain.scenarios.scenario import Scenario
from seedrain.scenarios.source import plain

COMFORTABLE = 1500
"""Individuals that a picture can show one by one, and Mesa can move several times a second."""
_MOST_AGENTS = 6000
_MOST_DRAWN = 4_000_000
_LONGEST_WINDOW = 200


def watchable(scenario: Scenario) -> Scenario:
    """The scenario at a size that can be watched, with exact events."""
    setup, changes = scenario.setup, dict[str, Any](method="exact")
    if not scenario.model.can.follow_setup:
        problem = "this model gives its abundances, but not where its individuals are"
        raise refusal(scenario.name, f"{problem}, so it cannot be drawn; use Mesa's SolaraViz")
    if setup.parameters.without_individuals:
        raise refusal(scenario.name, setup.parameters.without_individuals)
    if setup.space and setup.space.habitat.size * len(scenario.species) > _MOST_DRAWN:
        raise refusal(scenario.name, "the map is too large to watch; give a smaller space.shape")
    density = 1 if scenario.model.on_sites else max(scenario.start.sum(), 1e-9)
    if not scenario.model.on_sites:
        density = min(max(density, typical_abundances(scenario).sum()), 100 * density)
    is_fixed = setup.is_local or (setup.space and scenario.model.on_sites)
    if not is_fixed and density * setup.size > 2 * COMFORTABLE:
        changes["size"] = round_size(COMFORTABLE / density, scenario)
    return load_scenario(scenario, set=changes)


class LiveRun:
    """Individuals move on with `step`. Only the present window of time is kept."""

    def __init__(self, scenario: Scenario, window: int | None = None) -> None:
        self.scenario, setup = scenario, scenario.setup
        self.lock = threading.RLock()
        is_small = max(setup.initial.sum(), setup.habitats.sizes.sum()) <= _MOST_AGENTS
        self.engine_name = "mesa" if is_small else "fast"
        self.interval = scenario.times[1].item()
        if not scenario.model.on_sites:
            setup = replace(
                setup, ceiling=min(setup.ceiling, 3 * max(setup.initial.sum(), _MOST_AGENTS))
            )
        seed = seeds.replicate(scenario.document["seed"], 0)
        self.engine = scenario.model.start(self.engine_name, setup, seed)
        self.steps, self.forecasts = 0, 0
        self._window = window or min(len(scenario.times) - 1, _LONGEST_WINDOW)
        self._added: list[Arrival] = []
        self._anchor = first_anchor(scenario)
        self._open_window()

    @property
    def time(self) -> float:
        return self._time_of(self.steps)

    @property
    def status(self) -> str:
        stop = self.engine.stop
        return f"Stopped: {self.scenario.describe(stop)}" if stop else self.scenario.when(self.time)

    def step(self) -> None:
        with self.lock:
            if self.engine.stop or not len(
                self.engine.advance(np.array([self._time_of(self.steps + 1)]))
            ):
                return
            if self.time >= self.times[-1]:
                self._anchor = self._end
                self._open_window(self.observed[-1])
            self.steps += 1
            self._note()

    def introduce(self, species: int, count: int) -> None:
        """Adults arrive with the next step, on both sides."""
        with self.lock:
            setup = self.scenario.setup
            if self.scenario.model.on_sites:
                count = min(count, int(setup.habitats.tolerates[species] @ setup.habitats.sizes))
            if count:
                arrival = Arrival(
                    self._time_of(self.steps + 1), species, setup.initial.shape[1] - 1, count
                )
                self._added.append(arrival)
                self.engine.expect(arrival)
                self._predict()
                self.step()

    def document(self) -> dict[str, Any]:
        """The scenario with its invaders. Its first replicate on this engine is this run."""
        document, names = plain(self.scenario.document), self.scenario.species
        document["introductions"] += [
            {"time": a.time, "species": names[a.species], "count": a.count} for a in self._added
        ]
        return document | {"time": max(document["time"], self.time), "record_every": self.interval}

    def toml(self) -> str:
        document = self.document()
        if isinstance(stress := document.get("space", {}).get("stress"), np.ndarray):
            document["space"]["stress"] = stress.tolist()
        head = f"# To see the same run as the first replicate, add --engine {self.engine_name}.\n"
        return head + tomli_w.dumps(document)

    def cell_counts(self) -> Array:
        counts = self.engine.cell_counts()
        if counts is None:
            raise refusal(self.scenario.name, "this model does not say where its individuals are")
        return counts

    def close(self) -> None:
        self.engine.close()

    def _time_of(self, steps: int) -> float:
        return type(self.interval)(f"{steps * self.interval:.12g}")

    def _open_window(self, first: Array | None = None) -> None:
        self._first_step = self.steps
        self.times = np.array([self._time_of(self.steps + n) for n in range(self._window + 1)])
        self.observed = np.full((len(self.times), len(self.scenario.judged)), np.nan)
        if first is None:
            self._note()
        else:
            self.observed[0] = first
        self._predict()

    def _note(self) -> None:
        totals = self.scenario.as_judged(self.engine.census())
        self.observed[self.steps - self._first_step] = totals / self.scenario.setup.size

    def _predict(self) -> None:
        size = self.scenario.setup.size
        added = [Introduction(a.time, a.species, a.count / size, a.stage) for a in self._added]
        arrivals = self.scenario.introductions + added
        self.mean_field, self.sd, self._end = forecast(
            self.scenario, self._anchor, self.times, arrivals
        )
        self.forecasts += 1
