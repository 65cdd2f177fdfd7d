"""One lottery on every site of a grid, by whichever method suits the kernels."""

from typing import Any

import numpy as np

from abm.compiled import Array
from abm.lottery.flights import Flights, flights
from abm.lottery.tracing import Rain, traced_lottery
from abm.lottery.windows import window_lottery
from abm.rows import by_rows
from abm.setup import Setup
from abm.splitmix import new_key

# Windows cost in proportion to the species and their radii. Beyond these, tracing is faster.
_WINDOW_BUDGET = 600
_WIDEST_WINDOW = 90  # a window's parents must fit a 16-bit count

_EQUAL, _EVERY_SITE = np.empty((0, 0)), np.empty((0, 0), dtype=bool)


class LatticeLottery:
    """The seed lottery of a site model on a map.

    `suitability` (species, habitat) multiplies the rain on a site; by default it is 1 where the
    species tolerates it. So does `exchange` (species, to, from), by the parent's habitat too.
    """

    def __init__(
        self,
        setup: Setup[Any],
        seed_limited: bool,
        suitability: Array | None = None,
        exchange: Array | None = None,
    ) -> None:
        self._space, self._sites = setup.grid, setup.size
        self._seed_limited = seed_limited
        self._suitability = setup.habitats.tolerates if suitability is None else suitability
        self._exchange = exchange
        self._threads = setup.threads
        dispersal = self._space.dispersal
        self.is_global = np.array([kernel.is_global for kernel in dispersal])
        self._radius = np.array([kernel.reach for kernel in dispersal])
        self._harshest = (setup.habitats.tolerates.sum(axis=1) - 1).astype(np.int16)
        self._per_parent = ~self.is_global / (2 * self._radius + 1) ** 2
        self._by_windows = (
            suitability is None
            and exchange is None
            and all(kernel.shape in ("square", "global") for kernel in dispersal)
            and self._radius.max() <= _WIDEST_WINDOW
            and (self._radius + 6).sum() <= _WINDOW_BUDGET
        )

    @property
    def steps(self) -> Flights:
        return flights(self._space.dispersal, self._space.shape, self._space.wrap)

    def hold(
        self,
        parents: Array,
        crop: Array,
        fecundity: Array,
        winners: Array,
        rng: np.random.Generator,
        output: Array = _EQUAL,
        vacant: Array = _EVERY_SITE,
    ) -> Array:
        """Fill the map `winners` from the map `parents`, and return each species' wins.

        A parent sheds its species' `fecundity`, times its `output` of at most 1. `crop` is the
        sum of outputs by species; with an exchange, by species and habitat. Sites that are not
        `vacant` may be skipped.
        """
        space, key = self._space, new_key(rng)
        if not self._by_windows or output.size:
            rain = self.rain(crop, fecundity * crop.reshape(len(crop), -1).any(axis=1), output)
            arguments = parents, space.habitat, vacant, self.steps, rain, key, winners
            return np.sum(by_rows(traced_lottery, len(parents), self._threads, *arguments), axis=0)
        won = by_rows(
            window_lottery,
            len(parents),
            self._threads,
            parents,
            space.habitat,
            self._harshest,
            self._radius,
            (fecundity * self._per_parent).astype(np.float32),
            (fecundity * crop * self.is_global / self._sites).astype(np.float32),
            space.wrap,
            self._seed_limited,
            key,
            winners,
        )
        return np.sum(won, axis=0)

    def rain(self, crop: Array, fecundity: Array, output: Array = _EQUAL) -> Rain:
        """The tables that tracing needs."""
        seeds = (fecundity[:, None] * self._suitability).T
        sources, most_exchange, exchange = crop, 1.0, np.empty((0, 0, 0))
        if self._exchange is not None:
            sources = np.einsum("ikl,il->ki", self._exchange, crop)
            most_exchange = self._exchange.max() or 1.0
            exchange = self._exchange / most_exchange
        everywhere = np.ascontiguousarray(seeds * sources * self.is_global / self._sites)
        local = seeds * ~self.is_global
        most = local.max(axis=1)
        share = np.zeros((len(most), len(fecundity) + 1))
        share[:, :-1] = local / np.where(most > 0, most, 1)[:, None]
        rate = most * most_exchange * self.steps.mass
        silence, season = (np.exp(-rate), 1.0) if self._seed_limited else (0 * rate, np.inf)
        return Rain(
            rate, share, silence, season, everywhere, everywhere.sum(axis=1), output, exchange
        )
