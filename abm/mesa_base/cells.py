"""The base of the Mesa models in which a cell can hold many individuals."""

from bisect import bisect
from functools import partial
from typing import Any, TypeVar

import numpy as np
from mesa.discrete_space import Cell

from abm.base.jit import Array
from abm.base.kernels import Kernel
from abm.base.setup import Setup, Space
from abm.mesa_base.community import Community, Individual
from abm.space.kernel_sums import LinkCache, within_reach
from abm.space.placement import place_founders

P = TypeVar("P", bound=Any)


def _landings(kernel: Kernel, space: Space, home: tuple[int, int]) -> tuple[Array, Array]:
    """Cells where young can land, and cumulative probabilities. Young that miss them are lost."""
    cells, probabilities = within_reach(home, kernel, space)
    return cells, np.cumsum(probabilities)


class CellCommunity(Community[P]):
    """Individuals stay in the cell where they settle.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    def __init__(self, setup: Setup[P], rng: int | None = None) -> None:
        super().__init__(setup, rng)
        self._cells = list(self.position)
        self._index = {cell: y * self.layout.shape[1] + x for cell, (y, x) in self.position.items()}
        self._cell_of = {index: cell for cell, index in self._index.items()}
        by_kernel = {
            kernel: LinkCache(partial(_landings, kernel, self.layout), self.layout.shape[1])
            for kernel in self.layout.dispersal
        }
        self._landings = [by_kernel[kernel] for kernel in self.layout.dispersal]
        self.prepare()
        place_founders(self, has_map=True)

    def prepare(self) -> None:
        """Set up whatever `add` needs, before the founders are added."""

    def introduce(self, species: int, stage: int, count: int) -> None:
        if self.has_room_for(count, species):
            for cell in self._choose_cells(self._cells, species, count):
                self.add(species, stage, cell)

    def bear_young(self, parent: Individual, young: int, stage: int = 0) -> None:
        """The young disperse, and those that land where they can settle do so.

        Args:
            parent: The individual that breeds.
            young: The number of offspring.
            stage: The index of the life stage in which they start.
        """
        species, home = parent.species, parent.cell
        if young and self.has_room_for(young, species):
            # A global kernel is the same from every cell, so one entry of the cache serves all.
            origin = 0 if self.layout.dispersal[species].is_global else self._index[home]
            cells, cumulative = self._landings[species][origin]
            for _ in range(young):
                landing = bisect(cumulative.data, self.random.random())
                cell = self._cell_of[cells.item(landing)] if landing < len(cells) else None
                if cell is not None and self._can_settle(species, cell):
                    self.add(species, stage, cell)

    def _can_settle(self, species: int, cell: Cell) -> bool:
        """Without a map, a species' tolerance is the probability that an offspring settles."""
        if self.setup.space:
            return self.tolerates(species, cell)
        return self.random.random() < self.parameters.tolerance[species]
