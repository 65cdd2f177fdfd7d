"""A user's own map or differential equation, as a `System`."""

import numpy as np

from meanfield import System, solve
from meanfield.base.fields import Array
from seedrain.base.errors import refusal
from seedrain.scenarios.own_model.declaration import abundances, equations_key
from seedrain.scenarios.own_model.parameters import OwnParameters


class OwnEquations(System):
    """The user's equations. Making this raises `InputError` if the model has none."""

    def __init__(self, parameters: OwnParameters) -> None:
        own = parameters.own
        if not (key := equations_key(own)):
            problem = "this command needs equations, and the model has none"
            raise refusal(own.name, f"{problem}; give either map or ode, or use extinction")
        self._own, self._key, self._rule = own, key, parameters.function(key)
        self.shape, self.continuous = (parameters.species,), parameters.continuous
        self._place = f"{own.name}: {key}"

    def rule(self, state: Array) -> Array:
        """Apply the user's function to each state.

        Imaginary parts are dropped, since the function may not take them. Derivatives then come
        from finite differences.
        """
        return np.apply_along_axis(self._apply, -1, state.real)

    def _apply(self, state: Array) -> Array:
        try:
            return np.atleast_1d(np.array(self._rule(state.copy()), dtype=float))
        except (ArithmeticError, ValueError) as error:
            problem = f"it fails at the abundances {state.tolist()} ({error})"
            raise refusal(self._place, f"{problem}; let it take any from zero up") from error

    def check(self, start: Array, times: Array) -> None:
        """Refuse equations whose solution cannot be abundances."""
        abundances(self._own, self._key, self._rule(start.copy()), len(start))
        with np.errstate(all="ignore"):
            path = solve(self, start, times).abundance
        if (negative := (path < -1e-9).any(axis=(1, 2))).any():
            raise refusal(
                self._place,
                f"an abundance is negative at time {times[negative][0]:g}; check that read divides "
                "by the size, and that a map returns the next abundances, not their change",
            )
