"""What the fast engines of the site models share: plants as counts, or as a map."""

from typing import TypeVar

import numpy as np

from abm.base.engine import Engine
from abm.base.jit import Array
from abm.base.setup import Setup
from abm.space.placement import homes, sample_pools, scatter, tally

P = TypeVar("P")


class _OnSites(Engine[P]):
    def _map(self) -> Array:
        """The kind on each site: species x stages + stage."""
        raise NotImplementedError

    def occupant(self) -> Array:
        return self._map() // np.int16(self.setup.initial.shape[1])

    def cell_counts(self) -> Array:
        species, stages, _ = self.setup.initial.shape
        return self._map()[..., None, None] == np.arange(species * stages).reshape(species, stages)


class SiteCounts(_OnSites[P]):
    """Global mixing: `plants` (species, stage, habitat) is all there is to know."""

    def __init__(self, setup: Setup[P], rng: int) -> None:
        super().__init__(setup)
        self.rng = np.random.default_rng(rng)
        self.plants = setup.initial.copy()
        self._looking = np.random.default_rng([rng, 1]) if setup.space else self.rng

    def state(self) -> Array:
        return self.plants.copy()

    def introduce(self, species: int, stage: int, count: int) -> None:
        habitats = self.setup.habitats
        held = self.plants.reshape(-1, len(habitats.sizes))
        sites = np.vstack([held, habitats.sizes - held.sum(axis=0)]) * habitats.tolerates[species]
        taken = sample_pools(sites, count, self.rng)
        held -= taken[:-1]
        self.plants[species, stage] += taken.sum(axis=0)

    def _map(self) -> Array:
        """Under global mixing, every arrangement within a habitat is equally likely."""
        kinds = self.plants.reshape(-1, self.plants.shape[2])
        # Looking must not disturb the run, so this draws from a stream of its own.
        return scatter(kinds, self.setup.grid, self.setup.habitats.sizes, self._looking)


class SiteMap(_OnSites[P]):
    """A map of `kinds`, with their `totals` (species, stage)."""

    def __init__(self, setup: Setup[P], rng: int) -> None:
        super().__init__(setup)
        self.rng = np.random.default_rng(rng)
        kinds = setup.initial.reshape(-1, setup.initial.shape[2])
        self.kinds = scatter(kinds, setup.grid, setup.habitats.sizes, self.rng)
        self.totals = setup.initial.sum(axis=2)

    def state(self) -> Array:
        return tally(self.kinds, self.setup)

    def census(self) -> Array:
        return self.totals

    def introduce(self, species: int, stage: int, count: int) -> None:
        sites = self.rng.choice(homes(self.setup, species), count, replace=False)
        self.kinds.flat[sites] = species * self.totals.shape[1] + stage
        self.totals = self.state().sum(axis=2)

    def _map(self) -> Array:
        return self.kinds
