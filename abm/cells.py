"""The Mesa side of what the models without sites share: cells that hold many individuals."""

from bisect import bisect
from typing import Any, TypeVar

import numpy as np
from mesa.discrete_space import Cell

from abm.community import Community, Individual
from abm.kernel_sums import within_reach
from abm.setup import Setup

P = TypeVar("P", bound=Any)


class CellCommunity(Community[P]):
    """Individuals stay in the cell where they settle."""

    def __init__(self, setup: Setup[P], rng: int | None = None) -> None:
        super().__init__(setup, rng)
        self._cells = list(self.position)
        self._landings: dict[tuple[Any, Cell], tuple[list[Cell | None], list[float]]] = {}
        self.prepare()
        for (species, stage, _), count in np.ndenumerate(setup.initial):
            self.introduce(species, stage, count)

    def prepare(self) -> None:
        """Set up whatever `add` needs, before anyone is added."""

    def introduce(self, species: int, stage: int, count: int) -> None:
        homes = [cell for cell in self._cells if self.tolerates(species, cell)] or self._cells
        if self.has_room_for(count, species):
            for cell in self.random.choices(homes, k=count):
                self.add(species, stage, cell)

    def bear_young(self, parent: Individual, young: int) -> None:
        """The young disperse, and those that land where they can settle do so."""
        if self.has_room_for(young, parent.species):
            for _ in range(young):
                cell = self._disperse(parent)
                if cell is not None and self._can_settle(parent.species, cell):
                    self.add(parent.species, 0, cell)

    def _disperse(self, parent: Individual) -> Cell | None:
        """Where one young lands; None is outside the world."""
        kernel = self.layout.dispersal[parent.species]
        if kernel.is_global:
            return self.random.choice(self._cells)
        if (kernel, parent.cell) not in self._landings:
            indices, chances = within_reach(self.position[parent.cell], kernel, self.layout)
            cells = [self.cell_at(*divmod(i, self.layout.shape[1])) for i in indices.tolist()]
            self._landings[kernel, parent.cell] = [*cells, None], np.cumsum(chances).tolist()
        landings, cumulative = self._landings[kernel, parent.cell]
        return landings[bisect(cumulative, self.random.random())]

    def _can_settle(self, species: int, cell: Cell) -> bool:
        if self.setup.space:
            return self.tolerates(species, cell)
        return self.random.random() < self.parameters.tolerance[species]
