"""The attractor that a community reaches in a constant environment, such as a point or a cycle.

Analyses of invasion use this to find the residents' states, and whether an invader can persist.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from meanfield.base.arrays import Array
from meanfield.base.system import System, per_entry, species_totals
from meanfield.methods.equilibria import MAX_CHECKED_SIZE, find_equilibrium, growth_within
from meanfield.methods.stepping import Incident
from meanfield.methods.trajectory import solve, states_at

_SAMPLES = 1_000  # The length of the burn-in, and of the observation after it, in intervals.
_MAX_BURN_INS = 3  # Removing a species disturbs the others, so the burn-in is then repeated.
_NEGLIGIBLE_RATE = 1e-7  # A slower relative change may be the solver's error.
_NEGLIGIBLE_SHARE = 1e-6  # Removing less than this share of the largest abundance disturbs nothing.
_UNBOUNDED_RISE = 1.5  # A community that still grows by this factor is taken never to stop.
_EVENTS_PER_SAMPLE = 0.4  # Per individual. Closer samples show a cycle better, but cost more.
# These decide what counts as a cycle. Stricter values would miss irregular cycles, and looser would
# accept oscillations that are fading.
_MIN_AMPLITUDE_KEPT = 0.7  # in the second half of the samples, as a share of the first half's
_MIN_AMPLITUDE = 1e-3  # as a share of the largest abundance
_EXACT_RETURN, _MAX_RETURN = 2e-3, 0.25  # distance from the start / the greatest such distance


@dataclass(frozen=True, eq=False)
class Attractor:
    """The long-run `states` (sample, ...) of a community. What they are depends on `kind`.

    "equilibrium", "unstable": one stable or unstable fixed point.
    "cycle": one period, sampled every `interval`. An irregular cycle ends nearest to its start.
    "drifts", "unbounded": the last state of a community that is still changing, or that keeps
        growing. `stop` says why its equations failed, if they did.
    "varies": a sample of the states in a varying environment.
    """

    kind: Literal["equilibrium", "unstable", "cycle", "drifts", "unbounded", "varies"]
    states: Array
    interval: float = 1
    stop: Incident | None = None


def find_attractor(system: System, start: Array, min_abundance: float = 0) -> Attractor:
    """The attractor reached from `start`. Species that end below `min_abundance` are removed."""
    interval = sampling_interval(system, start)
    state = start
    for _ in range(_MAX_BURN_INS):
        states, stop = states_at(system, state, np.array([_SAMPLES * interval]))
        if stop:
            return Attractor("unbounded", state[None], stop=stop)
        state = _without_rare(system, states[0], min_abundance)
        if np.abs(state - states[0]).max() <= _NEGLIGIBLE_SHARE * state.max():
            break
    is_moving = np.abs(system.change(state)).max() * interval > _NEGLIGIBLE_RATE * state.max()
    is_growing = False
    if is_moving:
        states, stop = states_at(system, state, interval * np.arange(_SAMPLES))
        if stop:
            return Attractor("unbounded", state[None], stop=stop)
        path = np.array(states)
        if length := _cycle_length(path):
            return Attractor("cycle", path[:length], interval)
        state, is_growing = path[-1], path[-2:].sum() > _UNBOUNDED_RISE * path[:2].sum()
    found = find_equilibrium(system, state)
    if found and not is_unstable(system, found.state):
        return Attractor("equilibrium", _without_rare(system, found.state, min_abundance)[None])
    if not is_moving:
        return Attractor("unstable" if found else "equilibrium", state[None])
    return Attractor("unbounded" if is_growing else "drifts", state[None])


def grows_tenfold(system: System, start: Array, species: int, duration: float) -> bool:
    """Whether a species grows tenfold in this time, or without bound before that."""
    path = solve(system, start, [duration])
    if path.stop:
        return path.stop.code == "unbounded" and path.stop.species == species
    return bool(path.state[species].sum() > 10 * start[species].sum())


def turnover(system: System, state: Array) -> float:
    """The rate of births, deaths and other events per individual; 1 if that is not known."""
    try:
        events = system._events(state)
    except NotImplementedError:
        return 1.0
    return float(events / state.sum()) if events > 0 and state.any() else 1.0


def sampling_interval(system: System, state: Array) -> float:
    """A time in which little changes: one step, or part of an individual's wait for an event."""
    return _EVENTS_PER_SAMPLE / turnover(system, state) if system.continuous else 1


def _without_rare(system: System, state: Array, min_abundance: float) -> Array:
    is_kept = species_totals(system, state) >= min_abundance
    return state * per_entry(system, is_kept).reshape(state.shape)


def _cycle_length(path: Array) -> int:
    """The number of samples after which a sustained oscillation returns; 0 if there is none."""
    flat = path.reshape(len(path), -1)
    early, late = (np.ptp(half, axis=0).max() for half in np.array_split(flat, 2))
    is_sustained = late > _MIN_AMPLITUDE_KEPT * early and late > _MIN_AMPLITUDE * flat.max()
    distance = np.abs(flat - flat[0]).max(axis=1)
    away = int(np.argmax(distance > distance.max() / 2))
    # All very close returns count as equally good, so that the first of them is chosen.
    back = away + int(np.argmin(np.maximum(distance[away:], _EXACT_RETURN * distance.max())))
    return back if is_sustained and distance[back] < _MAX_RETURN * distance.max() else 0


def is_unstable(system: System, state: Array) -> bool:
    """Whether a disturbance of the species present grows. Large systems are not checked."""
    if state.size > MAX_CHECKED_SIZE:
        return False
    # `most()` is each entry's upper limit. It is 0 in habitats where the species cannot live.
    free = per_entry(system, species_totals(system, state) > 0) & (system.most().ravel() > 0)
    return growth_within(system, state, free) > _NEGLIGIBLE_RATE
