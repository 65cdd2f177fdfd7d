"""The base of the Mesa models with one plant to a site: seed rain, and the lottery for a site."""

import numpy as np

from abm.base.setup import P, Setup
from abm.mesa_base.community import Community
from abm.space.kernel_sums import spread
from abm.space.placement import EMPTY, place_founders
from meanfield.base.arrays import FloatArray, IntArray


class SiteCommunity(Community[P]):
    """Plants, at most one to a site, that shed seeds into `seed_crop` [species, row, column].

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    on_sites = True

    def __init__(self, setup: Setup[P], rng: int | None = None) -> None:
        super().__init__(setup, rng)
        self.seed_crop = np.zeros((len(setup.initial), *self.layout.shape))
        self.suitability = setup.habitats.tolerates
        place_founders(self, has_map=True)

    def _store_kinds(self, kinds: IntArray, totals: IntArray) -> None:
        """Populate the empty grid from a map of kinds: species * stages + stage, or EMPTY."""
        for cell, position in self.position.items():
            if kinds[position] != EMPTY:
                species, stage = divmod(int(kinds[position]), totals.shape[1])
                self.add(species, stage, cell)

    def introduce(self, species: int, stage: int, count: int) -> None:
        sites = [cell for cell in self.position if self.tolerates(species, cell)]
        for cell in self.random.sample(sites, count):
            for plant in list(cell.agents):
                plant.die()
            self.add(species, stage, cell)

    def gather_seed(self) -> None:
        """Fill `seed_crop` with the seeds that the plants shed now."""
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
