"""The simulation that one tab of the app plays, frame by frame and with no fixed end.

A "link" is the page's URL. It holds the invasions and the step, so that a run can be replayed.
"""

import re
from dataclasses import replace
from time import thread_time

import numpy as np

from abm.base.engine import Incident
from abm.base.setup import Arrival
from seedrain.base.errors import refusal
from seedrain.pages.panels import Locator, state_in_diagram
from seedrain.report.viewer.scene import FrameMaker, Message
from seedrain.scenarios.reading.source import Document, plain_copy
from seedrain.scenarios.scenario import Scenario

_INVADERS = 5
"""The individuals of one invasion, as the page's button says."""
# These limits keep one tab from taking the server from the others.
_MAX_INVASIONS = 200
_MAX_REPLAYED_STEPS = 3_000
_MAX_SECONDS = 3.0
"""The most processor time for one frame, or for the replay of a link."""
_MIN_CEILING = 1e6
"""In continuous time a run stops at this many individuals, or at 100 times its start if more."""
_TOO_SLOW = "Stopped: this run has become too costly for a shared server. Lower its size."


class _TooSlow(Exception):
    pass


class PlayedRun:
    """The first replicate of a scenario, on the fast engine. `stop` says why it has stopped."""

    def __init__(self, scenario: Scenario) -> None:
        self._given, setup = scenario, scenario.setup
        if setup.parameters.continuous and not (setup.leap_error or scenario.model.on_sites):
            ceiling = min(setup.ceiling, max(100 * setup.initial.sum(), _MIN_CEILING))
            scenario = replace(scenario, setup=replace(setup, ceiling=float(ceiling)))
        self.scenario, self.frame_maker = scenario, FrameMaker(scenario)
        self.locator: Locator | None = None
        self.steps, self.stop = 0, ""
        self._engine, self._invasions = scenario.start_run("fast", 0), list[tuple[int, int]]()

    @property
    def invaders(self) -> str:
        """The invasions as a link holds them: "step:species,step:species"."""
        return ",".join(f"{step}:{species}" for step, species in self._invasions)

    def document(self) -> Document:
        """The scenario's tables, with the invasions as introductions, to repeat this run."""
        document, names = plain_copy(self._given.document), self.scenario.species
        document["introductions"] += [
            {"time": a.time, "species": names[a.species], "count": a.count}
            for a in (self._arrival(*invasion) for invasion in self._invasions)
        ]
        last = max((self._time_of(step) for step, _ in self._invasions), default=0)
        return document | {"time": max(document["time"], 2 * last)}

    def frame(self, with_picture: bool = True) -> Message:
        frame = self.frame_maker.frame(self._engine, with_picture)
        if self.locator and with_picture:
            state = self.scenario.state_of(self._engine.state())
            frame["mark"] = state_in_diagram(self.locator, state)
        return frame

    def play(self, count: int) -> list[Message]:
        return [self.frame() for _ in range(count) if self._step()]

    def replay(self, invaders: object, steps: object) -> list[Message]:
        """Play a link's `invaders` up to its step. Only the last of the frames has a picture."""
        if not re.fullmatch(r"(\d{1,9}:\d{1,3},?){0,200}", str(invaders)):
            raise refusal("invaders", "this part of the link is damaged; remove it")
        if not (str(steps).isdecimal() and len(str(steps)) < 10):
            raise refusal("step", "give a whole number")
        for step, species in re.findall(r"(\d+):(\d+)", str(invaders)):
            self._schedule_invasion(max(int(step), 1), int(species))
        frames, deadline = [self.frame(False)], None
        while self.steps < min(int(str(steps)), _MAX_REPLAYED_STEPS) and self._step():
            frames.append(self.frame(False))
            deadline = deadline or thread_time() + _MAX_SECONDS
            if thread_time() > deadline:
                break
        return [*frames[:-1], self.frame() | frames[-1]]

    def invade(self, species: object) -> list[Message]:
        """Play one frame, at which adults of this species arrive; or of each, if it is "all"."""
        for one in range(len(self.scenario.species)) if species == "all" else [species]:
            self._schedule_invasion(self.steps + 1, one)
        return self.play(1)

    def close(self) -> None:
        self._engine.close()

    def _schedule_invasion(self, step: int, species: object) -> None:
        if not isinstance(species, int) or not 0 <= species < len(self.scenario.species):
            raise refusal("invaders", "there is no such species; choose one of the list")
        if len(self._invasions) >= _MAX_INVASIONS:
            raise refusal("invaders", "this run has had all that it can take; restart it")
        if not (arrival := self._arrival(step, species)).count:
            raise refusal("invaders", "this species tolerates no site; raise its tolerance")
        self._invasions.append((step, species))
        self._engine.expect(arrival)

    def _arrival(self, step: int, species: int) -> Arrival:
        setup = self.scenario.setup
        sites = setup.habitats.tolerates[species] @ setup.habitats.sizes
        count = min(_INVADERS, int(sites)) if self.scenario.model.on_sites else _INVADERS
        return Arrival(self._time_of(step), species, setup.initial.shape[1] - 1, count)  # adults

    def _time_of(self, steps: int) -> float:
        interval = self.scenario.times[1].item()
        return type(interval)(float(f"{steps * interval:.12g}"))  # 0.3, not 0.30000000000000004

    def _step(self) -> bool:
        """Advance by one frame. Returns whether the run goes on."""
        deadline = None

        def watch() -> None:  # The first call may follow a compilation, so it starts the clock.
            nonlocal deadline
            deadline = deadline or thread_time() + _MAX_SECONDS
            if thread_time() > deadline:
                raise _TooSlow

        if not self.stop:
            self._engine.watch = watch
            try:
                self._engine.advance(np.array([self._time_of(self.steps + 1)]))
            except _TooSlow:
                self.stop = _TOO_SLOW
            if self._engine.stop:
                self.stop = f"Stopped: {self._explain(self._engine.stop)}."
        if not self.stop:
            self.steps += 1
        return not self.stop

    def _explain(self, stop: Incident) -> str:
        """Why the engine stopped. Passing the app's low ceiling is not growth without bound."""
        ceiling = self.scenario.setup.ceiling
        if stop.code == "unbounded" and ceiling < self._given.setup.ceiling:
            passed = f"the run passed {ceiling:,.0f} individuals at {self.scenario.when(stop.time)}"
            return f"{passed}, which is the most that the app plays"
        return self.scenario.describe(stop)
