"""What every model's equations provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from meanfield.fields import Array

_COMPLEX_STEP = 1e-150
_BATCH_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Strain:
    """A state that the equations were not made for. A `fatal` one ends the trajectory."""

    what: str
    species: int
    fatal: bool = False


class System(ABC):
    """Mean-field equations. A state has axes species[, stage][, habitat], as `shape` gives them."""

    shape: tuple[int, ...]
    stages = 1

    @abstractmethod
    def rule(self, state: Array) -> Array:
        """The next state.

        Must accept leading batch axes and complex numbers: `jacobian` differentiates through it.
        """

    def strain(self, state: Array) -> Strain | None:
        """What, if anything, is wrong with applying the rule to `state`."""
        return None

    def known_equilibrium(self, start: Array) -> tuple[Array, str | None] | None:
        """The equilibrium reached from `start` and a remark on it, if a closed form gives it."""
        return None

    def abundance(self, state: Array) -> Array:
        """`state` summed over habitats: (species, stage)."""
        return state.reshape(self.shape[0], self.stages, -1).sum(axis=2)

    def jacobian(self, state: Array) -> Array:
        """The rule's derivative over the flattened state, exact to rounding (complex step)."""
        count = state.size
        batch = max(1, _BATCH_ENTRIES // count)
        columns = []
        for first in range(0, count, batch):
            nudges = np.eye(min(batch, count - first), count, first).reshape(-1, *self.shape)
            change = self.rule(state + 1j * _COMPLEX_STEP * nudges).imag / _COMPLEX_STEP
            columns.append(change.reshape(-1, count))
        return np.concatenate(columns).T

    def eigenvalues(self, state: Array) -> Array:
        """The Jacobian's eigenvalues, or at least all that bear on stability."""
        return np.linalg.eigvals(self.jacobian(state))
