"""The tolerance model in one cell of a map."""

import numpy as np

from meanfield.base.fields import Array
from meanfield.base.local import LocalRule, SeedLottery, by_cell
from meanfield.base.sites import lottery_by_cell
from meanfield.tolerance.parameters import ToleranceParameters


class ToleranceRule(LocalRule):
    """The rates of `ToleranceEquations` for each cell. Only the lottery depends on neighbours."""

    on_sites, feels_density = True, False

    def __init__(self, parameters: ToleranceParameters) -> None:
        p = self._parameters = parameters
        self.shape, self.continuous = (p.species, 1), p.continuous
        self.displaces = p.continuous and p.recruitment is None
        self.suitability = p.habitat_fecundity
        if p.habitat_dispersal is not None:
            self.exchange = p.habitat_dispersal * np.ones((p.species, 1, 1))
        elif not p.continuous:
            self.lottery = SeedLottery(p.fecundity, p.seed_limited)

    def per_capita(self, density: Array) -> tuple[Array, Array]:
        p, axes = self._parameters, density.ndim - 2
        # In continuous time a plant dies at a rate. An annual survives with probability 0.
        fates = np.full((p.species, 1, 1), -p.mortality if p.continuous else 0.0)
        return by_cell(p.fecundity[:, None], axes), by_cell(fates, axes)

    def recruits(self, rain: Array) -> Array:
        p = self._parameters
        wins = lottery_by_cell(rain, p.seed_limited and not self.displaces)[:, None]
        if not p.continuous:
            return wins
        return wins * (p.mortality if p.recruitment is None else p.recruitment)
