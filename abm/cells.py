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
        self._landings: dict[tuple[Any, Cell], tuple[list[Cell], list[float]]] = {}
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
        if young and self.has_room_for(young, parent.species):
            for cell in self._settle(parent.species, self._disperse(parent, young)):
                self.add(parent.species, 0, cell)

    def _disperse(self, parent: Individual, young: int) -> list[Cell]:
        """Where those young land that do not leave the world."""
        kernel, home = self.layout.dispersal[parent.species], parent.cell
        if kernel.is_global:
            return self.random.choices(self._cells, k=young)
        if (kernel, home) not in self._landings:
            indices, chances = within_reach(self.position[home], kernel, self.layout)
            cells = [self.cell_at(*divmod(i, self.layout.shape[1])) for i in indices.tolist()]
            self._landings[kernel, home] = cells, np.cumsum(chances).tolist()
        cells, cumulative = self._landings[kernel, home]
        drawn = [bisect(cumulative, self.random.random()) for _ in range(young)]
        return [cells[index] for index in drawn if index < len(cells)]

    def _settle(self, species: int, landings: list[Cell]) -> list[Cell]:
        if self.setup.space:
            suits = self.setup.habitats.tolerates[species].tolist()
            return [cell for cell in landings if suits[self.habitat[cell]]]
        tolerance = self.parameters.tolerance[species]
        return [cell for cell in landings if self.random.random() < tolerance]
