"""The equilibrium that a community approaches from a given start, and its local stability.

The equations are solved for longer and longer times. After each, a root finder looks for a fixed
point nearby. If the trajectory cycles, the fixed point near the cycle's mean is used.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from meanfield.base.arrays import Array, State
from meanfield.base.system import System, per_entry, species_totals
from meanfield.base.work import at_most
from meanfield.methods.roots import nearest_fixed_point
from meanfield.methods.stepping import CALLS_PER_SOLVER_STEP, Incident, step_work
from meanfield.methods.trajectory import solve, states_at

NEUTRAL = 1e-9
"""An eigenvalue this close to the boundary of stability counts as on it."""
MAX_CHECKED_SIZE = 400
"""For a state with more entries, optional checks that need eigenvalues or roots cost too much."""
_MAX_CHEAP_SIZE = 100  # For a state up to this length, finding a root costs almost nothing.
_DURATIONS = (200, 800, 3_000, 12_000, 48_000)  # The times between attempts to find a root.
_MAX_COST = 3e8  # The limit on a duration x the cost of a unit of time.
_MAX_SOLVER_STEPS = 15_000  # Convergence needs far fewer, and a cycle would use any number.
_MAX_QUICK_STEPS = 3_000  # for callers that try many starts, and can do without an answer
_MAX_PERIOD = 8  # Longer exact cycles are not looked for.
_AVERAGING_TIME = 120  # A cycle is averaged for this long, to start the search for its centre.
_MIN_SHARE = 1e-6  # A species with a smaller share of all abundance is taken to be dying out.
_MIN_AMPLITUDE = 0.01  # In a cycle, an abundance rises and falls by this share of the maximum.
_SLOW_CHANGE = 1e-5  # A state that changes by a smaller share in a unit of time is nearly at rest.
_EXACT_RETURN = 1e-10  # An exact cycle comes back to within this share of the largest abundance.
_NEAR, _NEAR_IF_RARE = 1e-3, 1e-4
"""Tolerances for being near a root: relative to each abundance, and to the largest abundance."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A fixed point.

    Args:
        state: Abundances, in the system's `shape`.
        stable: Whether every small disturbance fades, the arrival of an absent species included.
        leading: The largest modulus of the Jacobian's eigenvalues; in continuous time, the largest
            real part. If it could not be found, it and `stable` are None.
        remark: A note for the user, if there is something to explain.
    """

    state: State
    stable: bool | None
    leading: float | None
    remark: str | None = None


class Cycle(NamedTuple):
    """A cycle for which no fixed point with the same species was found."""

    lasts: Array  # whether each species persists
    period: int | None  # in steps, if the cycle is short and exact


def find_equilibrium(system: System, start: ArrayLike) -> Equilibrium | None:
    """The equilibrium that the trajectory from `start` approaches, circles or leaves; or None.

    Args:
        system: The equations.
        start: The state at time 0, in the system's `shape`.
    """
    found = search_long_run(system, start)
    return found if isinstance(found, Equilibrium) else None


def search_long_run(system: System, start: ArrayLike) -> Equilibrium | Cycle | None:
    """As `find_equilibrium`, but this also reports a cycle that surrounds no equilibrium."""
    first = np.array(start, dtype=float).reshape(system.shape)
    end = _approach(system, first, _MAX_SOLVER_STEPS)
    if isinstance(end, Equilibrium):
        return end
    if end.stop:
        point = nearest_fixed_point(system, first)
        remark = f"The trajectory does not reach it: a species {end.stop.what}."
        if end.stop.is_numerical:
            remark = "The solver failed, so it is not known whether the trajectory reaches it."
        return _with_stability(system, point, remark) if point is not None and point.any() else None
    if end.period:
        stages = ", in its stages at least" if system.stages > 1 else ""
        remark = f"The trajectory cycles around it every {end.period} steps{stages}."
    elif end.is_growing or end.state.size > MAX_CHECKED_SIZE:
        return None
    else:
        remark = "The trajectory does not settle here: it cycles, or approaches very slowly."
    max_work = _MAX_SOLVER_STEPS * step_work(system)
    states, _ = states_at(system, end.state, np.arange(1, _AVERAGING_TIME), max_work)
    later = np.array([end.state, *states])
    point = nearest_fixed_point(system, later.mean(axis=0))
    if end.period or _oscillates(later):
        totals = species_totals(system, later.mean(axis=0))
        lasts = totals > _MIN_SHARE * totals.sum()
        if point is None or not species_totals(system, point)[lasts].all():
            return Cycle(lasts, end.period)
    return None if point is None else _with_stability(system, point, remark)


def quick_equilibrium(system: System, start: ArrayLike) -> Equilibrium | None:
    """The equilibrium that the trajectory from `start` reaches quickly, or None."""
    end = _approach(system, np.array(start, dtype=float).reshape(system.shape), _MAX_QUICK_STEPS)
    return end if isinstance(end, Equilibrium) else None


class _Unsettled(NamedTuple):
    """The end of a trajectory that reached no equilibrium."""

    state: Array
    stop: Incident | None = None
    period: int | None = None
    is_growing: bool = False


def _approach(system: System, state: Array, max_steps: float) -> Equilibrium | _Unsettled:
    """Solve for longer and longer times, until the trajectory is at a fixed point."""
    if known := system.known_equilibrium(state):
        return _with_stability(system, *known)
    # A rough cost of a unit of time, in entries of the state. Interactions add to it if there are
    # over 50 species, and an integrator is assumed to call the rule 20 times.
    cost = max(state.size, len(state) ** 2 / 50) * (20 if system.continuous else 1)
    steps, earlier = max_steps * (1 if system.continuous else CALLS_PER_SOLVER_STEP), state
    first, *longer = _DURATIONS
    with at_most(steps * step_work(system)):  # The block ends quietly when this work is used up.
        for duration in (first, *(time for time in longer if time * cost <= _MAX_COST)):
            path = solve(system, state, [min(duration, 1 + _MAX_COST // cost)])
            if path.stop:
                return _Unsettled(state, path.stop)
            earlier, state = state, path.state
            if state.size <= _MAX_CHEAP_SIZE or _is_slow(system, state):
                point = nearest_fixed_point(system, state)
                if point is not None and _has_arrived(system, state, point):
                    return _with_stability(system, point, None)
            if period := _period(system, state):
                return _Unsettled(state, period=period)
    return _Unsettled(state, is_growing=state.max() > 2 * earlier.max())


def _is_slow(system: System, state: Array) -> bool:
    return np.abs(system.change(state)).max() <= _SLOW_CHANGE * state.max()


def _period(system: System, state: Array) -> int | None:
    """In discrete time, the length of the short cycle that `state` is on, if there is one."""
    if system.continuous or state.size > _MAX_CHEAP_SIZE or _is_slow(system, state):
        return None
    later = system.rule(state)
    for steps in range(2, _MAX_PERIOD + 1):
        later = system.rule(later)
        if np.abs(later - state).max() <= _EXACT_RETURN * state.max():
            return steps
    return None


def _with_stability(system: System, state: Array, remark: str | None) -> Equilibrium:
    try:
        growth = fastest_growth(system, system.eigenvalues(state))
    except scipy.sparse.linalg.ArpackError:
        return Equilibrium(state, None, None, remark or "Its stability could not be determined.")
    if abs(growth) <= NEUTRAL:
        remark = remark or "It is neutral: some disturbances neither grow nor fade."
    leading = growth if system.continuous else growth + 1
    return Equilibrium(state, growth < -NEUTRAL, leading, remark)


def fastest_growth(system: System, eigenvalues: Array) -> float:
    """The fastest growth of a disturbance, from a Jacobian's eigenvalues. Negative is stable."""
    growth = eigenvalues.real if system.continuous else np.abs(eigenvalues) - 1
    return float(growth.max(initial=-np.inf))


def growth_within(system: System, state: Array, entries: Array) -> float:
    """The fastest growth of a disturbance of only the flagged `entries` of the flattened state."""
    block = system.jacobian(state)[np.ix_(entries, entries)]
    return fastest_growth(system, np.linalg.eigvals(block))


def _has_arrived(system: System, state: Array, point: Array) -> bool:
    """Whether `state` is near `point` and either attracted to it or no longer changing."""
    if not np.allclose(state, point, rtol=_NEAR, atol=_NEAR_IF_RARE * max(point.max(), 1e-6)):
        return False
    if state.size > MAX_CHECKED_SIZE or (np.abs(system.change(state)) <= NEUTRAL * state).all():
        return True
    alive = per_entry(system, species_totals(system, state) > 0)
    return growth_within(system, point, alive) <= NEUTRAL


def _oscillates(states: Array) -> bool:
    changes = np.diff(states, axis=0)
    rises, falls = np.maximum(changes, 0).sum(axis=0), np.maximum(-changes, 0).sum(axis=0)
    return bool(np.minimum(rises, falls).max() > _MIN_AMPLITUDE * states.max())
