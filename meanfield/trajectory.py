"""Follow the equations through time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meanfield.fields import Array
from meanfield.system import Strain, System

UNBOUNDED = 1e15
"""An abundance above this counts as growth without bound."""


@dataclass(frozen=True)
class Incident:
    """Something that happened to one species at one time."""

    what: str
    species: int
    time: float


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`abundance` is (time, species, stage), and NaN after a `stop`. `state` is the last one."""

    times: Array
    abundance: Array
    state: Array
    stop: Incident | None = None
    warning: Incident | None = None


def solve(system: System, start: ArrayLike, times: ArrayLike) -> Trajectory:
    """The trajectory from `start` at time 0, recorded at the increasing `times`."""
    times = np.asarray(times)
    state = np.array(start, dtype=float).reshape(system.shape)
    abundance = np.full((len(times), system.shape[0], system.stages), np.nan)
    now, warning = 0, None
    for index, time in enumerate(times):
        while now < time:
            if strain := _runaway(state) or system.strain(state):
                incident = Incident(strain.what, strain.species, now)
                if strain.fatal:
                    return Trajectory(times, abundance, state, incident, warning)
                warning = warning or incident
            state = system.rule(state)
            now += 1
        abundance[index] = system.abundance(state)
    return Trajectory(times, abundance, state, None, warning)


def _runaway(state: Array) -> Strain | None:
    if state.max() <= UNBOUNDED:
        return None
    species = int(np.unravel_index(state.argmax(), state.shape)[0])
    return Strain("grew without bound", species, fatal=True)
