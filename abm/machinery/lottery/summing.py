"""The seed lottery on a map, from each species' seed rain on every site.

The rain is the map of that species' parents, convolved with its dispersal kernel.
"""

from typing import Any

import numpy as np

from abm.base.jit import Array, aligned_rows, compiled, float32, helper, multiply_add
from abm.base.setup import Setup
from abm.machinery.convolution import Convolution
from abm.machinery.lottery.winners import draw_points, find_winners, tolerates
from abm.machinery.rows import by_rows
from abm.machinery.splitmix import Bits

NO_MAP = np.empty((0, 0), dtype=float32)
"""Stands in for an optional map of values, since compiled code needs an array of the same type."""


class RainLayers:
    """Disperses the output of parents. Species that disperse globally keep a layer of zeros."""

    def __init__(self, setup: Setup[Any]) -> None:
        space, self._threads = setup.grid, setup.threads
        by_kernel = {k: Convolution(k, space, float32, setup.threads) for k in set(space.dispersal)}
        self._disperse = {i: by_kernel[k] for i, k in enumerate(space.dispersal) if not k.is_global}
        self._released = np.empty(space.shape, dtype=float32)
        self._landed = np.zeros((len(space.dispersal), *space.shape), dtype=float32)

    def __call__(self, parents: Array, output: Array) -> Array:
        """The output that lands: (species, row, column). The next call overwrites it."""
        for i, disperse in self._disperse.items():
            by_rows(fill_layer, len(parents), self._threads, parents, i, output, self._released)
            disperse(self._released, self._landed[i])
        return self._landed


@compiled
def fill_layer(kinds: Array, kind: int, value: Array, layer: Array, first: int, end: int) -> None:
    """Set `layer` to `value` (1 if that map is empty) where `kinds` is `kind`, and 0 elsewhere."""
    wanted = np.int16(kind)
    for row in range(first, end):
        plants, out = kinds[row], layer[row]
        for x in range(len(out)):
            out[x] = float32(1) if plants[x] == wanted else float32(0)
        for x in range(value.shape[1]):
            out[x] *= value[row, x]


@compiled
def summed_lottery(
    landed: Array,
    habitat: Array,
    harshest: Array,
    fecundity: Array,
    everywhere: Array,
    seed_limited: bool,
    key: Bits,
    winners: Array,
    first: int,
    end: int,
) -> Array:
    """Fill the rows from `first` to `end` of `winners`, and return each species' wins.

    In habitats up to `harshest[i]`, species i has the rain `landed[i] * fecundity[i]`, plus
    `everywhere[i]` from global dispersal. In harsher habitats it has none. Unless `seed_limited`,
    any rain at all fills a site. `key` is the seed of the random numbers.
    """
    species, _, columns = landed.shape
    work = aligned_rows(species + 3, columns)  # Of these rows, species + 1 are `cumulative`.
    bits, cumulative, points = work[0], work[1:-1].view(float32), work[-1].view(float32)
    wins = np.zeros(species, dtype=np.int64)
    for row in range(first, end):
        for i in range(species):
            traits = harshest[i], fecundity[i], everywhere[i]
            _add_rain(cumulative[i], landed[i, row], habitat[row], traits, cumulative[i + 1])
        draw_points(cumulative[species], key, row, seed_limited, bits, points)
        find_winners(points, cumulative, winners[row], wins)
    return wins


@helper
def _add_rain(before: Array, landed: Array, habitat: Array, traits: Any, after: Array) -> None:
    harshest, fecundity, everywhere = traits
    for x in range(len(landed)):
        rain = multiply_add(landed[x], fecundity, everywhere)
        after[x] = before[x] + rain * float32(tolerates(habitat[x], harshest))
