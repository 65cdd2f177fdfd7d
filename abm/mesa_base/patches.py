"""Gillespie's direct method for Mesa agents that stay in their cells.

A patch is a region in which all individuals of a species and stage have the same rates. It is one
cell where competition or stress is local, and otherwise the whole world. After an event, only the
patches that it affects need new rates.
"""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from abm.base.jit import Array
from abm.base.setup import Setup
from abm.mesa_base.community import Community
from abm.space.kernel_sums import LinkCache, sources_of, within_reach


def _neighbours(setup: Setup[Any], position: tuple[int, int]) -> tuple[Array, Array]:
    """The cells that crowd a cell, and the density that one individual in each of them adds."""
    cells, weights = sources_of(position, setup.grid.neighbourhood, setup.grid)
    return cells, weights / weights.sum() / setup.cell_area


class Patches:
    """The individuals (`members`) and `counts` by (patch, species, stage), and their `rates`.

    The model fills in `rates` (patch, *event_shape) for the patches that `pop_outdated` returns.
    Each entry is the summed rate of one type of event; `event_shape` may be (species, 2) for births
    and deaths. Cells are given by their flat indices. `cells_by_habitat` lists all of the world's.
    """

    def __init__(self, setup: Setup[Any], stages: int, event_shape: tuple[int, int]) -> None:
        space, self._setup, self._has_stages = setup.grid, setup, stages > 1
        self._is_global = space.neighbourhood.is_global
        self.are_cells = not self._is_global or space.stress is not None
        patches = space.habitat.size if self.are_cells else 1
        self.area = setup.cell_area if self.are_cells else setup.size
        self.counts = np.zeros((patches, len(setup.initial), stages))
        self.rates = np.zeros((patches, *event_shape))
        self.members: dict[tuple[int, int, int], list[Any]] = defaultdict(list)
        # Each cache gives, for a cell, the pair (indices of linked cells, their weights).
        self._neighbours = LinkCache(partial(_neighbours, setup), space.shape[1])
        reached = partial(within_reach, kernel=space.neighbourhood, space=space)
        self._affected = LinkCache(reached, space.shape[1])
        self.outdate_all()

    def outdate_all(self) -> None:
        self._outdated = set(self._setup.grid.cells_by_habitat.tolist()) if self.are_cells else {0}

    def pop_outdated(self) -> list[int]:
        outdated, self._outdated = sorted(self._outdated), set()
        return outdated

    def add(self, individual: Any, cell: int) -> None:
        self._change_count(individual, cell, 1).append(individual)

    def remove(self, individual: Any, cell: int) -> None:
        members = self._change_count(individual, cell, -1)
        del members[-1 if members[-1] is individual else members.index(individual)]

    def density(self, patch: int) -> Array:
        """The density around a patch, by (species, stage) but flattened to one axis."""
        counts = self.counts.reshape(len(self.counts), -1)
        if self._is_global:
            return (counts.sum(axis=0) if self.are_cells else counts[0]) / self._setup.size
        cells, weights = self._neighbours[patch]
        return weights @ counts[cells]

    def densities(self, patches: Array) -> Array:
        """The density around each of several patches: (patch, species, stage)."""
        rows = np.empty((len(patches), self.counts[0].size))
        rows[:] = self.density(0) if self._is_global else list(map(self.density, patches.tolist()))
        return rows.reshape(-1, *self.counts.shape[1:])

    def next_event(self, model: Community[Any], end: float) -> tuple[int, int, int] | None:
        """Move the model's clock to its next event, and return that event's index in `rates`.

        If there is no event before the time `end`, move the clock there and return None.
        """
        cumulative = self.rates.cumsum()
        wait = model.random.expovariate(cumulative[-1]) if cumulative[-1] else np.inf
        if model.clock + wait > end:
            model.clock = end
            return None
        model.clock += wait
        event = int(cumulative.searchsorted(model.random.random() * cumulative[-1], "right"))
        patch, within_patch = divmod(event, self.rates[0].size)
        return patch, *divmod(within_patch, self.rates.shape[2])

    def choose(self, model: Community[Any], patch: int, species: int, stage: int) -> Any:
        """A random individual. It is moved to the end of its list, where it is cheap to remove."""
        members = self.members[patch, species, stage]
        chosen = model.random.randrange(len(members))
        members[chosen], members[-1] = members[-1], members[chosen]
        return members[-1]

    def _change_count(self, individual: Any, cell: int, change: int) -> list[Any]:
        """Add `change` to the count, mark rates as outdated, and return the individual's list."""
        patch = cell if self.are_cells else 0
        key = patch, individual.species, individual.stage if self._has_stages else 0
        self.counts[key] += change
        self._outdated.add(patch)
        if self.are_cells:
            self._outdated.update(self._affected[cell][0].tolist())
        return self.members[key]
