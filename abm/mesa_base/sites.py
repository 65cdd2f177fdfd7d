"""The Mesa side of what the site models share: seed rain, and the lottery for a site."""

from typing import TypeVar

import numpy as np

from abm.base.setup import Setup
from abm.mesa_base.community import Community
from abm.space.kernel_sums import spread
from abm.space.placement import EMPTY, scatter
from meanfield.base.arrays import FloatArray, IntArray

P = TypeVar("P")


class SiteCommunity(Community[P]):
    """Plants, at most one to a site, that shed into `seed_crop` [species, row, column].

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    def __init__(self, setup: Setup[P], rng: int | None = None) -> None:
        super().__init__(setup, rng)
        species, stages, habitats = setup.initial.shape
        self.seed_crop = np.zeros((species, *self.layout.shape))
        self.suitability = setup.habitats.tolerates
        plants = setup.initial.reshape(-1, habitats)
        kinds = scatter(plants, self.layout, setup.habitats.sizes, self.rng)
        for cell, position in self.position.items():
            if kinds[position] != EMPTY:
                kind = int(kinds[position])
                self.add(kind // stages, kind % stages, cell)

    def introduce(self, species: int, stage: int, count: int) -> None:
        sites = [cell for cell in self.position if self.tolerates(species, cell)]
        for cell in self.random.sample(sites, count):
            for plant in list(cell.agents):
                plant.die()
            self.add(species, stage, cell)

    def gather_seed(self) -> None:
        self.seed_crop[:] = 0
        self.agents.do("shed_seed")

    def seed_rain(self, crop: FloatArray) -> FloatArray:
        """The mean number of viable seeds [row, column, species] that `crop` brings to a site.

        Args:
            crop: Seeds shed, (species, row, column).
        """
        rain = [spread(c, k, self.layout) for c, k in zip(crop, self.layout.dispersal, strict=True)]
        return np.stack(rain, axis=-1) * self.suitability.T[self.layout.habitat]

    def seeds_from(self, rain: FloatArray, seed_limited: bool) -> FloatArray | IntArray:
        """The seeds that arrive. Without seed limitation, only their proportions matter.

        Args:
            rain: The mean number of seeds, with species on the last axis.
            seed_limited: Whether a site can stay empty for lack of seeds.
        """
        return self.rng.poisson(rain) if seed_limited else rain

    def hold_lottery(self, seeds: list[float]) -> int | None:
        """The species whose seed wins a site; None if there is no seed.

        Args:
            seeds: Each species' seeds on the site.
        """
        ticket = self.random.random() * sum(seeds)
        for species, count in enumerate(seeds):
            if ticket < count:
                return species
            ticket -= count
        return None

    def occupant(self) -> IntArray:
        occupant = np.full(self.layout.shape, EMPTY, dtype=np.int16)
        for plant in self.agents:
            occupant[self.position[plant.cell]] = plant.species
        return occupant
