"""Births and deaths of Mesa agents, event by event (Gillespie's direct method).

A patch is a region with uniform rates: one cell, or the whole world under global mixing.
"""

from typing import Any, TypeVar

from mesa.discrete_space import Cell

from abm.mesa_base.cells import CellCommunity
from abm.mesa_base.community import Individual
from abm.mesa_base.patches import Patches
from meanfield.base.arrays import PerSpecies

P = TypeVar("P", bound=Any)

_BIRTH, _DEATH = range(2)  # the last axis of the rates (patch, species, event)


class Breeder(Individual):
    """An individual whose rates depend on its species and the `density` of each species nearby.

    The model computes the rates of one individual, and uses them for all of its species that have
    the same neighbourhood. So the rates must not depend on anything else.

    Args:
        model: The community that it lives in.
        species: The index of the species.
        cell: A cell of the Mesa grid.
    """

    def birth_rate(self, density: PerSpecies) -> float:
        """Offspring per unit of time.

        Args:
            density: Individuals per unit of size in the neighbourhood, (species,).
        """
        raise NotImplementedError

    def death_rate(self, density: PerSpecies) -> float:
        """Deaths per individual and unit of time.

        Args:
            density: Individuals per unit of size in the neighbourhood, (species,).
        """
        raise NotImplementedError

    def reproduce(self) -> None:
        self.model.bear_young(self, 1)  # one offspring

    def die(self) -> None:
        self.model.strike_off(self)
        super().die()


class BirthDeathCommunity(CellCommunity[P]):
    """`Breeder` agents that give birth and die in continuous time.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    agent_type: type[Breeder]

    def prepare(self) -> None:
        self._patches = Patches(self.setup, stages=1, event_shape=(self.parameters.species, 2))

    def adopt(self, parameters: P) -> None:
        super().adopt(parameters)
        self._patches.outdate_all()

    def add(self, species: int, stage: int, cell: Cell) -> None:
        self._patches.add(self.agent_type(self, species, cell), self._index[cell])

    def strike_off(self, individual: Breeder) -> None:
        """Take an individual out of the counts from which rates are worked out.

        Args:
            individual: The individual that has died.
        """
        self._patches.remove(individual, self._index[individual.cell])

    def live_until(self, time: float) -> None:
        while self._update_rates() and (event := self._patches.next_event(self, time)):
            patch, species, birth_or_death = event
            individual = self._patches.choose(self, patch, species, stage=0)
            if birth_or_death == _BIRTH:
                individual.reproduce()
            else:
                individual.die()

    def _update_rates(self) -> bool:
        """Compute the rates again wherever densities have changed. False if the run has to stop."""
        patches = self._patches
        for patch in patches.pop_outdated():
            patches.rates[patch] = 0
            present = patches.counts[patch].nonzero()[0].tolist()
            if not present:
                continue
            density = patches.density(patch)
            for species in present:
                members = patches.members[patch, species, 0]
                births, deaths = members[0].birth_rate(density), members[0].death_rate(density)
                patches.rates[patch, species] = len(members) * births, len(members) * deaths
        return not self.stop
