"""The individuals of the allee model."""

import numpy as np

from abm.base.engine import NO_FERTILITY
from abm.mesa_base.birth_death import Breeder
from meanfield.base.arrays import PerSpecies


class AlleeIndividual(Breeder):
    """Other species waste its matings and its resources; its own kind shelters it.

    Args:
        model: The community that it lives in.
        species: The index of the species.
        cell: A cell of the Mesa grid.
    """

    def birth_rate(self, density: PerSpecies) -> float:
        p, i = self.model.parameters, self.species
        suitors = p.interference[i] @ density
        if suitors <= 1e-9 * density[i]:
            self.model.report(NO_FERTILITY, i)
            return 0.0
        return density[i] / suitors + np.maximum(-p.competition[i], 0) @ density

    def death_rate(self, density: PerSpecies) -> float:
        p, i = self.model.parameters, self.species
        shelter = p.density_factor * density[i] ** p.exponent
        exposure = 1 / (1 + shelter) if p.response == "hyperbolic" else max(0, 1 - shelter)
        return p.mortality[i] * exposure + np.maximum(p.competition[i], 0) @ density
