"""The timeline of a run: all that acts on its individuals from outside, in order of time.

A year is a period with constant parameters, which the engine gets when the year starts. An event,
such as an arrival, changes the individuals. Between these moments the engine runs undisturbed, and
takes many censuses in one call. The events of any time come before the census of that time.

Every `engine` here is an `abm.Engine`. Importing that class for type hints would be circular.
"""

from bisect import insort
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import Any, Protocol

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.environment import Years


class Event(Protocol):
    """What an engine needs of an event. One in `Setup.events` also needs `apply_to_equations`."""

    @property
    def time(self) -> float: ...

    def apply_to_engine(self, engine: Any) -> None:
        """Change the run: by `get_counts` and `set_counts`, with `engine.rng` for random draws."""


@dataclass(frozen=True)
class Arrival:
    """Individuals introduced at `time`. They are in that time's census."""

    time: float
    species: int
    stage: int
    count: int

    def apply_to_engine(self, engine: Any) -> None:
        engine.introduce(self.species, self.stage, self.count)


class Timeline:
    """The events that one run has yet to meet, and the loop that leads the run through them."""

    def __init__(self) -> None:
        self._events: list[Event] = []

    def add(self, event: Event) -> None:
        """Events with the same time act in the order in which they were added."""
        insort(self._events, event, key=attrgetter("time"))

    def apply_events(self, engine: Any, time: float) -> None:
        """Apply the events that are due by `time`, which the engine must have reached."""
        while self._events and self._events[0].time <= time and not engine.stop:
            self._events.pop(0).apply_to_engine(engine)

    def advance(self, engine: Any, times: Array) -> Array:
        """Run to the last of `times`, and return the censuses (time, species, stage)."""
        parts = []
        while len(times) and not engine.stop:
            if not self._events or self._events[0].time > times[-1]:
                parts.append(engine._record_years(times))
                break
            event_time = self._events[0].time
            if event_time > engine.clock:
                # The census at the event's time only makes the engine pause there. It is dropped.
                earlier = int(np.searchsorted(times, event_time))
                parts.append(engine._record_years(np.append(times[:earlier], event_time))[:earlier])
                times = times[earlier:]
            self.apply_events(engine, event_time)
        return np.concatenate(parts) if parts else engine._empty_censuses(times[:0])


def record_year_by_year(engine: Any, years: Years, times: Array) -> Array:
    """Take the censuses at `times`, and pause at each turn of the year to change the parameters."""
    pauses, year_of_pause = years.cut(engine.clock, times)
    year_starts = np.flatnonzero(np.diff(year_of_pause, prepend=-1)).tolist()
    parts = []
    for first, end in pairwise([*year_starts, len(pauses)]):
        parameters = years.parameters(year_of_pause.item(first))
        if parameters is not engine.parameters:
            engine.adopt(parameters)
        parts.append(engine.record(pauses[first:end]))
        if engine.stop:
            break
    censuses, wanted = np.concatenate(parts), np.searchsorted(pauses, times)
    return censuses[wanted[wanted < len(censuses)]]
