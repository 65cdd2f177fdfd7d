"""Recorders: what is kept of a run, and when.

A new kind of recorder is one subclass of `Recorder`. Recording never changes the run.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from abm.base.engine import Engine
from meanfield.base.arrays import Array

_SAME_TIME = 1e-10
"""Times that differ by less than this share are equal. A scenario rounds its times to 12 digits."""


class Recorder:
    """Reads something from a run at each of `times`. It holds no readings, so runs can share it."""

    reads_at_stop = False
    """Whether a run that stops before the last of `times` is read once more, where it stopped."""

    def __init__(self, times: ArrayLike) -> None:
        self.times = np.sort(times, axis=None)

    def read(self, engine: Engine[Any]) -> ArrayLike | None:
        """What to keep of the present moment; None for nothing. It must not change the engine."""
        raise NotImplementedError


class Census(Recorder):
    """The number of individuals (species, stage)."""

    def read(self, engine: Engine[Any]) -> Array:
        return engine.census()


class Maps(Recorder):
    """The number of individuals (cell, species, stage), as `Engine.get_counts` gives it."""

    def read(self, engine: Engine[Any]) -> Array:
        return engine.get_counts()


class LastMap(Recorder):
    """A run's final map: the species on each site, or else individuals (species, row, column)."""

    reads_at_stop = True

    def __init__(self, end: float, on_sites: bool) -> None:
        super().__init__([end])
        self._on_sites = on_sites

    def read(self, engine: Engine[Any]) -> Array | None:
        return engine.occupant() if self._on_sites else engine.individuals()


class Recording:
    """Leads runs from time 0 to their last census, and calls each recorder at its times.

    The engine takes the censuses itself, many in one call. It pauses only for the other recorders.
    """

    def __init__(self, census: Census, others: Mapping[str, Recorder], continuous: bool) -> None:
        self._census, self._others = census, others
        self._times, self._is_census = census.times, np.ones(len(census.times), dtype=bool)
        self._due: dict[int, list[str]] = defaultdict(list)  # recorders, by index in `_times`
        wanted = {name: _pauses(r.times, census.times, continuous) for name, r in others.items()}
        if wanted:  # Insert their times between the censuses.
            extra = np.unique(np.concatenate(list(wanted.values())))
            places = np.searchsorted(census.times, extra)
            is_new = census.times[places] != extra
            self._times = np.insert(census.times, places[is_new], extra[is_new])
            self._is_census = np.insert(self._is_census, places[is_new], False)
        for name, times in wanted.items():
            for index in np.searchsorted(self._times, times).tolist():
                self._due[index].append(name)
        self._pauses = sorted({*self._due, len(self._times) - 1})

    def run(
        self, engine: Engine[Any], advance: Callable[[Array], Array] | None = None
    ) -> tuple[Array, dict[str, Array]]:
        """The censuses of a new run, and the other readings by name. Time is the first axis.

        `advance` stands in for `engine.advance`, and may return after only some of its times.
        """
        advance = advance or engine.advance
        readings: dict[str, list[Array]] = defaultdict(list)

        def read(name: str) -> None:
            reading = self._others[name].read(engine)
            if reading is None:
                return
            if not engine.stop and done < len(self._times):
                reading = np.array(reading)  # The engine runs on, and may change its own array.
            readings[name].append(np.asarray(reading)[None])

        engine._timeline.apply_events(engine, engine.clock)
        censuses = [np.array(self._census.read(engine))[None]]
        due, done = dict(self._due), 1  # `done` counts the times reached, including time 0.
        while True:
            for name in due.pop(done - 1, ()):
                read(name)
            if engine.stop or done == len(self._times):
                break
            pause = self._pauses[bisect_left(self._pauses, done)]
            censuses.append(advance(self._times[done : pause + 1]))
            done += len(censuses[-1])
        for name in {name for names in due.values() for name in names}:
            if self._others[name].reads_at_stop:
                read(name)
        kept = {name: _joined(parts) for name, parts in readings.items()}
        return _joined(censuses).compress(self._is_census[:done], axis=0), kept


def _joined(parts: list[Array]) -> Array:
    """A single part is not copied, since it may be a very large map."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _pauses(times: Array, census_times: Array, continuous: bool) -> Array:
    """Match a recorder's times to times at which a pause cannot change the run, or raise an error.

    In continuous time, an engine draws its next waiting time again after each pause. So it may
    pause only where it takes a census anyway.
    """
    later = np.searchsorted(census_times, times * (1 - _SAME_TIME))
    pauses = census_times[np.minimum(later, len(census_times) - 1)]
    remedy = "in continuous time, choose times at which a census is taken"
    if not continuous:
        steps = np.rint(times).clip(0, census_times[-1])
        pauses = np.where(np.abs(pauses - times) <= np.abs(steps - times), pauses, steps)
        remedy = f"choose whole steps from 0 to {census_times[-1]:g}"
    is_possible = np.isclose(pauses, times, rtol=_SAME_TIME, atol=0)
    if not is_possible.all():
        raise ValueError(f"Nothing can be recorded at time {times[~is_possible][0]:g}; {remedy}.")
    return pauses.astype(census_times.dtype)
