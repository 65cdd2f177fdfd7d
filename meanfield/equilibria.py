"""The equilibrium that a community heads for, and its local stability."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import ArpackError

from meanfield.fields import Array
from meanfield.roots import entries_of, nearest_fixed_point
from meanfield.system import System
from meanfield.trajectory import solve

_STRETCHES = (200, 800, 3_000, 12_000, 48_000)
_MOST_WORK = 3e8
_SMALL = 100
"""The length of a state up to which solving for a root costs next to nothing."""
_NEUTRAL = 1e-9
"""An eigenvalue this close to the edge of stability is on it."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A fixed point.

    `stable` is local stability against every small disturbance, the arrival of an absent species
    included. `leading` is the Jacobian's largest eigenvalue: by modulus for a map, by real part
    in continuous time. Both are None if that eigenvalue could not be found.
    """

    state: Array
    stable: bool | None
    leading: float | None
    remark: str | None = None


def find_equilibrium(system: System, start: ArrayLike) -> Equilibrium | None:
    """The equilibrium that the trajectory from `start` approaches, circles or flees; or None."""
    state = first = np.array(start, dtype=float).reshape(system.shape)
    if known := system.known_equilibrium(state):
        return _assess(system, *known)
    # The cost of a unit of time, in entries of the state.
    cost = max(state.size, len(state) ** 2 / 50) * (20 if system.continuous else 1)
    remark = "The trajectory does not settle here: it cycles, or approaches very slowly."
    for stretch in (_STRETCHES[0], *(s for s in _STRETCHES[1:] if s * cost <= _MOST_WORK)):
        earlier, trajectory = state, solve(system, state, [min(stretch, 1 + _MOST_WORK // cost)])
        if trajectory.stop:
            point = nearest_fixed_point(system, first)
            remark = f"The trajectory does not reach it: a species {trajectory.stop.what}."
            return _assess(system, point, remark) if point is not None and point.any() else None
        state = trajectory.state
        if _is_worth_solving(system, state):
            point = nearest_fixed_point(system, state)
            if point is not None and _has_arrived(system, state, point):
                return _assess(system, point, None)
        if period := _period(system, state):
            remark = (
                f"The trajectory cycles around it every {period} steps, in its stages at least."
            )
            break
    else:
        if state.max() > 2 * earlier.max() or state.size > 4 * _SMALL:  # growing, or too dear
            return None
    point = nearest_fixed_point(system, _average_onward(system, state))
    return None if point is None else _assess(system, point, remark)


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
    except ArpackError:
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


def _average_onward(system: System, state: Array, steps: int = 120) -> Array:
    total = np.zeros(system.shape)
    for _ in range(steps):
        state = solve(system, state, [1]).state
        total += state / steps
    return total
