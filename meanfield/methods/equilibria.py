"""The equilibrium that a community heads for, and its local stability."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from meanfield.base.arrays import State
from meanfield.base.fields import Array
from meanfield.base.system import System
from meanfield.base.work import at_most
from meanfield.methods.roots import entries_of, nearest_fixed_point
from meanfield.methods.stepping import CALLS_PER_SOLVER_STEP, Incident, step_work
from meanfield.methods.trajectory import solve, states_at

_STRETCHES = (200, 800, 3_000, 12_000, 48_000)
_MOST_WORK = 3e8
_MOST_SOLVER_STEPS = 15_000
"""A trajectory that settles needs far fewer; a cycle would use any number."""
_AVERAGED = 120
"""Units of time over which a cycle is averaged, to start the search for its centre."""
_SMALL = 100
"""The length of a state up to which solving for a root costs next to nothing."""
_NOTICEABLE = 1e-6
"""A species with a smaller share of all abundance is taken to be on its way out."""
_SWING = 0.01
"""A trajectory cycles if an abundance both rises and falls by this share of the largest one."""
_NEUTRAL = 1e-9
"""An eigenvalue this close to the edge of stability is on it."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A fixed point.

    `stable` is local stability against every small disturbance, the arrival of an absent species
    included. `leading` is the Jacobian's largest eigenvalue: by modulus for a map, by real part
    in continuous time. Both are None if that eigenvalue could not be found.

    Args:
        state: Abundances, in the system's `shape`.
        stable: Whether every small disturbance fades.
        leading: The Jacobian's leading eigenvalue.
        remark: A sentence for readers, if the equilibrium needs one.
    """

    state: State
    stable: bool | None
    leading: float | None
    remark: str | None = None


class Cycle(NamedTuple):
    """A trajectory that keeps moving, around no fixed point of the species that it keeps."""

    lasts: Array
    """By species."""
    period: int | None
    """In steps, if it is short."""


def find_equilibrium(system: System, start: ArrayLike) -> Equilibrium | None:
    """The equilibrium that the trajectory from `start` approaches, circles or flees; or None.

    Args:
        system: The equations.
        start: The state at time 0, in the system's `shape`.
    """
    found = search_long_run(system, start)
    return found if isinstance(found, Equilibrium) else None


def search_long_run(system: System, start: ArrayLike) -> Equilibrium | Cycle | None:
    """As `find_equilibrium`, but this also tells of a cycle that has no equilibrium within it."""
    first = np.array(start, dtype=float).reshape(system.shape)
    end = _approach(system, first, _MOST_SOLVER_STEPS)
    if isinstance(end, Equilibrium):
        return end
    if end.stop:
        point = nearest_fixed_point(system, first)
        remark = f"The trajectory does not reach it: a species {end.stop.what}."
        if end.stop.is_numerical:
            remark = "The solver failed, so it is not known whether the trajectory reaches it."
        return _assess(system, point, remark) if point is not None and point.any() else None
    if end.period:
        stages = ", in its stages at least" if system.stages > 1 else ""
        remark = f"The trajectory cycles around it every {end.period} steps{stages}."
    elif end.is_growing or end.state.size > 4 * _SMALL:  # or too dear
        return None
    else:
        remark = "The trajectory does not settle here: it cycles, or approaches very slowly."
    onward = _states_onward(system, end.state)
    point = nearest_fixed_point(system, onward.mean(axis=0))
    if end.period or _swings(onward):
        totals = system.abundance(onward.mean(axis=0)).sum(axis=1)
        lasts = totals > _NOTICEABLE * totals.sum()
        if point is None or not system.abundance(point).sum(axis=1)[lasts].all():
            return Cycle(lasts, end.period)
    return None if point is None else _assess(system, point, remark)


def settle(system: System, start: ArrayLike) -> Equilibrium | None:
    """The equilibrium at which the trajectory soon comes to rest, if it does."""
    state = np.array(start, dtype=float).reshape(system.shape)
    end = _approach(system, state, _MOST_SOLVER_STEPS / 5)
    return end if isinstance(end, Equilibrium) else None


class _Unsettled(NamedTuple):
    state: Array
    stop: Incident | None = None
    period: int | None = None
    is_growing: bool = False


def _approach(system: System, state: Array, most_steps: float) -> Equilibrium | _Unsettled:
    """Follow the trajectory over longer and longer stretches."""
    if known := system.known_equilibrium(state):
        return _assess(system, *known)
    # The cost of a unit of time, in entries of the state.
    cost = max(state.size, len(state) ** 2 / 50) * (20 if system.continuous else 1)
    steps, earlier = most_steps * (1 if system.continuous else CALLS_PER_SOLVER_STEP), state
    with at_most(steps * step_work(system)):
        for stretch in (_STRETCHES[0], *(s for s in _STRETCHES[1:] if s * cost <= _MOST_WORK)):
            path = solve(system, state, [min(stretch, 1 + _MOST_WORK // cost)])
            if path.stop:
                return _Unsettled(state, path.stop)
            earlier, state = state, path.state
            if _is_worth_solving(system, state):
                point = nearest_fixed_point(system, state)
                if point is not None and _has_arrived(system, state, point):
                    return _assess(system, point, None)
            if period := _period(system, state):
                return _Unsettled(state, period=period)
    return _Unsettled(state, is_growing=state.max() > 2 * earlier.max())


def _is_worth_solving(system: System, state: Array) -> bool:
    return state.size <= _SMALL or np.abs(system.change(state)).max() <= 1e-5 * state.max()


def _period(system: System, state: Array) -> int | None:
    """The length of the short cycle that a map has settled on."""
    later = state
    for steps in range(1, 1 if system.continuous or state.size > _SMALL else 9):
        later = system.rule(later)
        if np.abs(later - state).max() <= (1e-5 if steps == 1 else 1e-10) * state.max():
            return steps if steps > 1 else None
    return None


def _assess(system: System, state: Array, remark: str | None) -> Equilibrium:
    try:
        growth = growth_of(system, system.eigenvalues(state))
    except scipy.sparse.linalg.ArpackError:
        return Equilibrium(state, None, None, remark or "Its stability could not be determined.")
    if abs(growth) <= _NEUTRAL:
        remark = remark or "It is neutral: some disturbances neither grow nor fade."
    return Equilibrium(state, growth < -_NEUTRAL, growth + (not system.continuous), remark)


def growth_of(system: System, eigenvalues: Array) -> float:
    """Above zero if some disturbance grows."""
    growth = eigenvalues.real if system.continuous else np.abs(eigenvalues) - 1
    return float(growth.max(initial=-np.inf))


def _has_arrived(system: System, state: Array, point: Array) -> bool:
    """Whether `state` is near `point` and either drawn to it or already at rest."""
    if not np.allclose(state, point, rtol=1e-3, atol=1e-4 * max(point.max(), 1e-6)):
        return False
    if state.size > 4 * _SMALL or (np.abs(system.change(state)) <= 1e-9 * state).all():
        return True
    alive = entries_of(system, system.abundance(state).sum(axis=1) > 0)
    within = system.jacobian(point)[np.ix_(alive, alive)]
    return growth_of(system, np.linalg.eigvals(within)) <= _NEUTRAL


def _states_onward(system: System, start: Array) -> Array:
    """A state for each unit of time, as far as the equations and the work allow."""
    most_work = _MOST_SOLVER_STEPS * step_work(system)
    return np.array([start, *states_at(system, start, np.arange(1, _AVERAGED), most_work)[0]])


def _swings(states: Array) -> bool:
    changes = np.diff(states, axis=0)
    rises, falls = np.maximum(changes, 0).sum(axis=0), np.maximum(-changes, 0).sum(axis=0)
    return bool(np.minimum(rises, falls).max() > _SWING * states.max())
