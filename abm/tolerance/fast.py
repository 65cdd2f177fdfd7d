"""The fast engines of the tolerance model."""

import numpy as np

from abm.compiled import Array, kernel
from abm.engine import Engine
from abm.lottery.lattice import LatticeLottery
from abm.lottery.mixed import share_out_sites
from abm.placement import scatter, tally
from abm.setup import Setup
from meanfield.tolerance.parameters import ToleranceParameters


def fast_engine(setup: Setup[ToleranceParameters], rng: int) -> Engine[ToleranceParameters]:
    return (AnnualLattice if setup.is_local else AnnualCounts)(setup, rng)


class AnnualCounts(Engine[ToleranceParameters]):
    """Global seed rain: one multinomial per habitat and generation, at any size."""

    def __init__(self, setup: Setup[ToleranceParameters], rng: int) -> None:
        super().__init__(setup)
        self._rng = np.random.default_rng(rng)
        self._plants = setup.initial[:, 0].copy()
        self._fecundity = self.parameters.fecundity[:, None] * setup.habitats.tolerates

    def advance(self, times: Array) -> Array:
        counts = self._blank(times)
        _generations(
            self._plants,
            self._fecundity,
            self.setup.habitats.sizes,
            self.parameters.seed_limited,
            np.diff(times, prepend=self.clock).astype(np.int64),
            counts,
            self._rng,
        )
        self.clock = times[-1]
        return counts

    def state(self) -> Array:
        return self._plants[:, None].copy()

    def occupant(self) -> Array | None:
        """Under global rain, every arrangement within a habitat is equally likely."""
        return scatter(self._plants, self.setup.grid, self.setup.habitats.sizes, self._rng)


@kernel
def _generations(
    plants: Array,
    fecundity: Array,
    sizes: Array,
    seed_limited: bool,
    steps: Array,
    counts: Array,
    rng: np.random.Generator,
) -> None:
    species, habitats = plants.shape
    sites = sizes.sum()
    rain = np.empty(species)
    totals = plants.sum(axis=1)
    for record in range(len(steps)):
        for _ in range(steps[record]):
            for k in range(habitats):
                for i in range(species):
                    rain[i] = fecundity[i, k] * totals[i] / sites
                share_out_sites(sizes[k], rain, seed_limited, plants[:, k], rng)
            for i in range(species):
                totals[i] = plants[i].sum()
        for i in range(species):
            counts[record, i, 0] = totals[i]


class AnnualLattice(Engine[ToleranceParameters]):
    """Local seed rain on a map of occupants."""

    def __init__(self, setup: Setup[ToleranceParameters], rng: int) -> None:
        super().__init__(setup)
        self._rng = np.random.default_rng(rng)
        self._lottery = LatticeLottery(setup, self.parameters.seed_limited)
        self._map = scatter(setup.initial[:, 0], setup.grid, setup.habitats.sizes, self._rng)
        self._next = np.empty_like(self._map)
        self._totals = setup.initial.sum(axis=(1, 2))

    def step(self) -> None:
        self._totals = self._lottery.hold(
            self._map, self._totals, self.parameters.fecundity, self._next, self._rng
        )
        self._map, self._next = self._next, self._map

    def census(self) -> Array:
        return self._totals[:, None]

    def state(self) -> Array:
        return tally(self._map, self.setup)

    def occupant(self) -> Array:
        return self._map.copy()
