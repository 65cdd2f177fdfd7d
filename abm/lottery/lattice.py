"""One lottery on every site of a grid, by whichever method suits the kernels."""

from typing import Any

import numpy as np

from abm.compiled import Array
from abm.lottery.tracing import flights, traced_lottery
from abm.lottery.windows import window_lottery
from abm.setup import Setup
from abm.splitmix import new_key

# Windows cost in proportion to the species and their radii. Beyond these, tracing is faster.
_WINDOW_BUDGET = 600
_WIDEST_WINDOW = 90  # a window's parents must fit a 16-bit count


class LatticeLottery:
    """The seed lottery of a site model with local dispersal."""

    def __init__(self, setup: Setup[Any], seed_limited: bool) -> None:
        self._space = setup.grid
        self._tolerates = setup.habitats.tolerates
        self._sites = setup.size
        self._seed_limited = seed_limited
        dispersal = self._space.dispersal
        self._is_global = np.array([kernel.is_global for kernel in dispersal])
        self._radius = np.array([kernel.reach for kernel in dispersal])
        self._harshest = (self._tolerates.sum(axis=1) - 1).astype(np.int16)
        self._per_parent = ~self._is_global / (2 * self._radius + 1) ** 2
        self._by_windows = (
            all(kernel.shape in ("square", "global") for kernel in dispersal)
            and self._radius.max() <= _WIDEST_WINDOW
            and (self._radius + 6).sum() <= _WINDOW_BUDGET
        )

    def hold(
        self,
        parents: Array,
        totals: Array,
        fecundity: Array,
        winners: Array,
        rng: np.random.Generator,
    ) -> Array:
        """Fill the map `winners` from the map `parents`, which holds `totals` of each species.

        Returns the number of sites that each species won.
        """
        space = self._space
        everywhere = fecundity * totals * self._is_global / self._sites
        if self._by_windows:
            return window_lottery(
                parents,
                space.habitat,
                self._harshest,
                self._radius,
                (fecundity * self._per_parent).astype(np.float32),
                everywhere.astype(np.float32),
                space.wrap,
                self._seed_limited,
                new_key(rng),
                winners,
            )
        by_habitat = np.ascontiguousarray(self._tolerates.T)
        return traced_lottery(
            parents,
            space.habitat,
            flights(space.dispersal, space.shape, space.wrap),
            by_habitat * (fecundity * (totals > 0) * ~self._is_global),
            by_habitat * everywhere,
            self._seed_limited,
            new_key(rng),
            winners,
        )
