"""The meadow in one cell of a map."""

import numpy as np

from meanfield.base.arrays import TINY
from meanfield.base.crowding import crowded_by_cell
from meanfield.base.fields import Array
from meanfield.base.local import LocalRule, by_cell
from meanfield.base.sites import lottery_by_cell
from meanfield.meadow.parameters import MeadowParameters


class MeadowRule(LocalRule):
    """The rates of `MeadowEquations`, from the densities (species, stage, ...) around each cell."""

    on_sites = True

    def __init__(self, parameters: MeadowParameters) -> None:
        p = self._parameters = parameters
        self.shape = (p.species, 2)
        competes = p.fertility_competition.any() or p.survival_competition.any()
        self.feels_density = bool(competes or p.density_factor or p.exponent != 1)

    def per_capita(self, density: Array) -> tuple[Array, Array]:
        p, axes, adults = self._parameters, density.ndim - 2, density[:, 1]
        fecundity = by_cell(p.fecundity, axes) * (adults + TINY) ** (p.exponent - 1)
        survival = 1 - by_cell(1 - p.adult_survival, axes) / (1 + p.density_factor * adults)
        return crowded_by_cell(p, density, fecundity, survival, by_cell(p.maturation, axes))

    def recruits(self, rain: Array) -> Array:
        p = self._parameters
        stages = by_cell(np.stack([1 - p.precocity, p.precocity], axis=1), rain.ndim - 1)
        return lottery_by_cell(rain, p.seed_limited)[:, None] * stages
