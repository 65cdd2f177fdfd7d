"""One tab's run, which can go on for ever."""

import re
from dataclasses import replace
from time import thread_time

import numpy as np

from abm.base.engine import Incident
from abm.base.setup import Arrival
from seedrain.base.errors import refusal
from seedrain.pages.panels import Mark, marked
from seedrain.report.viewer.scene import Camera, Message
from seedrain.scenarios.reading.source import Document, plain
from seedrain.scenarios.scenario import Scenario

INVADERS = 5
_MOST_INVASIONS = 200
_MOST_REPLAYED = 3_000
_LONGEST_FRAME = 3.0
"""Seconds of the processor. A replay may take as long."""
_LOWEST_CEILING = 1e6


class _TooSlow(Exception):
    pass


class Playing:
    """It is the first replicate of `document`, on the fast engine."""

    def __init__(self, scenario: Scenario) -> None:
        self._given, setup = scenario, scenario.setup
        if setup.parameters.continuous and not (setup.leap_error or scenario.model.on_sites):
            ceiling = min(setup.ceiling, max(100 * setup.initial.sum(), _LOWEST_CEILING))
            scenario = replace(scenario, setup=replace(setup, ceiling=float(ceiling)))
        self.scenario, self.camera = scenario, Camera(scenario)
        self.mark: Mark | None = None
        self.steps, self.stop = 0, ""
        self._run, self._invasions = scenario.start_run("fast", 0), list[tuple[int, int]]()

    @property
    def invaders(self) -> str:
        """As a link holds them: the step, and the species."""
        return ",".join(f"{step}:{species}" for step, species in self._invasions)

    def document(self) -> Document:
        document, names = plain(self._given.document), self.scenario.species
        document["introductions"] += [
            {"time": a.time, "species": names[a.species], "count": a.count}
            for a in (self._arrival(*invasion) for invasion in self._invasions)
        ]
        last = max((self._time_of(step) for step, _ in self._invasions), default=0)
        return document | {"time": max(document["time"], 2 * last)}

    def frame(self, with_picture: bool = True) -> Message:
        frame = self.camera.frame(self._run, with_picture)
        if self.mark and with_picture:
            frame["mark"] = marked(self.mark, self.scenario.state_of(self._run.state()))
        return frame

    def play(self, count: int) -> list[Message]:
        return [self.frame() for _ in range(count) if self._step()]

    def replay(self, invaders: object, steps: object) -> list[Message]:
        """The frames up to the step of a link. Only the last has a picture."""
        if not re.fullmatch(r"(\d{1,9}:\d{1,3},?){0,200}", str(invaders)):
            raise refusal("invaders", "this part of the link is damaged; remove it")
        if not (str(steps).isdecimal() and len(str(steps)) < 10):
            raise refusal("step", "give a whole number")
        for step, species in re.findall(r"(\d+):(\d+)", str(invaders)):
            self._expect(max(int(step), 1), int(species))
        frames, end = [self.frame(False)], None
        while self.steps < min(int(str(steps)), _MOST_REPLAYED) and self._step():
            frames.append(self.frame(False))
            end = end or thread_time() + _LONGEST_FRAME
            if thread_time() > end:
                break
        return [*frames[:-1], self.frame() | frames[-1]]

    def invade(self, species: object) -> list[Message]:
        """Adults arrive with the next step. "all" brings some of every species."""
        for one in range(len(self.scenario.species)) if species == "all" else [species]:
            self._expect(self.steps + 1, one)
        return self.play(1)

    def close(self) -> None:
        self._run.close()

    def _expect(self, step: int, species: object) -> None:
        if not isinstance(species, int) or not 0 <= species < len(self.scenario.species):
            raise refusal("invaders", "there is no such species; choose one of the list")
        if len(self._invasions) >= _MOST_INVASIONS:
            raise refusal("invaders", "this run has had all that it can take; restart it")
        if not (arrival := self._arrival(step, species)).count:
            raise refusal("invaders", "this species tolerates no site; raise its tolerance")
        self._invasions.append((step, species))
        self._run.expect(arrival)

    def _arrival(self, step: int, species: int) -> Arrival:
        setup = self.scenario.setup
        room = setup.habitats.tolerates[species] @ setup.habitats.sizes
        count = min(INVADERS, int(room)) if self.scenario.model.on_sites else INVADERS
        return Arrival(self._time_of(step), species, setup.initial.shape[1] - 1, count)

    def _time_of(self, steps: int) -> float:
        interval = self.scenario.times[1].item()
        return type(interval)(float(f"{steps * interval:.12g}"))

    def _step(self) -> bool:
        end = None

        def watch() -> None:  # The first call may follow a compilation, so it starts the clock.
            nonlocal end
            end = end or thread_time() + _LONGEST_FRAME
            if thread_time() > end:
                raise _TooSlow

        if not self.stop:
            self._run.watch = watch
            try:
                self._run.advance(np.array([self._time_of(self.steps + 1)]))
            except _TooSlow:
                self.stop = (
                    "Stopped: this run has become too costly for a shared server. Lower its size."
                )
            if self._run.stop:
                self.stop = f"Stopped: {self._explain(self._run.stop)}."
            self.steps += not self.stop
        return not self.stop

    def _explain(self, stop: Incident) -> str:
        """Passing the app's own ceiling does not show that growth has no bound."""
        ceiling = self.scenario.setup.ceiling
        if stop.code == "unbounded" and ceiling < self._given.setup.ceiling:
            passed = f"the run passed {ceiling:,.0f} individuals at {self.scenario.when(stop.time)}"
            return f"{passed}, which is the most that the app plays"
        return self.scenario.describe(stop)
