"""The Mesa side of what the site models share: seed rain, and the lottery for a site."""

from typing import TypeVar

import numpy as np
from mesa.discrete_space import Cell

from abm.community import Community
from abm.compiled import Array
from abm.dispersal import Kernel, offsets
from abm.placement import EMPTY, scatter
from abm.setup import Setup, Space

P = TypeVar("P")


class SiteCommunity(Community[P]):
    """Plants, at most one to a site, that shed into `seed_crop` [species, row, column]."""

    def __init__(self, setup: Setup[P], rng: int | None = None) -> None:
        super().__init__(setup, rng)
        species, stages, habitats = setup.initial.shape
        self.seed_crop = np.zeros((species, *self.layout.shape))
        plants = setup.initial.reshape(-1, habitats)
        kinds = scatter(plants, self.layout, setup.habitats.sizes, self.rng)
        for cell, position in self.position.items():
            if kinds[position] != EMPTY:
                kind = int(kinds[position])
                self.add(kind // stages, kind % stages, cell)

    def add(self, species: int, stage: int, cell: Cell) -> None:
        """Put a new plant on `cell`."""
        raise NotImplementedError

    def disperse_seed(self) -> Array:
        """The mean number of viable seeds [row, column, species] that the crop brings to a site."""
        rain = np.stack(
            [
                spread(crop, kernel, self.layout)
                for crop, kernel in zip(self.seed_crop, self.layout.dispersal, strict=True)
            ],
            axis=-1,
        )
        self.seed_crop[:] = 0
        return rain * self.setup.habitats.tolerates.T[self.layout.habitat]

    def hold_lottery(self, rain: list[float], seed_limited: bool = True) -> int | None:
        """The species whose seed wins a site with this mean `rain`; None if no seed arrives."""
        seeds = [self.rng.poisson(mean) for mean in rain] if seed_limited else rain
        if not any(seeds):
            return None
        return self.random.choices(range(len(seeds)), weights=seeds)[0]

    def occupant(self) -> Array:
        occupant = np.full(self.layout.shape, EMPTY, dtype=np.int16)
        for plant in self.agents:
            occupant[self.position[plant.cell]] = plant.species
        return occupant


def spread(layer: Array, kernel: Kernel, space: Space) -> Array:
    """What each cell receives when every cell's amount in `layer` is shared out by `kernel`."""
    if kernel.is_global:
        return np.full(space.shape, layer.sum() / len(space.cells_by_habitat))
    down, across, chances = offsets(kernel, space.shape, space.wrap)
    margin = int(max(np.abs(down).max(), np.abs(across).max()))
    padded = np.pad(layer, margin, "wrap") if space.wrap else np.pad(layer, margin)
    rows, columns = space.shape
    received = np.zeros(space.shape)
    for top, left, chance in zip(margin - down, margin - across, chances, strict=True):
        received += chance * padded[top : top + rows, left : left + columns]
    return received
