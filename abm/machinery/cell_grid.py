"""Crowding and dispersal for the fast engines on a map of cells, where time goes in steps.

When Poisson broods disperse young by young, the numbers that arrive in the cells are independent
Poisson counts. So these engines disperse the expected young, and draw each cell's arrivals once.
"""

import numpy as np

from abm.base.engine import RUNAWAY
from abm.base.habitats import OUTSIDE
from abm.base.jit import Array
from abm.base.setup import P, Setup
from abm.machinery.cell_engines import CellMap
from abm.machinery.convolution import Convolution, Neighbourhood
from abm.machinery.samplers import Sampler, add_arrivals


class CellGrid(CellMap[P]):
    """Here `_counts` is (species, stage, row, column), so that kernels can work on whole layers.

    `_nearby` has the same axes, and holds the counts summed over each cell's neighbourhood.
    """

    _sampler: Sampler  # A subclass makes it, with a table for each constant probability it uses.

    def __init__(self, setup: Setup[P], seed: int) -> None:
        super().__init__(setup, seed)
        space = setup.grid
        self._neighbourhood = Neighbourhood(setup)
        self._disperse = {kernel: Convolution(kernel, space) for kernel in set(space.dispersal)}
        can_settle = setup.habitats.tolerates[:, space.habitat] & (space.habitat != OUTSIDE)
        self._can_settle = np.ascontiguousarray(can_settle).reshape(len(can_settle), -1)
        self._nearby, self._landed = np.zeros(self._counts.shape), np.empty(space.shape)

    def _empty_counts(self) -> Array:
        return np.zeros((*self._totals.shape, *self.setup.grid.shape), dtype=np.int64)

    def cell_counts(self) -> Array:
        return self._counts.transpose(2, 3, 0, 1)

    def _by_cell(self, layers: Array) -> Array:
        """A view of layers with the axes (species, stage, cell)."""
        return layers.reshape(*self._totals.shape, -1)

    def _count_nearby(self, i: int, stage: int) -> None:
        self._neighbourhood.spread(self._counts[i, stage], self._nearby[i, stage])

    def _add_young(self, i: int, stage: int, born: Array, immigrants: Array | None = None) -> None:
        """Disperse the young of species i, and add those that settle.

        `born` is a map of the expected young, and `immigrants` a map of their expected density.
        """
        landed = self._disperse[self.setup.grid.dispersal[i]](born, self._landed).ravel()
        if immigrants is not None:
            landed += self.setup.cell_area * immigrants.ravel()
        room, can_settle = self.setup.ceiling - self._totals.sum(), self._can_settle[i]
        if not (landed.sum() <= room or landed @ can_settle <= room):
            return self._report(RUNAWAY, i, self.clock)
        counts = self._counts[i, stage].ravel()
        self._totals[i, stage] += add_arrivals(landed, can_settle, counts, self._sampler, self.rng)
