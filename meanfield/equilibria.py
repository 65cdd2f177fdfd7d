"""The equilibrium that a community heads for, and its local stability."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import root

from meanfield.fields import Array
from meanfield.system import System
from meanfield.trajectory import solve

_STRETCHES = (200, 800, 3_000, 12_000, 48_000)
_NEUTRAL = 1e-9
"""An eigenvalue this close to the edge of stability is on it."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A fixed point.

    `stable` is local stability against every small disturbance, the arrival of an absent species
    included. `leading` is the largest modulus among the Jacobian's eigenvalues.
    """

    state: Array
    stable: bool
    leading: float
    remark: str | None = None


def find_equilibrium(system: System, start: ArrayLike) -> Equilibrium | None:
    """The equilibrium that the trajectory from `start` approaches or circles; None if none."""
    state = np.array(start, dtype=float).reshape(system.shape)
    if known := system.known_equilibrium(state):
        return _assess(system, *known)
    for stretch in _STRETCHES:
        trajectory = solve(system, state, [stretch])
        if trajectory.stop:
            return None
        state = trajectory.state
        point = _polish(system, state)
        if point is not None and _has_arrived(system, state, point):
            return _assess(system, point, None)
    point = _polish(system, _average_onward(system, state))
    if point is None:
        return None
    remark = "The trajectory does not settle here: it cycles, or approaches very slowly."
    return _assess(system, point, remark)


def _assess(system: System, state: Array, remark: str | None) -> Equilibrium:
    leading = float(np.abs(system.eigenvalues(state)).max())
    if abs(leading - 1) <= _NEUTRAL:
        remark = remark or "The equilibrium is neutral: some disturbances neither grow nor fade."
    return Equilibrium(state, leading < 1 - _NEUTRAL, leading, remark)


def _has_arrived(system: System, state: Array, point: Array) -> bool:
    """Whether `state` is near `point` and either drawn to it or already at rest."""
    if not np.allclose(state, point, rtol=1e-3, atol=1e-4 * max(point.max(), 1e-6)):
        return False
    if np.allclose(system.rule(state), state, rtol=1e-12, atol=0):
        return True
    alive = _entries_of(system, system.abundance(state).sum(axis=1) > 0)
    within = system.jacobian(point)[np.ix_(alive, alive)]
    return bool(np.abs(np.linalg.eigvals(within)).max() <= 1 + _NEUTRAL)


def _polish(system: System, state: Array) -> Array | None:
    """The fixed point near `state`, dropping species that the solver drives to zero or below."""
    totals = system.abundance(state).sum(axis=1)
    floor = 1e-9 * max(totals.max(), 1e-3)
    present = totals > floor
    while present.any():
        point = _solve_within(system, state, _entries_of(system, present))
        if point is None:
            return None
        gone = present & (system.abundance(point).sum(axis=1) <= floor)
        if not gone.any():
            return np.maximum(point, 0) if point.min() > -floor else None
        present &= ~gone
    return np.zeros(system.shape)


def _solve_within(system: System, state: Array, free: Array) -> Array | None:
    def embed(values: Array) -> Array:
        point = np.zeros(state.size)
        point[free] = values
        return point.reshape(system.shape)

    def residual(values: Array) -> Array:
        return system.rule(embed(values)).ravel()[free] - values

    def slope(values: Array) -> Array:
        return system.jacobian(embed(values))[np.ix_(free, free)] - np.eye(len(values))

    guess = state.ravel()[free]
    small = 1e-13 * guess.max()
    # On a line of equilibria the Jacobian is singular, and a solver would slide along the line.
    if np.abs(residual(guess)).max() <= small:
        return embed(guess)
    with np.errstate(all="ignore"):
        found = root(residual, guess, jac=slope, tol=1e-13)
    return embed(found.x) if np.abs(found.fun).max() <= 1e3 * small else None


def _entries_of(system: System, species: Array) -> Array:
    """The flattened state's entries that belong to the flagged species."""
    return np.repeat(species, np.prod(system.shape[1:], dtype=int))


def _average_onward(system: System, state: Array, steps: int = 120) -> Array:
    total = np.zeros(system.shape)
    for _ in range(steps):
        state = solve(system, state, [1]).state
        total += state
    return total / steps
