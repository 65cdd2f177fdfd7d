"""The allee model as Mesa agents: the definition that the fast engines must match."""

import numpy as np

from abm.base.engine import NO_FERTILITY, ZERO_DENOMINATOR
from abm.mesa_base.birth_death import BirthDeathCommunity, Breeder
from meanfield.allee.parameters import AlleeParameters
from meanfield.base.arrays import PerSpecies


class AlleeIndividual(Breeder):
    """Other species disturb its mating and compete with it; its own species lowers its mortality.

    Args:
        model: The community that it lives in.
        species: The index of the species.
        cell: A cell of the Mesa grid.
    """

    def birth_rate(self, density: PerSpecies) -> float:
        p, i = self.model.parameters, self.species
        partners = p.interference[i] @ density  # all that it may court, of any species
        if partners <= ZERO_DENOMINATOR * density[i]:
            self.model.report(NO_FERTILITY, i)
            return 0.0
        return density[i] / partners + np.maximum(-p.competition[i], 0) @ density

    def death_rate(self, density: PerSpecies) -> float:
        p, i = self.model.parameters, self.species
        relief = p.density_factor * density[i] ** p.exponent  # lowers mortality: the Allee effect
        factor = 1 / (1 + relief) if p.response == "hyperbolic" else max(0, 1 - relief)
        return p.mortality[i] * factor + np.maximum(p.competition[i], 0) @ density


class AlleeModel(BirthDeathCommunity[AlleeParameters]):
    """Competitors that are born and die in continuous time.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    agent_type = AlleeIndividual
