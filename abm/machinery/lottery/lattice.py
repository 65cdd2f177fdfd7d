"""A seed lottery on every site of a map, by whichever of three methods costs least.

- "windows" counts the parents in a square around each site. It needs square kernels.
- "summing" convolves each species' map of parents with its kernel.
- "tracing" follows a few candidate seeds back to their parents (`candidates`). It always applies.

All three draw from the same distribution, so the choice affects only speed and the random numbers.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from abm.base.jit import Array, compiled
from abm.base.setup import Setup
from abm.machinery.convolution import is_separable
from abm.machinery.lottery import candidates
from abm.machinery.lottery.origins import step_sampler
from abm.machinery.lottery.step_table import StepTable, step_table
from abm.machinery.lottery.summing import NO_MAP, RainLayers, summed_lottery
from abm.machinery.lottery.tracing import Rain
from abm.machinery.lottery.windows import RADIUS, window_lottery, word_layout
from abm.machinery.rows import by_rows
from abm.machinery.splitmix import Bits, new_key

# These costs are rough nanoseconds a site.
_PER_CANDIDATE = 4
_PER_WINDOW_SPECIES = 0.15
_PER_WORD = 0.2  # A word is a 32-bit integer that holds the parent counts of several species.
_PER_WORD_AND_RADIUS = 0.06
_PER_SUMMED_SPECIES = 0.3
_PER_FOURIER_LAYER = 16
_PER_SEPARABLE_LAYER = 2

_MAX_LAYER_ENTRIES = 50_000_000  # Summing stores 4 bytes for each species and site: 200 MB.
_EVERY_SITE = np.empty((0, 0), dtype=bool)


class LatticeLottery:
    """The seed lottery of a site model on a map.

    `suitability` (species, habitat) multiplies the rain on a site. By default it is 1 where the
    species tolerates the habitat, and else 0. `exchange` (species, to habitat, from habitat) is
    another such factor. Without `seed_limited`, any rain at all fills a site.
    """

    def __init__(
        self,
        setup: Setup[Any],
        seed_limited: bool,
        suitability: Array | None = None,
        exchange: Array | None = None,
    ) -> None:
        self._setup, self._space, self._sites = setup, setup.grid, setup.size
        self._seed_limited = seed_limited
        self._suitability = setup.habitats.tolerates if suitability is None else suitability
        self._exchange = exchange
        self._needs_tracing = suitability is not None or exchange is not None
        # Habitats are numbered from mild to harsh. This is the last that each species tolerates.
        self._harshest = (setup.habitats.tolerates.sum(axis=1) - 1).astype(np.int16)
        dispersal = self._space.dispersal
        self.is_global = np.array([k.is_global for k in dispersal])
        self._radius = np.array([k.reach if k.shape == "square" else 0 for k in dispersal])
        self._words = word_layout(tuple(self._radius.tolist()))
        self._costs = self._fixed_costs()

    def _fixed_costs(self) -> dict[str, float]:
        """The costs that do not depend on the plants. A method that does not apply has infinity."""
        costs, species = {"windows": np.inf, "summing": np.inf}, len(self._space.dispersal)
        local = [k for k in self._space.dispersal if not k.is_global]
        if all(k.shape == "square" for k in local):
            per_word = _PER_WORD + _PER_WORD_AND_RADIUS * self._words[:, RADIUS]
            costs["windows"] = _PER_WINDOW_SPECIES * species + per_word.sum()
        # Without seed limitation the faintest rain wins a site, so sums must keep exact zeros.
        keeps_zeros = all(k.shape == "square" and is_separable(k) for k in local)
        fits_in_memory = species * self._space.habitat.size <= _MAX_LAYER_ENTRIES
        if (self._seed_limited or keeps_zeros) and fits_in_memory:
            costs["summing"] = _PER_SUMMED_SPECIES * species + sum(
                _PER_SEPARABLE_LAYER if is_separable(k) else _PER_FOURIER_LAYER for k in local
            )
        return costs

    @property
    def steps(self) -> StepTable:
        return step_table(self._space.dispersal, self._space.shape, self._space.wrap)

    @cached_property
    def _parent_codes(self) -> Array:
        species = len(self._space.dispersal)
        return np.zeros(self._space.habitat.size + 1, np.min_scalar_type(species))

    @cached_property
    def _layers(self) -> RainLayers:
        return RainLayers(self._setup)

    def hold(
        self,
        parents: Array,
        totals: Array,
        fecundity: Array,
        winners: Array,
        rng: np.random.Generator,
        output: Array = NO_MAP,
        vacant: Array = _EVERY_SITE,
    ) -> Array:
        """Hold the lottery: fill the map `winners` from the map `parents`. Returns wins by species.

        A parent releases its species' `fecundity`, times its entry in the map `output`. `totals`
        counts the parents by species; with an exchange, by species and habitat. Sites that are not
        `vacant` may be skipped.
        """
        space, key, species = self._space, new_key(rng), len(totals)
        fecundity = fecundity * totals.reshape(species, -1).any(axis=1)
        method, max_output = self.method(totals, fecundity, bool(output.size)), np.ones(species)
        if output.size and (method == "tracing" or self.is_global.any()):
            totals, max_output = _total_and_max_output(parents, output, species)
        if method == "tracing":
            rain = self.rain(totals, fecundity, output, max_output)
            return self._trace(parents, rain, vacant, key, winners)
        rows, threads = len(parents), self._setup.threads
        everywhere = (fecundity * totals * self.is_global / self._sites).astype(np.float32)
        if method == "summing":
            wins = by_rows(
                summed_lottery, rows, threads, self._layers(parents, output), space.habitat,
                self._harshest, fecundity.astype(np.float32), everywhere, self._seed_limited, key,
                winners,
            )  # fmt: skip
        else:
            per_parent = fecundity * ~self.is_global / (2 * self._radius + 1) ** 2
            wins = by_rows(
                window_lottery, rows, threads, parents, space.habitat, self._harshest, self._words,
                per_parent.astype(np.float32), everywhere, space.wrap, self._seed_limited, key,
                winners,
            )  # fmt: skip
        return np.sum(wins, axis=0)

    def _trace(self, parents: Array, rain: Rain, vacant: Array, key: Bits, winners: Array) -> Array:
        space, threads, steps = self._space, self._setup.threads, self.steps
        by_rows(candidates.list_parent_codes, len(parents), threads, parents, self._parent_codes)
        sampler = step_sampler(space.dispersal, space.shape, space.wrap)
        probabilities = candidates.candidate_probabilities(rain, steps.max_candidates)
        tables = candidates.Tables(
            self._parent_codes, space.habitat, steps, sampler, rain, *probabilities
        )
        chunks = math.ceil(parents.size / candidates.CHUNK)
        wins = by_rows(candidates.traced_lottery, chunks, threads, tables, vacant, key, winners)
        return np.sum(wins, axis=0)

    def method(self, totals: Array, fecundity: Array, outputs_vary: bool) -> str:
        """The cheapest method that applies. Tracing is slow if the most fecund species is rare."""
        if self._needs_tracing:
            return "tracing"
        costs = self._costs | ({"windows": np.inf} if outputs_vary else {})
        if min(costs.values()) > _PER_CANDIDATE:
            seeds = fecundity[:, None] * self._suitability
            # A site tries about (greatest fecundity / mean rain) candidates. If seeds are limited,
            # the candidates run out after the greatest fecundity.
            mean_rain = np.maximum(totals @ seeds / self._sites, 1 if self._seed_limited else 1e-9)
            tried = seeds.max(axis=0) / mean_rain @ self._setup.habitats.sizes / self._sites
            costs["tracing"] = _PER_CANDIDATE * max(tried, 1)
        return min(costs, key=costs.__getitem__)

    def rain(
        self, totals: Array, fecundity: Array, output: Array = NO_MAP, max_output: ArrayLike = 1
    ) -> Rain:
        """Tables for tracing. `totals` and `max_output` are each species' sum and max of output."""
        seeds = (fecundity[:, None] * self._suitability).T
        sources, max_exchange, exchange = totals, 1.0, np.empty((0, 0, 0))
        if self._exchange is not None:
            sources = np.einsum("ikl,il->ki", self._exchange, totals)
            max_exchange = self._exchange.max() or 1.0
            exchange = self._exchange / max_exchange
        everywhere = np.ascontiguousarray(seeds * sources * self.is_global / self._sites)
        local = seeds * ~self.is_global
        max_seeds = (local * max_output).max(axis=1)
        share = np.zeros((len(max_seeds), len(fecundity) + 1))
        share[:, :-1] = local / np.where(max_seeds > 0, max_seeds, 1)[:, None]
        rate = max_seeds * max_exchange * self.steps.mass
        no_candidate, season = (np.exp(-rate), 1.0) if self._seed_limited else (0 * rate, np.inf)
        return Rain(
            rate, share, no_candidate, season, everywhere, everywhere.sum(axis=1), output, exchange
        )


@compiled
def _total_and_max_output(parents: Array, output: Array, species: int) -> tuple[Array, Array]:
    total, largest = np.zeros(species + 1), np.zeros(species + 1)  # The last is for EMPTY (-1).
    for row in range(len(parents)):
        for x in range(parents.shape[1]):
            total[parents[row, x]] += output[row, x]
            largest[parents[row, x]] = max(largest[parents[row, x]], output[row, x])
    return total[:-1], largest[:-1]
