"""What a community does in the long run: it rests, cycles, drifts or grows without bound."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.system import System
from meanfield.methods.equilibria import find_equilibrium, growth_of
from meanfield.methods.roots import entries_of
from meanfield.methods.stepping import Incident
from meanfield.methods.trajectory import solve, states_at

_SAMPLES = 1_000
"""Intervals that a trajectory is given to settle, and for which it is then watched."""
_LARGEST_JACOBIAN = 400


@dataclass(frozen=True, eq=False)
class Attractor:
    """`states`, `interval` apart, that the community passes through. Only a cycle has several.

    An irregular cycle is cut where it comes closest to its start. A community that "drifts" has
    not come to rest, and one that is "unbounded" has had a `stop`: they hold a last state.
    One that "varies" with the years holds a sample of states.
    """

    kind: Literal["equilibrium", "unstable", "cycle", "drifts", "unbounded", "varies"]
    states: Array
    interval: float = 1
    stop: Incident | None = None


def find_attractor(system: System, start: Array, least: float = 0) -> Attractor:
    """Where `start` leads. A species that has settled below `least` is taken out."""
    interval = sampling_interval(system, start)
    state = start
    for _ in range(3):
        states, stop = states_at(system, state, np.array([_SAMPLES * interval]))
        if stop:
            return Attractor("unbounded", state[None], stop=stop)
        state = _without_traces(system, states[0], least)
        if np.abs(state - states[0]).max() <= 1e-6 * state.max():
            break
    is_moving = np.abs(system.change(state)).max() * interval > 1e-7 * state.max()
    is_growing = False
    if is_moving:
        states, stop = states_at(system, state, interval * np.arange(_SAMPLES))
        if stop:
            return Attractor("unbounded", state[None], stop=stop)
        path = np.array(states)
        if length := _cycle_length(path):
            return Attractor("cycle", path[:length], interval)
        state, is_growing = path[-1], path[-2:].sum() > 1.5 * path[:2].sum()
    found = find_equilibrium(system, state)
    if found and not repels(system, found.state):
        return Attractor("equilibrium", _without_traces(system, found.state, least)[None])
    if not is_moving:
        return Attractor("unstable" if found else "equilibrium", state[None])
    return Attractor("unbounded" if is_growing else "drifts", state[None])


def takes_off(system: System, start: Array, species: int, duration: float) -> bool:
    """Whether a species grows tenfold in this time, or without bound before that."""
    path = solve(system, start, [duration])
    if path.stop:
        return path.stop.code == "unbounded" and path.stop.species == species
    return bool(path.state[species].sum() > 10 * start[species].sum())


def turnover(system: System, state: Array) -> float:
    """Events per individual and unit of time; 1 if that is not known."""
    try:
        events = system._events(state)
    except NotImplementedError:
        return 1.0
    return float(events / state.sum()) if events > 0 and state.any() else 1.0


def sampling_interval(system: System, state: Array) -> float:
    """A time in which little changes: one step, or less than an individual waits for an event."""
    return 0.4 / turnover(system, state) if system.continuous else 1


def _without_traces(system: System, state: Array, least: float) -> Array:
    lasts = system.abundance(state).sum(axis=1) >= least
    return state * entries_of(system, lasts).reshape(state.shape)


def _cycle_length(path: Array) -> int:
    """The samples after which a lasting oscillation is closest to its start; 0 if there is none."""
    flat = path.reshape(len(path), -1)
    early, late = (np.ptp(half, axis=0).max() for half in np.array_split(flat, 2))
    distance = np.abs(flat - flat[0]).max(axis=1)
    away = int(np.argmax(distance > distance.max() / 2))
    # Among equally good returns, the first.
    back = away + int(np.argmin(np.maximum(distance[away:], 2e-3 * distance.max())))
    is_lasting = late > 0.7 * early and late > 1e-3 * flat.max()
    return back if is_lasting and distance[back] < distance.max() / 4 else 0


def repels(system: System, state: Array) -> bool:
    """Whether some disturbance of the species that are present grows."""
    if state.size > _LARGEST_JACOBIAN:
        return False
    present = system.abundance(state).sum(axis=1) > 0
    free = entries_of(system, present) & (system.most().ravel() > 0)
    return growth_of(system, np.linalg.eigvals(system.jacobian(state)[np.ix_(free, free)])) > 1e-7
