"""The equilibrium that a community heads for, and its local stability."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import ArpackError

from meanfield.fields import Array
from meanfield.roots import entries_of, nearest_fixed_point
from meanfield.system import MOST_DENSE, System
from meanfield.trajectory import solve

_STRETCHES = (200, 800, 3_000, 12_000, 48_000)
_MOST_WORK = 3e8
"""Time followed, times the length of the state."""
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
    for stretch in _STRETCHES:
        if stretch * state.size > _MOST_WORK:
            break
        trajectory = solve(system, state, [stretch])
        if trajectory.stop:
            point = nearest_fixed_point(system, first)
            remark = f"The trajectory does not reach it: a species {trajectory.stop.what}."
            return _assess(system, point, remark) if point is not None and point.any() else None
        state = trajectory.state
        point = nearest_fixed_point(system, state)
        if point is not None and _has_arrived(system, state, point):
            return _assess(system, point, None)
    point = nearest_fixed_point(system, _average_onward(system, state))
    remark = "The trajectory does not settle here: it cycles, or approaches very slowly."
    return None if point is None else _assess(system, point, remark)


def _assess(system: System, state: Array, remark: str | None) -> Equilibrium:
    try:
        growth = _growth(system, system.eigenvalues(state))
    except ArpackError:
        return Equilibrium(state, None, None, remark or "Its stability could not be determined.")
    if abs(growth) <= _NEUTRAL:
        remark = remark or "It is neutral: some disturbances neither grow nor fade."
    return Equilibrium(state, growth < -_NEUTRAL, growth + (not system.continuous), remark)


def _growth(system: System, eigenvalues: Array) -> float:
    """Above zero if some disturbance grows."""
    return float(eigenvalues.real.max() if system.continuous else np.abs(eigenvalues).max() - 1)


def _has_arrived(system: System, state: Array, point: Array) -> bool:
    """Whether `state` is near `point` and either drawn to it or already at rest."""
    if not np.allclose(state, point, rtol=1e-3, atol=1e-4 * max(point.max(), 1e-6)):
        return False
    if state.size > MOST_DENSE or (np.abs(system.change(state)) <= 1e-9 * state).all():
        return True
    alive = entries_of(system, system.abundance(state).sum(axis=1) > 0)
    within = system.jacobian(point)[np.ix_(alive, alive)]
    return _growth(system, np.linalg.eigvals(within)) <= _NEUTRAL


def _average_onward(system: System, state: Array, steps: int = 120) -> Array:
    total = np.zeros(system.shape)
    for _ in range(steps if state.size <= MOST_DENSE else 0):
        state = solve(system, state, [1]).state
        total += state / steps
    return total if total.any() else state
