"""The Mesa side of what the models without sites share: cells that hold many individuals."""

from bisect import bisect
from typing import Any, TypeVar

import numpy as np
from mesa.discrete_space import Cell

from abm.base.kernels import Kernel
from abm.base.setup import Setup
from abm.mesa_base.community import Community, Individual
from abm.space.kernel_sums import within_reach

P = TypeVar("P", bound=Any)
Landings = dict[Cell, tuple[list[Cell | None], list[float]]]
"""By parent's cell: where young can land (None is outside), and cumulative probabilities."""


class CellCommunity(Community[P]):
    """Individuals stay in the cell where they settle.

    Args:
        setup: The community and its start.
        rng: The seed of the random numbers.
    """

    def __init__(self, setup: Setup[P], rng: int | None = None) -> None:
        super().__init__(setup, rng)
        self._cells = list(self.position)
        by_kernel: dict[Kernel, Landings] = {kernel: {} for kernel in self.layout.dispersal}
        self._landings = [by_kernel[kernel] for kernel in self.layout.dispersal]
        self.prepare()
        for (species, stage, _), count in np.ndenumerate(setup.initial):
            self.introduce(species, stage, int(count))

    def prepare(self) -> None:
        """Set up whatever `add` needs, before anyone is added."""

    def introduce(self, species: int, stage: int, count: int) -> None:
        homes = [cell for cell in self._cells if self.tolerates(species, cell)] or self._cells
        if self.has_room_for(count, species):
            for cell in self.random.choices(homes, k=count):
                self.add(species, stage, cell)

    def bear_young(self, parent: Individual, young: int) -> None:
        """The young disperse, and those that land where they can settle do so.

        Args:
            parent: The individual that breeds.
            young: The number of offspring.
        """
        species, home = parent.species, parent.cell
        if young and self.has_room_for(young, species):
            cells, cumulative = self._landings[species].get(home) or self._chart(species, home)
            for _ in range(young):
                cell = cells[bisect(cumulative, self.random.random())]
                if cell is not None and self._can_settle(species, cell):
                    self.add(species, 0, cell)

    def _chart(self, species: int, home: Cell) -> tuple[list[Cell | None], list[float]]:
        kernel, landings = self.layout.dispersal[species], self._landings[species]
        if kernel.is_global and landings:  # The same from every cell.
            return landings.setdefault(home, next(iter(landings.values())))
        indices, probabilities = within_reach(self.position[home], kernel, self.layout)
        cells = [self.cell_at(*divmod(i, self.layout.shape[1])) for i in indices.tolist()]
        landings[home] = [*cells, None], np.cumsum(probabilities).tolist()
        return landings[home]

    def _can_settle(self, species: int, cell: Cell) -> bool:
        if self.setup.space:
            return self.tolerates(species, cell)
        return self.random.random() < self.parameters.tolerance[species]
