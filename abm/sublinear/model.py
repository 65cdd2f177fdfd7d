"""The sublinear model as Mesa agents: the definition that the fast engines must match."""

import numpy as np

from abm.mesa_base.birth_death import BirthDeathCommunity, Breeder
from meanfield.base.arrays import PerSpecies
from meanfield.sublinear.parameters import SublinearParameters


class SublinearIndividual(Breeder):
    """As its species gets commoner it breeds more slowly; or, in logistic growth, dies faster.

    Args:
        model: The community that it lives in.
        species: The index of the species.
        cell: A cell of the Mesa grid.
    """

    def birth_rate(self, density: PerSpecies) -> float:
        p, i = self.model.parameters, self.species
        own = 1.0 if p.capacity is not None else (density[i] / p.scale[i]) ** (p.exponent - 1)
        return p.growth[i] * own + self.feel(np.maximum(-p.competition[i], 0), density)

    def death_rate(self, density: PerSpecies) -> float:
        p, i = self.model.parameters, self.species
        crowding = 0.0 if p.capacity is None else p.growth[i] * density[i] / p.capacity[i]
        harm = np.maximum(p.competition[i], 0)
        harm[i] = p.self_competition[i]
        return p.mortality[i] + crowding + self.feel(harm, density)

    def feel(self, strengths: PerSpecies, density: PerSpecies) -> float:
        """The per-capita rate that interactions of these strengths add up to.

        Args:
            strengths: The effect of each species on this one, (species,).
            density: Individuals per unit of size in the neighbourhood, (species,).
        """
        p = self.model.parameters
        response = density[self.species] ** (p.response_exponent - 1)
        return response * (strengths @ density**p.effect_exponent)


class SublinearModel(BirthDeathCommunity[SublinearParameters]):
    """Competitors that are born and die in continuous time.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    agent_type = SublinearIndividual
