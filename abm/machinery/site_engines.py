"""The state of the fast engines in which a site holds one plant at most.

A plant's kind is one number for its species and stage: species * stages + stage.
"""

from copy import deepcopy
from functools import cached_property

import numpy as np

from abm.base.jit import Array
from abm.base.setup import P, Setup
from abm.machinery.fast_engine import FastEngine
from abm.space.placement import (
    EMPTY,
    count_plants,
    place_founders,
    sample_pools,
    scatter,
    tolerated_cells,
)


class _SiteEngine(FastEngine[P]):
    on_sites = True

    def _kind_map(self) -> Array:
        """The kind on each site (row, column), or EMPTY."""
        raise NotImplementedError

    def occupant(self) -> Array:
        return self._kind_map() // np.int16(self.setup.initial.shape[1])

    def cell_counts(self) -> Array:
        species, stages, _ = self.setup.initial.shape
        every_kind = np.arange(species * stages).reshape(species, stages)
        return self._kind_map()[..., None, None] == every_kind


class SiteCounts(_SiteEngine[P]):
    """Under global mixing, the whole state is `plants` (species, stage, habitat)."""

    def __init__(self, setup: Setup[P], seed: int) -> None:
        super().__init__(setup, seed)
        self._seed = seed
        place_founders(self, has_map=False)

    def state(self) -> Array:
        return self.plants.copy()

    def store_counts(self, counts: Array) -> None:
        self.plants: Array = counts.transpose(1, 2, 0).copy()

    def introduce(self, species: int, stage: int, count: int) -> None:
        habitats = self.setup.habitats
        occupied = self.plants.reshape(-1, len(habitats.sizes))  # a view (kind, habitat)
        empty = habitats.sizes - occupied.sum(axis=0)
        tolerated = np.vstack([occupied, empty]) * habitats.tolerates[species]
        taken = sample_pools(tolerated, count, self.rng)
        occupied -= taken[:-1]
        self.plants[species, stage] += taken.sum(axis=0)

    def _kind_map(self) -> Array:
        """A random map: under global mixing, all arrangements in a habitat are equally likely."""
        by_kind = self.plants.reshape(-1, self.plants.shape[2])
        return scatter(by_kind, self.setup.grid, self.setup.habitats.sizes, self._map_rng)

    @cached_property
    def _map_rng(self) -> np.random.Generator:
        """Maps are drawn with a generator of their own, so that they do not change the run."""
        return np.random.default_rng([self._seed, 1]) if self.setup.space else deepcopy(self.rng)


class SiteMap(_SiteEngine[P]):
    """On a map, the state is `kinds` (row, column), counted in `totals` (species, stage)."""

    def __init__(self, setup: Setup[P], seed: int) -> None:
        super().__init__(setup, seed)
        place_founders(self, has_map=True)

    def state(self) -> Array:
        return count_plants(self.kinds, self.setup)

    def census(self) -> Array:
        return self.totals

    def store_counts(self, counts: Array) -> None:
        by_kind = counts.reshape(*self.kinds.shape, -1)
        kinds = np.where(by_kind.any(axis=2), by_kind.argmax(axis=2), EMPTY)
        self._store_kinds(kinds.astype(np.int16), counts.sum(axis=0))

    def introduce(self, species: int, stage: int, count: int) -> None:
        sites = self.rng.choice(tolerated_cells(self.setup, species), count, replace=False)
        self.kinds.flat[sites] = species * self.totals.shape[1] + stage
        self._store_kinds(self.kinds, self.state().sum(axis=2))

    def _store_kinds(self, kinds: Array, totals: Array) -> None:
        """Every change from outside ends here. Extend this to renew what depends on the map."""
        self.kinds, self.totals = kinds, totals

    def _kind_map(self) -> Array:
        return self.kinds
