"""Find the fixed point near a state by root finding, after removing species that are dying out."""

from collections.abc import Callable

import numpy as np
import scipy

from meanfield.base.arrays import TINY, Array
from meanfield.base.derivatives import derivative
from meanfield.base.system import (
    MAX_DENSE,
    PerCapitaSystem,
    System,
    embed,
    per_entry,
    species_totals,
)
from meanfield.methods.stepping import UNBOUNDED

_MAX_MINPACK_SIZE = 200  # MINPACK's factorisation is slow for more unknowns.
_TOLERANCE = 1e-10  # At a root, abundances change by less than this share per unit of time.
_EXTINCT = 1e-9  # A species below this share of the commonest species counts as absent.
_MIN_SCALE = 1e-3  # The commonest species is taken to have at least this abundance.
_MIN_DECLINE = 1e-8  # A slower per-capita decline may be the error of the trajectory.
_NEWTON_STEPS = 30  # Each step is cheap, and a close guess should need fewer.


def nearest_fixed_point(system: System, state: Array) -> Array | None:
    """The fixed point near `state`, or None if none is found."""
    if isinstance(system, PerCapitaSystem):
        return _solve_in_logs(system, state)
    totals = species_totals(system, state)
    floor = _EXTINCT * max(totals.max(), _MIN_SCALE)
    present = totals > floor
    while present.any():  # `most()` is 0 in the habitats where a species cannot live.
        point = _solve_for(system, state, per_entry(system, present) & (system.most().ravel() > 0))
        if point is None:
            return None
        gone = present & (species_totals(system, point) <= floor)
        if not gone.any():
            return np.maximum(point, 0) if point.min() > -floor else None
        present &= ~gone
    return np.zeros(system.shape)


def _solve_for(system: System, state: Array, free: Array) -> Array | None:
    """Solve for the entries flagged as `free`, with all other entries at zero."""

    def to_state(values: Array) -> Array:
        return embed(values, free).reshape(*values.shape[:-1], *system.shape)

    def residual(values: Array) -> Array:
        change = system.change(to_state(values)).reshape(*values.shape[:-1], -1)[..., free]
        return change + (values - guess) @ conserved.T @ conserved  # Keep conserved totals.

    guess, conserved = state.ravel()[free], system.conserved()[:, free]
    root = _root(residual, guess, _TOLERANCE * guess.max())
    return None if root is None else to_state(root)


def _solve_in_logs(system: PerCapitaSystem, state: Array) -> Array | None:
    """Solve for zero per-capita growth.

    A rare species may be at equilibrium, so only declining species are removed: those below a
    millionth of the commonest, then a thousandth, and then all, until a root is found.
    """
    declining = system.growth(state + TINY) < -_MIN_DECLINE
    for rare in (1e-6 * max(state.max(), _MIN_SCALE), 1e-3 * state.max(), np.inf):
        free = (state > 0) & ~(declining & (state < rare))
        if not free.any():
            return np.zeros(system.shape)

        def growth(logs: Array, free: Array = free) -> Array:
            return system.growth(embed(np.exp(logs), free) + TINY)[..., free]

        root = _root(growth, np.log(state[free]), _TOLERANCE)
        # Reject a false root, where growth merely tends to zero as abundance tends to infinity.
        if root is not None and root.max() < np.log(UNBOUNDED):
            return embed(np.exp(root), free)
    return None


def _root(function: Callable[[Array], Array], guess: Array, tolerance: float) -> Array | None:
    # On a line of equilibria the Jacobian is singular, and a solver would slide along the line.
    error = np.abs(function(guess)).max()
    if error <= tolerance / 100 or guess.size > MAX_DENSE:
        return guess if error <= tolerance else None
    with np.errstate(all="ignore"):
        if guess.size <= _MAX_MINPACK_SIZE:
            root = scipy.optimize.root(
                function, guess, jac=lambda x: derivative(function, x), tol=1e-13
            ).x
        else:  # The guess is close, so Newton steps with a fixed Jacobian are enough.
            factors = scipy.linalg.lu_factor(derivative(function, guess), check_finite=False)
            root = guess
            for _ in range(_NEWTON_STEPS):
                root = root - scipy.linalg.lu_solve(factors, function(root), check_finite=False)
        return root if np.abs(function(root)).max() <= tolerance else None
