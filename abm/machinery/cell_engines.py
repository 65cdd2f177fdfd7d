"""The state of the fast engines in which a cell can hold many individuals."""

import numpy as np

from abm.base.jit import Array
from abm.base.setup import P, Setup
from abm.machinery.fast_engine import FastEngine
from abm.space.placement import place_founders, place_randomly


class MixedCounts(FastEngine[P]):
    """Under global mixing, the whole state is `_counts` (species, stage)."""

    def __init__(self, setup: Setup[P], seed: int) -> None:
        super().__init__(setup, seed)
        self._counts = np.zeros(setup.initial.shape[:2], dtype=np.int64)
        place_founders(self, has_map=False)

    def state(self) -> Array:
        return self._counts[:, :, None].copy()

    def store_counts(self, counts: Array) -> None:
        self._counts[:] = counts[0]

    def introduce(self, species: int, stage: int, count: int) -> None:
        self._counts[species, stage] += count


class CellMap(FastEngine[P]):
    """On a map, the state is `_counts` (row, column, species, stage), summed in `_totals`."""

    _is_stale = True
    """Set when the counts or the parameters are changed from outside. An engine that keeps values
    computed from them must then renew those values, and clear this flag."""

    def __init__(self, setup: Setup[P], seed: int) -> None:
        super().__init__(setup, seed)
        self._totals = np.zeros(setup.initial.shape[:2], dtype=np.int64)
        self._counts = self._empty_counts()
        place_founders(self, has_map=True)

    def _empty_counts(self) -> Array:
        return np.zeros((*self.setup.grid.shape, *self._totals.shape), dtype=np.int64)

    def adopt(self, parameters: P) -> None:
        super().adopt(parameters)
        self._is_stale = True

    def state(self) -> Array:
        return self._totals[:, :, None].copy()

    def cell_counts(self) -> Array:
        return self._counts

    def store_counts(self, counts: Array) -> None:
        self.cell_counts()[:] = counts.reshape(*self.setup.grid.shape, *self._totals.shape)
        self._totals[:] = counts.sum(axis=0)
        self._is_stale = True

    def introduce(self, species: int, stage: int, count: int) -> None:
        newcomers = place_randomly(count, self.setup, species, self.rng)
        self.cell_counts()[:, :, species, stage] += newcomers
        self._totals[species, stage] += count
        self._is_stale = True
