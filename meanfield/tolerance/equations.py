"""Haegeman's eq. 6, and eq. 10 without seed limitation."""

import numpy as np
from numpy.typing import ArrayLike

from meanfield.fields import Array
from meanfield.sites import chance_per_seed, lottery, nested_habitats
from meanfield.system import System
from meanfield.tolerance.equilibrium import stable_occupancies, twins
from meanfield.tolerance.parameters import ToleranceParameters


class ToleranceEquations(System):
    """The state is the share of all sites that each species holds in each habitat.

    Habitats run from the mildest to the harshest.
    """

    def __init__(self, parameters: ToleranceParameters) -> None:
        self.parameters = parameters
        self._sizes, tolerates = nested_habitats(parameters.tolerance)
        self._fecundity = parameters.fecundity[:, None] * tolerates
        self.shape = self._fecundity.shape

    def spread(self, occupancy: ArrayLike) -> Array:
        """A state in which each species' total `occupancy` is spread evenly over its habitats."""
        room = self._sizes * (self._fecundity > 0)
        shares = room / np.maximum(room.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return np.asarray(occupancy)[:, None] * shares

    def rule(self, state: Array) -> Array:
        rain = self._fecundity * state.sum(axis=-1, keepdims=True)
        return self._sizes * lottery(rain, self.parameters.seed_limited)

    def known_equilibrium(self, start: Array) -> tuple[Array, str | None]:
        totals = start.sum(axis=1)
        occupancy = stable_occupancies(self.parameters, totals)
        remark = None
        if any(
            np.count_nonzero(twins(self.parameters, int(i))) > 1 for i in np.flatnonzero(occupancy)
        ):
            remark = (
                "The equilibrium is not unique: species with identical traits keep the "
                "proportions in which they started."
            )
        return self.rule(self.spread(occupancy)), remark

    def eigenvalues(self, state: Array) -> Array:
        """The rule depends on species' totals alone, so its other eigenvalues are zero."""
        step = 1e-150
        nudged = state.sum(axis=1) + 1j * step * np.eye(self.shape[0])
        per_seed = chance_per_seed(nudged @ self._fecundity, self.parameters.seed_limited)
        following = nudged * ((self._sizes * per_seed) @ self._fecundity.T)
        return np.linalg.eigvals(following.imag / step)
